"""Each fault that the default must not have, on heads that the tests render."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from benchmarks.heads import astronaut_head, view
from benchmarks.material import sample_face
from rff_napari import frontalize, pipeline
from rff_napari.core.photo import Photo
from rff_napari.facemodel.topology import boundary_vertices
from rff_napari.graphics.fields import blur
from rff_napari.graphics.synthetic import BACKDROP
from rff_napari.pipeline.assembly import assemble
from tests.helpers import difference

GREEN = (20, 230, 30)
TURNS = pytest.mark.parametrize("yaw", [-60, -45, 30, 45])


def seen(head, yaw, backdrop=BACKDROP, **settings):
    """The result for a view. The detector loses this head beyond 45°, so there the true points
    stand in, with their depths as MediaPipe reads them: for a head that is turned less."""
    pose, points = view(yaw), None
    if abs(yaw) > 45:
        points = pose.apply(head.landmarks)
        points[:, 2] = view(0.88 * yaw).apply(head.landmarks)[:, 2]
    return frontalize(head.render(pose, backdrop), points, **settings)


def green(image):
    return image[..., 1].astype(int) - image[..., [0, 2]].max(axis=2) > 25


def around(image, points, margin):
    (left, top), (right, bottom) = points[:, :2].min(0) - margin, points[:, :2].max(0) + margin
    return image[int(top) : int(bottom), int(left) : int(right)]


def symmetric_head():
    """Without the side light and the parting that the photo has."""
    head = astronaut_head()
    half = head.texture[:, : head.texture.shape[1] // 2]
    return replace(head, texture=np.hstack([half, half[:, ::-1]]))


def in_texture(head, point):
    nearest = np.linalg.norm(head.vertices - point, axis=1).argmin()
    return np.rint(head.colours[nearest]).astype(int)


def with_shoulders(head):
    """The mesh is cut off at the neck's base, where a real neck widens into the shoulders.

    The head is raised too, so that the photo's border does not cut the neck.
    """
    vertices, rim = head.vertices.copy(), boundary_vertices(head.faces)
    base = rim[vertices[rim, 1] > head.landmarks[8, 1]]
    vertices[base] += 1.2 * (vertices[base] - vertices[base].mean(axis=0)) + [0, 60, 0]
    return replace(head, vertices=vertices - [0, 20, 0], landmarks=head.landmarks - [0, 20, 0])


def changed_in_place(image, reference):
    """Pixels that differ from all of the reference's within 1 mm, so not by a moved edge."""
    reach = np.ones((5, 5))
    darker = cv2.subtract(cv2.erode(reference, reach), image)
    brighter = cv2.subtract(image, cv2.dilate(reference, reach))
    return np.maximum(darker, brighter).max(axis=2) > 25


@TURNS
def test_no_backdrop_and_no_holes_on_the_face_or_the_neck(yaw):
    result = seen(with_shoulders(astronaut_head()), yaw, GREEN)
    face = np.isfinite(result.depth)
    # The picture is drawn through a coarser mesh, whose cut at the neck's base lies up to 4 mm
    # further in. Backdrop is counted everywhere else.
    cut = np.zeros(face.shape, np.uint8)
    for x, y, _ in result.canvas.to_pixels(result.vertices[boundary_vertices(result.faces)]):
        cv2.circle(cut, (round(x), round(y)), round(4 / result.mm_per_pixel), 1, -1)
    counted = face & (cut == 0)
    neck = np.s_[int(result.frontal_landmarks[8, 1]) :]
    assert counted[neck].sum() > face[neck].sum() / 2 > 5000  # most of the neck
    assert (green(result.image) & counted).sum() < 10
    assert cv2.connectedComponents(np.pad(~face, 1, constant_values=True).view(np.uint8))[0] == 2
    assert (result.image[face].max(axis=1) > 0).all()


def test_the_plain_warp_does_paint_the_backdrop():
    result = seen(astronaut_head(), -45, GREEN, method="paper", fill="none")
    assert green(result.image).sum() > 500


@pytest.mark.parametrize("yaw", [-45, 45])
def test_no_bright_patch_under_a_receding_chin(yaw):
    head = astronaut_head()
    vertices, low = head.vertices.copy(), np.clip(head.vertices[:, 1] - 58, 0, 20)
    vertices[:, 2] += 1.2 * low * (vertices[:, 2] < 30)
    result = seen(replace(head, vertices=vertices), yaw, GREEN)
    assert not green(around(result.image, result.frontal_landmarks[7:10], 12)).any()


@TURNS
@pytest.mark.parametrize("part", [[30], [62, 66]], ids=["nose", "teeth"])
def test_nose_and_teeth_are_not_doubled(yaw, part):
    head = astronaut_head()
    texture = head.texture.copy()
    cv2.circle(texture, in_texture(head, head.landmarks[part].mean(axis=0)), 9, GREEN, -1)
    points = seen(head, yaw).landmarks
    result = frontalize(replace(head, texture=texture).render(view(yaw)), points)
    count, _, facts, centres = cv2.connectedComponentsWithStats(green(result.image).view(np.uint8))
    spots = [k for k in range(1, count) if facts[k, cv2.CC_STAT_AREA] > 10]
    assert len(spots) == 1
    assert centres[spots[0], 0] == pytest.approx(192, abs=8)


