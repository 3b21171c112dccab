"""A near camera, as a turning clip finds it, must not fold the warp where the face hides a part."""

from dataclasses import replace

import numpy as np
import pytest

from rff_napari.core.geometry import Pose
from rff_napari.core.photo import Photo
from rff_napari.core.settings import Settings
from rff_napari.facemodel.native import built_in_model
from rff_napari.graphics.canvas import Canvas, Mesh
from rff_napari.graphics.scene import Scene
from rff_napari.graphics.synthetic import render_mesh
from rff_napari.picture.fill import paint
from rff_napari.render.depth import depth_map

CANVAS = Canvas(220, 220.0)  # a pixel is 1 mm
CAMERA_DISTANCE = 500  # mm
WHITE = (255, 255, 255)
BLACK = (0, 0, 0)


def white_face(yaw, pitch, distance=CAMERA_DISTANCE):
    """Return the brightness from 0 to 1 of a frontalized white face, and of its true front.

    Its neck, its ears and the backdrop are black.
    """
    model = built_in_model().coarse
    mesh = Mesh(model.mean, model.faces)
    pose = Pose.from_angles(yaw, pitch, 0, 1.5, (256, 220, 0))
    pose = replace(pose, perspective=1 / distance)
    scene = Scene(None, mesh, pose, model.at_landmarks("mediapipe").neutral, in_clip=True)
    _, y, z = mesh.vertices.T
    colours = np.where(((scene.below_jaw(y, z) < 4) & (z < 60))[:, None], WHITE, BLACK)
    photo = Photo(render_mesh(mesh.vertices, mesh.faces, colours, pose, 512, backdrop=BLACK))
    depth = depth_map(mesh, CANVAS)
    picture = paint(replace(scene, photo=photo), CANVAS, depth, Settings(even_light=False))
    return picture.image[..., 0] / 255, CANVAS.draw(mesh).interpolate(colours)[..., 0] / 255


@pytest.mark.parametrize(("yaw", "pitch"), [(0, 0), (10, 0), (-8, -5), (20, 0)])
def test_the_neck_does_not_show_the_chin_again(yaw, pitch):
    result, truth = white_face(yaw, pitch)
    below_mouth = np.s_[150:, 85:135]
    too_long = result[below_mouth].sum(axis=0) - truth[below_mouth].sum(axis=0)
    assert -4 < too_long.min() <= too_long.max() < 1


def test_the_cheeks_edge_is_about_as_sharp_as_from_afar():
    def edge_width(distance):
        cheeks = white_face(0, 0, distance)[0][95:135]
        return ((cheeks > 0.1) & (cheeks < 0.9)).sum(axis=1).mean() / 2

    assert edge_width(CAMERA_DISTANCE) < 2 * edge_width(np.inf)
