"""What makes the result this person, on heads that the tests render."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from benchmarks.heads import astronaut_head, view
from rff_napari import frontalize, pipeline
from rff_napari.core.geometry import Pose
from rff_napari.core.landmarks import Landmarks
from rff_napari.core.photo import Photo
from rff_napari.core.settings import Settings
from rff_napari.export.texture import photo_texture
from rff_napari.graphics.raster import vertex_normals
from rff_napari.graphics.synthetic import render_mesh
from tests.helpers import difference
from tests.picture.test_faults import GREEN, around, green, in_texture, seen, symmetric_head

EYES = (np.r_[36:42], np.r_[42:48])
SKIN = (205, 165, 140)


def on_face(head, x, y):
    front = head.vertices[head.vertices[:, 2] < 50]
    return front[np.hypot(front[:, 0] - x, front[:, 1] - y).argmin()]


@pytest.mark.parametrize("yaw", [-25, 25])
@pytest.mark.parametrize("place", [(30, 2), (40, -8), (40, 14), (48, 0)])
def test_a_mark_on_the_near_cheek_leaves_no_ghost(yaw, place):
    head, side = astronaut_head(), np.sign(yaw)
    texture = head.texture.copy()
    cv2.circle(
        texture, in_texture(head, on_face(head, side * place[0], place[1])), 6, (70, 30, 30), -1
    )
    plain = seen(head, yaw)
    marked = frontalize(replace(head, texture=texture).render(view(yaw)), plain.landmarks)
    change = cv2.blur(plain.image.astype(np.float32) - marked.image, (5, 5))[..., 0]
    change *= cv2.erode(np.isfinite(plain.depth).view(np.uint8), np.ones((9, 9)))
    row, column = np.unravel_index(change.argmax(), change.shape)
    assert (column - 192) * side > 0 and change.max() > 100
    assert change[row - 8 : row + 9, 375 - column : 392 - column].max() < 0.1 * change.max()


def with_irises(head, glances):
    """Green irises on white eyes, so many mm to the right. An eye whose glance is None is shut."""
    texture = head.texture.copy()
    for eye, glance in zip(EYES, glances, strict=True):
        middle = head.landmarks[eye[[0, 3]]].mean(axis=0) + np.array([0, -1, -4])
        x, y = in_texture(head, middle)
        cv2.ellipse(texture, (x, y), (21, 8), 0, 0, 360, SKIN if glance is None else (235,) * 3, -1)
        if glance is not None:
            cv2.circle(texture, (x + round(1.7 * glance), y), 8, (10, 110, 20), -1)
    return replace(head, texture=texture)


def irises(head, yaw):
    """For each eye, the area of its iris in mm², and its x in mm."""
    result = frontalize(head.render(view(yaw)), seen(astronaut_head(), yaw).landmarks)
    x = (np.nonzero(green(result.image))[1] - 191.5) * result.mm_per_pixel
    halves = (x[x < 0], x[x > 0])
    return [(len(half) * result.mm_per_pixel**2, half.sum() / max(len(half), 1)) for half in halves]


@pytest.mark.parametrize("yaw", [-45, 45])
@pytest.mark.parametrize("shut", [0, 1])
def test_a_wink_stays_a_wink(yaw, shut):
    areas = [
        area for area, _ in irises(with_irises(astronaut_head(), np.roll([None, 0], shut)), yaw)
    ]
    assert areas[1 - shut] > 35
    assert areas[shut] < 0.25 * areas[1 - shut]


@pytest.mark.parametrize("yaw", [-40, 25, 45])
def test_both_eyes_follow_a_glance(yaw):
    ahead, aside = (
        np.array(irises(with_irises(astronaut_head(), [glance] * 2), yaw))[:, 1]
        for glance in (0, 3.5 * np.sign(yaw))  # toward the camera
    )
    assert (aside - ahead) * np.sign(yaw) == pytest.approx([3.5, 3.5], abs=2)


@pytest.mark.parametrize("yaw", [-60, 45, 60])
def test_a_glance_does_not_become_a_squint(yaw):
    def apart(glance, angle):
        return np.ptp(np.array(irises(with_irises(astronaut_head(), [glance] * 2), angle))[:, 1])

    assert apart(0, yaw) == pytest.approx(apart(0, 0), abs=4)
    assert abs(apart(3, yaw) - apart(-3, yaw)) < 6  # plain mirroring makes that 12 mm


@pytest.mark.parametrize("yaw", [-45, 30, 45])
def test_ears_jaw_and_neck_keep_their_width(yaw):
    def widths(result):
        rows = result.canvas.to_pixels(result.scene.landmarks[[1, 4, 8]])[:, 1].astype(int)
        return (~green(result.image[rows])).sum(axis=1) * result.pose.scale

    # A fiftieth of a degree can move the traced neck by 4% of its width, so three views count.
    turned = [widths(seen(astronaut_head(), yaw - np.sign(yaw) * k, GREEN)) for k in (0, 0.5, 1)]
    frontal = widths(seen(astronaut_head(), 0, GREEN))
    assert np.mean(turned, axis=0) == pytest.approx(frontal, rel=0.07)


def test_nothing_pops_while_the_head_turns(model):
    head = astronaut_head()
    person = model.with_identity(seen(head, 0).shape_trace[-1].coefficients[: model.identity_count])
    frames = []
    donor = None
    for yaw in range(0, 57):
        marks = Landmarks(view(yaw).apply(head.landmarks), "ibug")
        job = pipeline.Job(Photo(head.render(view(yaw))), marks, person, Settings(size=192))
        job = replace(job, start=(view(yaw), np.zeros(0)), donor=donor)  # as a clip's frames have
        result = pipeline.run(job)
        donor = donor or replace(result.scene, in_clip=False)
        frames.append(result.image.astype(np.float32))
    steps = np.abs(np.diff(frames, axis=0)).mean(axis=3)
    # The worst patch of a centimetre. An eye that gives way to its mirror image in one frame
    # changes by 40 levels. The fringe differs from its mirror image by over 100.
    assert max(cv2.blur(step[:170], (9, 9)).max() for step in steps) < 30
    # The whole picture changes by 2 levels or more if the fill or the light sets in at once.
    assert steps.mean(axis=(1, 2)).max() < 1.5


def lit(yaw, lamp, tone=1.0, gloss=0.0):
    """The head under a lamp that lies so many degrees toward +x of where the head looks."""
    head = symmetric_head()
    normals = vertex_normals(head.vertices, head.faces)
    to_lamp, to_camera = (-Pose.from_angles(angle).rotation[2] for angle in (lamp, yaw))
    halfway = (to_lamp + to_camera) / np.linalg.norm(to_lamp + to_camera)
    diffuse = (0.25 + 0.75 * (normals @ to_lamp).clip(0)) ** (1 / 2.2)
    light = np.c_[200 * diffuse, gloss * (normals @ halfway).clip(0) ** 30, 0 * diffuse]
    light = render_mesh(head.vertices, head.faces, light, view(yaw), 512, backdrop=(200, 0, 0))
    return (head.render(view(yaw)) * tone * light[..., :1] / 200 + light[..., 1:2]).clip(0, 255)


@pytest.mark.parametrize(
    ("tone", "gloss"), [(1.0, 0), (0.35, 60)], ids=["light", "dark and glossy"]
)
@pytest.mark.parametrize("yaw", [-40, 40])
def test_a_lamp_at_the_camera_is_brought_to_the_front(yaw, tone, gloss):
    points = seen(astronaut_head(), yaw).landmarks

    def cheeks(lamp, **settings):
        result = frontalize(lit(yaw, lamp, tone, gloss * (lamp == yaw)), points, **settings)
        face = np.log(around(result.image, result.frontal_landmarks[[41, 46, 48, 54]], 8) + 8.0)
        return face - face.mean()

    wanted = cheeks(0, even_light=False)
    relit, as_it_is = (cheeks(yaw, even_light=even)[: len(wanted)] for even in (True, False))
    errors = [difference(cv2.resize(f, wanted.shape[1::-1]), wanted) for f in (relit, as_it_is)]
    assert errors[0] < 0.75 * errors[1]


@pytest.mark.parametrize("yaw", [-40, 20])
def test_light_that_turned_with_the_head_is_left_alone(yaw):
    relit, as_it_is = (frontalize(lit(yaw, 0), even_light=even).image for even in (True, False))
    assert difference(relit, as_it_is) < 0.5


def test_grazing_light_leaves_no_dark_stripe():
    points = seen(astronaut_head(), 60).landmarks

    def stripe(**settings):
        result = frontalize(lit(60, 80), points, **settings)
        y = int(result.frontal_landmarks[[57, 8], 1].mean())
        chin = result.image[y - 6 : y + 6, :, 1].mean(axis=0)
        return 1 - chin[188:196].mean() / chin[[160, 224]].mean()

    assert stripe() < 0.06 < 0.15 < stripe(even_light=False)


def test_the_texture_shows_the_side_of_the_head_as_the_photo_does():
    """Stripes 3 mm apart before the ear, which the frontal image squeezes into one grey."""
    head, pose = astronaut_head(), view(50)
    photo, (x, y, _) = head.render(pose), pose.apply(head.landmarks[15]).astype(int)
    points = frontalize(photo).landmarks
    photo[y - 15 : y + 15, x - 24 : x] = np.where(np.arange(24) % 6 < 3, 40, 220)[:, None]
    result = frontalize(photo, points)
    texture, pixels = photo_texture(result)
    again = render_mesh(result.vertices, result.faces, pixels, result.pose, 512, texture=texture)
    patch = np.s_[y - 12 : y + 12, x - 22 : x - 2, 1]
    assert np.corrcoef(again[patch].ravel(), photo[patch].ravel())[0, 1] > 0.8
    assert green(photo_texture(seen(head, 45, GREEN))[0]).mean() < 0.001