@TURNS
def test_no_seam_or_step_under_side_light(yaw):
    head = astronaut_head()
    gain = np.linspace(0.6, 1.0, head.texture.shape[1])[:, None]
    result = seen(replace(head, texture=(head.texture * gain).astype(np.uint8)), yaw)
    x, y, _ = result.frontal_landmarks[[57, 57, 8]].mean(axis=0).astype(int)
    chin = np.s_[y : y + 12, x - 26 : x + 26]  # even skin, which the fill's edge crosses
    assert 0 < result.measured[chin].mean() < 1
    profile = result.image[chin].mean(axis=(0, 2))
    assert np.abs(profile[2:] - profile[:-2]).max() < 7


@pytest.mark.parametrize("yaw", [-20, 20])
@pytest.mark.parametrize("mark", ["mole", "wink", "smile"])
def test_what_is_on_one_side_stays_there(yaw, mark, model):
    head = astronaut_head()
    texture = head.texture.copy()
    point = {
        "mole": head.landmarks[[35, 46, 54]].mean(axis=0),
        "wink": head.landmarks[42:48].mean(axis=0),
        "smile": head.landmarks[54] + [2, -3, 0],
    }[mark]
    colour, axes = ((205, 165, 140), (24, 9)) if mark == "wink" else ((60, 20, 20), (7, 5))
    cv2.ellipse(texture, in_texture(head, point), axes, 0, 0, 360, colour, -1)
    plain, marked = (h.render(view(yaw)) for h in (head, replace(head, texture=texture)))
    result = frontalize(marked)
    # The same fit for both, as the mark moves it, and every edge, by a fraction of a pixel.
    job = pipeline.Job(Photo(plain), result.fit.face.given, model, result.settings)
    without = pipeline.render(job, assemble(job, result.fit.pose_stage, result.fit.shape))
    changed = np.abs(result.image.astype(int) - without.image).max(axis=2) > 25
    assert changed[:, 192:].sum() > 60
    assert not changed[:, :192].any()

    # End to end: each photo is detected, fitted and drawn by itself.
    changed = changed_in_place(result.image, frontalize(plain).image) & np.isfinite(result.depth)
    assert changed[:, 192:].sum() > 60
    assert changed[:, :192].sum() < changed[:, 192:].sum() / 4  # a mirrored mark gives as many


@TURNS
def test_shut_lips_stay_shut_and_teeth_stay(yaw):
    head = astronaut_head()
    texture = head.texture.copy()
    lips = np.array([in_texture(head, point) for point in head.landmarks[48:60]], np.int32)
    cv2.fillPoly(texture, [lips], (185, 105, 105))

    def teeth(chosen):
        result = seen(chosen, yaw)
        return (around(result.image, result.frontal_landmarks[60:], 0)[..., 2] > 175).sum()

    frontal = frontalize(head.render(view()))
    expected = (around(frontal.image, frontal.frontal_landmarks[60:], 0)[..., 2] > 175).sum()
    assert 0.6 * expected < teeth(head) < 1.5 * expected
    assert teeth(replace(head, texture=texture)) < 0.05 * expected


def test_a_frontal_photo_comes_back_nearly_unchanged():
    image, points = sample_face("frontal")
    result = frontalize(image, points)
    to_photo = cv2.estimateAffine2D(
        result.frontal_landmarks[17:, :2].copy(), points[17:, :2].copy()
    )
    face = np.isfinite(result.depth)
    assert difference(result.image[face], Photo(image).crop(to_photo[0], 384)[face]) < 5
    assert result.measured[face].mean() > 0.97


def test_measured_pixels_are_the_photo_s_own_and_sharp():
    photo = astronaut_head().render(view(40))
    auto, plain = frontalize(photo, even_light=False), frontalize(photo, fill="none")
    assert 0.4 < auto.measured.sum() / np.isfinite(auto.depth).sum() < 0.85
    assert difference(auto.image[auto.measured], plain.image[auto.measured]) < 0.3
    assert not (auto.measured & auto.occluded).any()
    assert difference(blur(plain.image, 1)[auto.measured], plain.image[auto.measured]) > 1


def test_the_paper_s_fills():
    photo = astronaut_head().render(view(45))
    none, mask, soft, hard = (
        frontalize(photo, method="paper", fill=fill) for fill in ("none", "mask", "soft", "hard")
    )
    hidden, face = mask.occluded, np.isfinite(mask.depth)
    assert hidden[:, :192].sum() > 20 * hidden[:, 192:].sum()
    assert (mask.image[hidden] == 255).all()
    for result in (mask, soft):
        assert np.array_equal(result.image[~hidden], none.image[~hidden])
    both = face & face[:, ::-1]
    mirrored = hidden & both & ~hidden[:, ::-1]
    assert np.array_equal(soft.image[mirrored], none.image[:, ::-1][mirrored])
    assert np.array_equal(hard.image[both], hard.image[:, ::-1][both])
    for part in (np.r_[42:48], np.r_[62:67]):  # the near eye and teeth keep their pixels
        assert around(mask.measured, mask.frontal_landmarks[part], 0).mean() > 0.9


def test_backgrounds(turned):
    face = np.isfinite(turned.depth)
    clear = frontalize(*sample_face(), background="transparent").image
    assert np.array_equal(clear[..., 3] == 255, face)
    coloured = frontalize(*sample_face(), background="#102030").image
    assert (coloured[~face] == (16, 32, 48)).all()
    assert np.array_equal(coloured[face], turned.image[face])
    assert turned.image[5, 5] == pytest.approx(sample_face()[0][5, 5], abs=12)
