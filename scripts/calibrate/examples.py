"""Groups of views of one face, within which it is known how the landmarks differ."""

import re
from dataclasses import dataclass

import cv2
import numpy as np

from rff_napari import RffError, frontalize, frontalize_clip, read_image
from rff_napari.core.landmarks import LANDMARK_COUNT
from rff_napari.core.photo import Photo
from rff_napari.detect.faces import detect_face
from rff_napari.fit.measure_regression import MeasureRegression
from rff_napari.fit.measures import MEASURES
from rff_napari.video.clip_quality import runs

from .common import london_people, pointing_series
from .renders import PEOPLE, renders_of

WARPS = 8  # of each photo
WARP_SPREAD = (1.5, 2.5)  # mm, across and down
WARP_REACH = (8.0, 24.0)  # mm
WARPED_PARTS = ([48], [54], [18, 19, 20], [23, 24, 25], [51, 57])
BLINK_FRAMES = 4  # before and after the lids are half shut
SMALL = 64  # the frontal image's size; it is not used


@dataclass(frozen=True, eq=False)
class Group:
    """For each of n views its readout, and its `truth` up to a constant.

    `known` is (n, measures): how far the truth can be relied on for each.
    """

    source: str
    readouts: list[MeasureRegression]
    truth: np.ndarray
    known: np.ndarray

    @classmethod
    def of(cls, source, results, truth=0.0, known=1.0):
        fits, shape = [result.fit for result in results], (len(results), LANDMARK_COUNT, 3)
        return cls(
            source,
            [MeasureRegression.of(fit.face, fit.accepted_landmarks) for fit in fits],
            np.broadcast_to(truth, shape),
            np.broadcast_to(known, (len(fits), len(MEASURES))),
        )


def _is(*words):
    return np.array([any(word in name for word in words) for name in MEASURES])


def _as_clip(pictures, landmarks):
    return list(
        frontalize_clip(np.array(pictures), landmarks, smoothing=0, size=SMALL, fill="none")
    )


def _as_photo(picture, landmarks=None):
    return frontalize(picture, landmarks, size=SMALL, fill="none")


def rendered(data, number):
    """Every other person's views are taken as a clip's frames, and the rest as photos."""
    renders = renders_of(data, number)
    pictures = [render.photo().pixels for render in renders]
    if number % 2:
        results = _as_clip(pictures, [render.detected[0, :LANDMARK_COUNT] for render in renders])
    else:
        results = list(
            map(_as_photo, pictures, [r.detected[:, :LANDMARK_COUNT].mean(0) for r in renders])
        )
    to_model_size = renders[0].pose.scale / np.median([result.pose.scale for result in results])
    return [Group.of("rendered", results, to_model_size * np.array([r.truth for r in renders]))]


def turned(files):
    """A Pointing'04 series. Its people keep a straight face, but their lids follow their gaze."""
    pictures = [read_image(file) for file in files]
    marks = [detect_face(Photo(picture), "mediapipe").points for picture in pictures]
    is_level = np.array([bool(re.search(r"tilt.0", file.name)) for file in files])
    known = np.where(_is("eye"), is_level[:, None], np.where(_is("mouth_opening"), 0.3, 1))
    photos = list(map(_as_photo, pictures, marks))
    return [Group.of("pointing", own, known=known) for own in (photos, _as_clip(pictures, marks))]


def studio(data, name):
    """A London person's three views at rest, and the three smiles, which are less alike."""
    groups = []
    for shots, known in (("234", 1.0), ("789", 0.3)):
        files = [data / "pairs" / "london" / f"{name}_0{shot}.jpg" for shot in shots]
        groups.append(Group.of("london", [_as_photo(read_image(f)) for f in files], known=known))
    return groups


def blinks(file):
    """The frames around each blink of a speaker, over which the brows are taken to hold still."""
    frames = list(frontalize_clip(file, size=SMALL, fill="none"))
    marks = np.array([frame.fit.face.frontal_landmarks for frame in frames])
    opening = MEASURES["left_eye_opening"].of(marks)
    starts = runs(opening < np.median(opening) / 2)[:, 0]
    spans = [frames[max(start - BLINK_FRAMES, 0) : start + BLINK_FRAMES] for start in starts]
    return [Group.of("blinks", span, known=_is("brow")) for span in spans]


def warped(file, seed):
    """A real photo, and copies in which brows and mouth are moved by warping the pixels."""
    rng, picture = np.random.default_rng([2, seed]), read_image(file)
    try:
        first = _as_photo(picture)
        if first.warnings or abs(first.pose.yaw) > 32:
            return []
        results, moves = [first], [np.zeros((LANDMARK_COUNT, 3))]
        for _ in range(WARPS):
            moved, shifts = _warp(picture, first, rng)
            results.append(_as_photo(moved))
            moves.append(shifts)
    except RffError:
        return []
    return [Group.of("warped", results, np.array(moves), known=~_is("protrusion"))]


def _warp(picture, result, rng):
    """The picture, and the (68, 3) mm by which its landmarks have moved on the frontal face."""
    pose, marks = result.pose, result.landmarks[:, :2]
    to_photo = pose.scale * pose.rotation[:2, :2]
    bumps = []
    for part in rng.permutation(len(WARPED_PARTS))[: rng.integers(1, 4)]:
        shift, reach = rng.normal(0, WARP_SPREAD), rng.uniform(*WARP_REACH, 2) * [1, 0.7]
        centre = marks[WARPED_PARTS[part]].mean(axis=0) + to_photo @ (shift + rng.normal(0, 2, 2))
        bumps.append((centre, to_photo @ shift, reach * pose.scale))

    def displacement(places):
        """Of the pixels that end up at these places."""
        falls = [np.exp(-np.square((places - c) / reach).sum(-1) / 2) for c, _, reach in bumps]
        return sum(
            fall[..., None] * shift for fall, (_, shift, _) in zip(falls, bumps, strict=True)
        )

    grid = np.dstack(np.meshgrid(*map(np.arange, picture.shape[1::-1])))
    sources = np.float32(grid - displacement(grid))
    moved = cv2.remap(picture, sources, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    ends = marks
    for _ in range(30):
        ends = marks + displacement(ends)
    return moved, np.c_[(ends - marks) @ np.linalg.inv(to_photo).T, np.zeros(LANDMARK_COUNT)]


def all_calls(data):
    """Each of the functions above with its arguments, for everyone who is fitted on."""
    series, london = pointing_series(data), london_people(data)
    photos = [data / "pairs" / "london" / f"{n}_0{shot}.jpg" for n in london for shot in "38"]
    photos += sorted((data / "everyday" / "crops").glob("plain_*.jpg"))
    photos += [
        file for files in series for file in files if re.search(r"tilt.0_pan.[013]", file.name)
    ]
    return [
        *((rendered, (data, number)) for number in range(PEOPLE)),
        *((turned, (files,)) for files in series),
        *((blinks, (file,)) for file in sorted((data / "video").glob("*.mpg"))),
        *((studio, (data, name)) for name in london),
        *((warped, (file, seed)) for seed, file in enumerate(photos)),
    ]
