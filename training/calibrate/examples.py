"""Training data for the measures' regression: groups of views of one face.

Within a group it is known how the landmarks differ between views, though not where they are.
"""

import re
from dataclasses import dataclass

import cv2
import numpy as np

from rff_napari import RffError, frontalize, frontalize_clip, read_image
from rff_napari.core.landmarks import LANDMARK_COUNT
from rff_napari.core.photo import Photo
from rff_napari.detect.faces import detect_face
from rff_napari.measure.measures import MEASURES, HeightFromEyes
from rff_napari.measure.regression import MeasureRegression
from rff_napari.video.track import runs

from .common import london_people, pointing_series
from .renders import PEOPLE_COUNT, renders_of

WARPS_PER_PHOTO = 8
WARP_DEVIATION = (1.5, 2.5)  # mm: the standard deviation of a warp's shift in x and in y
WARP_RADIUS_RANGE = (8.0, 24.0)  # mm
# The landmarks at which a warp is centred: each mouth corner, each brow, and the lips.
WARPED_PARTS = ([48], [54], [18, 19, 20], [23, 24, 25], [51, 57])
MAX_WARPED_YAW = 32  # degrees; a photo that is turned further is not used
BLINK_FRAMES = 4  # before and after the lids are half shut
OUTPUT_SIZE = 64  # pixels; the frontal image is not used, so it is kept small
# The heights from the eyes' line are not linear in the points, and are left out of the loss.
TRAINED_MEASURES = {
    name: measure for name, measure in MEASURES.items() if not isinstance(measure, HeightFromEyes)
}


@dataclass(frozen=True, eq=False)
class Group:
    """A group of n views of one face.

    Attributes
    ----------
    source
        The kind of data, a key of `measures.SOURCE_WEIGHTS`.
    samples
        The regression's inputs for each view.
    truth
        (n, 68, 3) mm: the true frontal landmarks, up to an offset that all the views share.
    reliability
        (n, measures): from 0 to 1, how far `truth` can be relied on for each measure.
    """

    source: str
    samples: list[MeasureRegression]
    truth: np.ndarray
    reliability: np.ndarray

    @classmethod
    def from_results(cls, source, results, truth=0.0, reliability=1.0):
        """Make a group from frontalization results. By default the face is taken to hold still."""
        fits = [result.fit for result in results]
        shape = (len(results), LANDMARK_COUNT, 3)
        return cls(
            source,
            [MeasureRegression.from_face(fit.face, fit.accepted_landmarks) for fit in fits],
            np.broadcast_to(truth, shape),
            np.broadcast_to(reliability, (len(fits), len(TRAINED_MEASURES))),
        )


def _measures_named(*words):
    """Return a mask of the measures whose name contains any of these words."""
    return np.array([any(word in name for word in words) for name in TRAINED_MEASURES])


def _as_clip(pictures, landmarks):
    """Frontalize the pictures as a clip's frames, without smoothing."""
    return list(
        frontalize_clip(np.array(pictures), landmarks, smoothing=0, size=OUTPUT_SIZE, fill="none")
    )


def _as_photo(picture, landmarks=None):
    """Frontalize one picture as a photo."""
    return frontalize(picture, landmarks, size=OUTPUT_SIZE, fill="none")


def rendered_groups(data, number):
    """Return the group of one rendered person's views.

    Those of odd-numbered people are frontalized as a clip's frames, and the rest as photos.
    """
    renders = renders_of(data, number)
    pictures = [render.photo().pixels for render in renders]
    if number % 2:
        results = _as_clip(pictures, [render.detected[0, :LANDMARK_COUNT] for render in renders])
    else:
        results = list(
            map(
                _as_photo,
                pictures,
                [r.detected[:, :LANDMARK_COUNT].mean(0) for r in renders],
                strict=True,
            )
        )
    to_model_size = renders[0].pose.scale / np.median([result.pose.scale for result in results])
    return [
        Group.from_results(
            "rendered", results, to_model_size * np.array([r.truth for r in renders])
        )
    ]


def pointing_groups(files):
    """Return two groups of a Pointing'04 series: frontalized as photos, and as a clip.

    Its people keep a straight face, but their lids follow their gaze.
    """
    pictures = [read_image(file) for file in files]
    landmarks = [detect_face(Photo(picture), "mediapipe").points for picture in pictures]
    is_level = np.array([bool(re.search(r"tilt.0", file.name)) for file in files])
    reliability = np.where(
        _measures_named("eye"),
        is_level[:, None],
        np.where(_measures_named("mouth_opening"), 0.3, 1),
    )
    photos = list(map(_as_photo, pictures, landmarks, strict=True))
    return [
        Group.from_results("pointing", results, reliability=reliability)
        for results in (photos, _as_clip(pictures, landmarks))
    ]


