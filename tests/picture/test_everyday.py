"""The picture at everyday angles, in tight crops and under a nod, on rendered heads."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from benchmarks.heads import astronaut_head, view
from benchmarks.likeness import keeps_ear_spots
from rff_napari import frontalize
from rff_napari.graphics.synthetic import BACKDROP
from tests.helpers import difference
from tests.picture.test_faults import GREEN, around, green, in_texture, seen, symmetric_head
from tests.picture.test_likeness import lit, on_face, with_irises

HAIR = (40, 25, 20)


def halves(mask):
    return mask[:, :192].sum(), mask[:, 192:].sum()


@pytest.mark.parametrize("yaw", [-12, -8, 10, 12])  # the far ear is mirrored from 13.5° on
def test_a_spot_beside_each_ear_stays_whole_and_on_its_side(yaw):
    assert keeps_ear_spots(astronaut_head().render(view(yaw)))


@pytest.mark.parametrize("yaw", [-22, -17, 18, 22])
def test_a_hidden_far_ear_is_filled_in(yaw):
    result = seen(symmetric_head(), yaw, GREEN)
    ears = np.s_[150:210]
    far, near = halves(np.isfinite(result.depth[ears]) & green(result.image[ears]))[:: np.sign(yaw)]
    assert far - near < 200  # an ear has 1,500 pixels there


@pytest.mark.parametrize("yaw", [-32, 32])
def test_a_hidden_nostril_is_mirrored_as_a_whole(yaw):
    result = seen(symmetric_head(), yaw)
    nostril = result.frontal_landmarks[[32, 34][yaw < 0]][None]
    assert not around(result.measured, nostril, 4).any()


@pytest.mark.parametrize("yaw", [-12, 9, 12])
def test_nothing_around_the_head_is_half_transparent(yaw):
    photo = astronaut_head().render(view(yaw), (0, 0, 0))
    points, empty = seen(astronaut_head(), yaw).landmarks, photo.max(axis=2) == 0
    photo[:, :256][empty[:, :256]], photo[:, 256:][empty[:, 256:]] = GREEN, (20, 30, 230)
    image = frontalize(photo, points).image[:300].astype(int)
    assert not ((image[..., 0] < 40) & (image[..., 1] > 60) & (image[..., 2] > 60)).any()


@pytest.mark.parametrize("yaw", [-20, 0, 35])
def test_a_tight_crop_gets_no_streaks_and_no_skull(yaw):
    pose = view(yaw)
    marks = seen(astronaut_head(), yaw).landmarks
    photo = astronaut_head().render(pose, GREEN)
    top = int(marks[19, 1] - 20)
    photo[top : top + 2, ::8] = photo[top : top + 2, 1::8] = photo[top : top + 2, 2::8] = 255
    result = frontalize(photo[top:], marks - [0, top, 0])
    above = result.image[: int(result.frontal_landmarks[19, 1]) - 50]
    assert len(above) > 20
    assert np.abs(np.diff(above.astype(int), axis=1)).max() < 4
    assert green(above).all()
    assert not result.measured[: len(above)].any()


@pytest.mark.parametrize(("yaw", "pitch"), [(0, -25), (0, -15), (8, -25)])
def test_looking_down_paints_no_second_chin(yaw, pitch):
    head = astronaut_head()
    photo = head.render(view(yaw, pitch))
    points = frontalize(photo).landmarks
    x, y, _ = view(yaw, pitch).apply(on_face(head, 0, head.landmarks[8, 1] - 14)).astype(int)
    cv2.circle(photo, (x, y), 5, GREEN, -1)

    def spots(**settings):
        mask = green(frontalize(photo, points, **settings).image)
        return cv2.connectedComponents(mask.view(np.uint8))[0] - 1

    assert spots() == 1
    assert spots(fill="none") == 2 or pitch > -20


@pytest.mark.parametrize("yaw", [-22, 22])
def test_a_hand_on_the_near_cheek_is_not_doubled(yaw):
    head, side = astronaut_head(), np.sign(yaw)
    photo = head.render(view(yaw))
    for y in (-22, -8, 6, 20):  # fingers from the ear to the nose
        ends = view(yaw).apply(np.array([on_face(head, side * 28, y), [side * 78, y + 5, 50]]))
        cv2.line(photo, *ends[:, :2].astype(int), (30, 120, 35), 18)
    fingers = halves(green(frontalize(photo, seen(head, yaw).landmarks).image))[:: int(side)]
    assert fingers[0] == 0 and fingers[1] > 2000


@pytest.mark.parametrize("yaw", [-40, 40])
def test_a_ponytail_is_not_doubled(yaw):
    head = astronaut_head()
    photo = np.full((512, 512, 3), BACKDROP, np.uint8)
    ends = view(yaw).apply(np.array([[0, 10, 200], [0, 90, 190.0]]))
    cv2.line(photo, *ends[:, :2].astype(int), GREEN, 70)
    rendered = head.render(view(yaw))
    photo = np.where((rendered == BACKDROP).all(axis=2, keepdims=True), photo, rendered)
    hair = halves(green(frontalize(photo, seen(head, yaw).landmarks).image))[:: np.sign(yaw)]
    assert hair[0] < 0.1 * hair[1] and hair[1] > 1000


@pytest.mark.parametrize("yaw", [-40, 40])
def test_hair_that_covers_the_near_ear_hangs_on_both_sides(yaw):
    head = astronaut_head()
    photo = head.render(view(yaw))
    edge = int(view(yaw).apply(np.array([np.sign(yaw) * 66, 0, 45.0]))[0])
    photo[150:450, max(min(edge, edge + 5 * yaw), 0) : max(edge, edge + 5 * yaw)] = HAIR
    result = frontalize(photo, seen(head, yaw).landmarks)
    beside_the_jaw = result.image[230:280, np.r_[50:66, 318:334]]
    assert (beside_the_jaw.max(axis=2) < 70).mean() > 0.95


@pytest.mark.parametrize("yaw", [-38, 38])
def test_a_squeezed_far_eye_takes_the_near_one_s_sharpness(yaw):
    head = symmetric_head()
    result = frontalize(head.render(view(yaw), HAIR), seen(head, yaw).landmarks)

    def sharpness(eye):
        patch = around(result.image, result.frontal_landmarks[eye], 2)[..., 1].astype(float)
        return np.abs(np.diff(patch, axis=1)).mean()

    far, near = [sharpness(eye) for eye in (np.r_[36:42], np.r_[42:48])][:: np.sign(yaw)]
    assert far > 0.85 * near


@pytest.mark.parametrize("yaw", [-40, 40])
def test_the_outline_is_anti_aliased(yaw):
    result = seen(astronaut_head(), yaw, (0, 0, 0), size=768)
    neck = result.image[520:640, :, 0].astype(float)
    for side in (neck[:, 120:260], neck[:, :-261:-1][:, 120:]):
        edge = (1 - side / side[:, -1:]).clip(0, 1).sum(axis=1)  # to a fraction of a pixel
        assert np.percentile(np.abs(np.diff(edge, 2)), 90) < 0.5  # each stair has 1


@pytest.mark.parametrize("yaw", [-22, 14])
def test_side_light_leaves_no_bright_patch_on_the_far_cheek(yaw):
    photo = lit(yaw, 75 * np.sign(yaw))
    result = frontalize(photo, seen(astronaut_head(), yaw).landmarks, even_light=False)
    x, y, _ = result.frontal_landmarks[[31, 35][yaw < 0]].astype(int)
    outward = result.image[y - 20 : y - 10, x :: -np.sign(yaw), 0].mean(axis=0)[25:75]
    assert (outward - np.minimum.accumulate(outward)).max() < 12


def test_a_grey_photo_stays_grey():
    grey = lit(30, 60).mean(axis=2).astype(np.uint8)
    relit, as_it_is = (frontalize(grey, even_light=even).image for even in (True, False))
    assert difference(relit, as_it_is) > 3
    assert np.ptp(relit, axis=2).max() == 0


@pytest.mark.parametrize(("size", "extent"), [(64, 400.0), (65, 100.0), (1000, 100.0)])
@pytest.mark.parametrize("yaw", [0, 40])
def test_every_canvas_shows_the_same_face(size, extent, yaw):
    head = with_irises(astronaut_head(), [0, 0])
    texture = head.texture.copy()
    cv2.circle(texture, in_texture(head, head.landmarks[30]), 24, (20, 30, 230), -1)
    photo, points = replace(head, texture=texture).render(view(yaw)), seen(head, yaw).landmarks
    result = frontalize(photo, points, size=size, extent=extent)
    x, y, _ = np.rint(result.frontal_landmarks[30]).astype(int)
    assert result.image[y, x, 2] > result.image[y, x, 0]  # skin is the other way round


@pytest.mark.parametrize("yaw", [-18, 10, 15])
def test_a_cut_out_head_has_two_ears_and_no_backdrop(yaw):
    result = seen(astronaut_head(), yaw, GREEN, background="transparent")
    far_half = np.hsplit(green(result.image[..., :3]) & np.isfinite(result.depth), 2)[yaw < 0]
    assert far_half[:330].sum() < 500  # a fringe of one pixel; the far ear alone has 2,000


def test_a_cut_out_head_beyond_the_photo_has_the_colour_of_skin():
    marks = seen(astronaut_head(), 0).landmarks
    top = int(marks[19, 1] - 20)
    photo = astronaut_head().render(view(0), GREEN)[top:]
    result = frontalize(photo, marks - [0, top, 0], background="white")
    assert np.isfinite(result.depth[:40]).any() and not green(result.image[:40]).any()
