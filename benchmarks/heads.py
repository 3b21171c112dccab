"""Textured heads whose true shape and pose are known."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from rff_napari import frontalize, read_image
from rff_napari.export.meshes import texture_of
from rff_napari.geometry import Y_UP, Pose
from rff_napari.render.fields import ramp
from rff_napari.render.synthetic import BACKDROP, SKIN, render_mesh, shading
from rff_napari.samples import sample

SIZE = 512


@dataclass(frozen=True, eq=False)
class Head:
    """A mesh in about mm. `colours` are RGB, or pixel positions in `texture`."""

    vertices: np.ndarray
    faces: np.ndarray
    colours: np.ndarray
    texture: np.ndarray | None = None
    landmarks: np.ndarray | None = None

    def render(self, pose, backdrop=BACKDROP):
        mesh = self.vertices, self.faces, self.colours
        return render_mesh(*mesh, pose, SIZE, texture=self.texture, backdrop=backdrop)


def view(yaw=0.0, pitch=0.0, roll=0.0, scale=1.9):
    """A pose that keeps a head in the picture."""
    return Pose.from_angles(yaw, pitch, roll, scale, (256 - 0.5 * yaw * scale, 295, 0))


def _ellipsoid(centre, radii, steps=40):
    around, down = np.meshgrid(np.linspace(0, 2 * np.pi, steps), np.linspace(0, np.pi, steps))
    unit = np.stack([np.sin(down) * np.sin(around), -np.cos(down), np.sin(down) * np.cos(around)])
    corner = np.arange(steps**2).reshape(steps, steps)[:-1, :-1].reshape(-1, 1)
    faces = np.r_[corner + np.array([0, 1, steps]), corner + np.array([1, steps + 1, steps])]
    return unit.reshape(3, -1).T * radii + centre, faces


@cache
def astronaut_head():
    """The built-in model, fitted to scikit-image's astronaut photo and wearing it.

    It has a skull, ears and a neck, without which the detector misjudges a turned head.
    """
    head = frontalize(read_image(sample("astronaut").photo), stiffness=6)
    texture, pixels = texture_of(head)
    vertices, faces, side = head.vertices, head.faces, len(texture)
    per_mm = np.ptp(pixels[:, 0]) / np.ptp(vertices[:, 0])
    origin = pixels[0] - per_mm * vertices[0, :2]
    x, y = (np.mgrid[:side, :side][::-1] - origin[:, None, None]) / per_mm
    skin = texture[(np.abs(np.abs(x) - 42) < 8) & (np.abs(y - 15) < 8)].mean(axis=0)
    collar = (ramp(np.abs(x) + 0.45 * np.maximum(y, 0), 62, 72) * ramp(y, -15, 5))[..., None]
    texture = texture + collar * (0.85 * skin - texture)
    # Plain skin takes its colour from a ramp of brightness that is added below the texture.
    shades = np.tile(np.linspace(0, 1, side)[:, None] * skin, (8, 1, 1))
    for centre, radii in [
        ((0, -44, 88), (69, 84, 84)),
        ((0, 70, 82), (50, 170, 52)),
        ((-70, -8, 70), (7, 25, 14)),
        ((70, -8, 70), (7, 25, 14)),
    ]:
        more, triangles = _ellipsoid(centre, radii)
        if radii[0] > 60:  # the skull wears the fringe, over and over
            folded = np.abs((more[:, [1, 2]] * [0.5, 0.3] + 1000) % [90, 50] - [45, 25])
            places = origin + per_mm * (folded + np.array([5, -100]))
        else:
            brightness = 0.6 + 0.4 * shading(more, triangles.astype(np.int32))[:, 0]
            places = np.c_[(side - 1) * brightness, np.full(len(more), side + 4)]
        faces = np.vstack([faces, triangles + len(vertices)]).astype(np.int32)
        vertices, pixels = np.vstack([vertices, more]), np.vstack([pixels, places])
    texture = np.vstack([texture, shades]).astype(np.uint8)
    return Head(vertices, faces, pixels, texture, head.fit.face.anchors.pick(head.vertices))


def scanned_head(data):
    """Lee Perry-Smith's scan from the evaluation data, in its own colours."""
    import trimesh

    mesh = trimesh.load_mesh(data / "scan" / "LeePerrySmith.glb", process=False)
    texture = read_image(data / "scan" / "color.jpg")
    vertices = (mesh.vertices - [-0.09, 1.05, 1.75]) * Y_UP * 46
    return Head(vertices, mesh.faces.astype(np.int32), mesh.visual.uv * len(texture) - 0.5, texture)


def shaded_head(model, coefficients):
    """A face of a model, without a texture."""
    vertices = model.vertices(coefficients)
    return Head(vertices, model.faces, SKIN * shading(vertices, model.faces))