def london_groups(data, name):
    """Return two groups of a London person: three neutral views, and three smiles.

    The smiles are less alike, and so less reliable.
    """
    groups = []
    for shots, reliability in (("234", 1.0), ("789", 0.3)):
        files = [data / "pairs" / "london" / f"{name}_0{shot}.jpg" for shot in shots]
        groups.append(
            Group.from_results(
                "london", [_as_photo(read_image(f)) for f in files], reliability=reliability
            )
        )
    return groups


def blink_groups(file):
    """Return a group for each blink of a speaker, over which the brows are taken to hold still."""
    frames = list(frontalize_clip(file, size=OUTPUT_SIZE, fill="none"))
    landmarks = np.array([frame.fit.face.frontal_landmarks for frame in frames])
    opening = TRAINED_MEASURES["left_eye_opening"].evaluate(landmarks)
    starts = runs(opening < np.median(opening) / 2)[:, 0]
    spans = [frames[max(start - BLINK_FRAMES, 0) : start + BLINK_FRAMES] for start in starts]
    return [
        Group.from_results("blinks", span, reliability=_measures_named("brow")) for span in spans
    ]


def warped_groups(file, seed):
    """Return the group of a real photo and of copies in which the brows and mouth are warped.

    The list is empty if the photo is unsuitable.
    """
    rng = np.random.default_rng([2, seed])
    picture = read_image(file)
    try:
        first = _as_photo(picture)
        if first.warnings or abs(first.pose.yaw) > MAX_WARPED_YAW:
            return []
        results = [first]
        displacements = [np.zeros((LANDMARK_COUNT, 3))]
        for _ in range(WARPS_PER_PHOTO):
            moved, shifts = _warp(picture, first, rng)
            results.append(_as_photo(moved))
            displacements.append(shifts)
    except RffError:
        return []
    return [
        Group.from_results(
            "warped", results, np.array(displacements), reliability=~_measures_named("protrusion")
        )
    ]


def _warp(picture, result, rng):
    """Warp one to three parts of the face by Gaussian bumps.

    Returns the warped picture, and the (68, 3) displacements in mm of the frontal landmarks.
    """
    pose = result.pose
    landmarks = result.landmarks[:, :2]
    to_photo = pose.scale * pose.rotation[:2, :2]
    bumps = []
    for part in rng.permutation(len(WARPED_PARTS))[: rng.integers(1, 4)]:
        shift = rng.normal(0, WARP_DEVIATION)
        radius = rng.uniform(*WARP_RADIUS_RANGE, 2) * [1, 0.7]
        centre = landmarks[WARPED_PARTS[part]].mean(axis=0) + to_photo @ (
            shift + rng.normal(0, 2, 2)
        )
        bumps.append((centre, to_photo @ shift, radius * pose.scale))

    def displacement(positions):
        """Return the displacement of the pixels that end up at these (..., 2) positions."""
        falloffs = [
            np.exp(-np.square((positions - c) / radius).sum(-1) / 2) for c, _, radius in bumps
        ]
        return sum(
            falloff[..., None] * shift
            for falloff, (_, shift, _) in zip(falloffs, bumps, strict=True)
        )

    grid = np.dstack(np.meshgrid(*map(np.arange, picture.shape[1::-1])))
    sources = np.float32(grid - displacement(grid))
    moved = cv2.remap(picture, sources, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    ends = landmarks
    for _ in range(30):  # invert the warp by fixed-point iteration
        ends = landmarks + displacement(ends)
    return moved, np.c_[(ends - landmarks) @ np.linalg.inv(to_photo).T, np.zeros(LANDMARK_COUNT)]


def all_calls(data):
    """List the (function, arguments) pairs that make the groups of everyone who is fitted on."""
    series = pointing_series(data)
    london = london_people(data)
    photos = [data / "pairs" / "london" / f"{n}_0{shot}.jpg" for n in london for shot in "38"]
    photos += sorted((data / "everyday" / "crops").glob("plain_*.jpg"))
    photos += [
        file for files in series for file in files if re.search(r"tilt.0_pan.[013]", file.name)
    ]
    return [
        *((rendered_groups, (data, number)) for number in range(PEOPLE_COUNT)),
        *((pointing_groups, (files,)) for files in series),
        *((blink_groups, (file,)) for file in sorted((data / "video").glob("*.mpg"))),
        *((london_groups, (data, name)) for name in london),
        *((warped_groups, (file, seed)) for seed, file in enumerate(photos)),
    ]
