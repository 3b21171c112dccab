"""From a face detector's five points to 68 landmarks: the detector's there, or else the model's."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.errors import RffError
from ..core.landmarks import FIVE_POINTS, LANDMARK_COUNT, Landmarks
from ..core.notes import note
from ..core.photo import Photo
from ..detect.faces import detect_in_region, prepare
from ..facemodel.load import load_model
from ..fit.initialization import from_five_points
from ..io import images, video
from ..trust.evidence import landmark_region

# Five points say nothing of the brows, lids and lips. Hiding them marks their measures as unseen.
UNKNOWN_POINTS = [*range(17, 27), 37, 38, 40, 41, 43, 44, 46, 47, 51, 57, 62, 66]
GUESSED = "so the landmarks were guessed from the five points, and show little of the expression"


def completed(
    person: dict[int, Landmarks], source: Path | None, detector: str
) -> dict[int, Landmarks]:
    """Return 68 landmarks for each frame of `source` in which a `person` has five points.

    A frame in which the detector finds no face there is left out, unless that holds for all.
    """
    model = load_model().at_landmarks("mediapipe")
    unknown = np.isin(np.arange(LANDMARK_COUNT), UNKNOWN_POINTS)
    guesses = {
        frame: replace(
            from_five_points(five.points[FIVE_POINTS, :2], model, eye_centres=True), hidden=unknown
        )
        for frame, five in person.items()
    }
    if source is None:
        note(f"there is no picture, {GUESSED}")
        return guesses
    try:
        prepare(detector)
    except RffError:
        note(f"the detector is not available, {GUESSED}")
        return guesses
    if video.is_clip(source):
        pictures = (pixels for _, pixels in video.read_frames(source))
    else:
        pictures = (images.read_image(path) for path in [source])
    detected = {}
    for frame, pixels in enumerate(pictures):
        if frame in guesses:
            region = landmark_region(guesses[frame].points)
            if landmarks := detect_in_region(Photo(pixels), region, detector):
                detected[frame] = landmarks
    if not detected:
        note(f"the detector finds no face there, {GUESSED}")
    return detected or guesses
