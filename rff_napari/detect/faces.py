"""Landmarks for the faces in a photo, by either detector. MediaPipe finds the faces for both."""

from __future__ import annotations

from itertools import islice

import numpy as np

from ..core.errors import NoFaceError
from ..core.landmarks import LANDMARK_COUNT, Landmarks
from ..core.photo import Photo
from .fan import fan_network, measure_with_fan
from .flip_check import FlipCheck
from .networks import CROP_MARGIN, Region, networks, propose_faces
from .search import QUARTER_TURNS, confirm, search_faces

SCHEMES = {"mediapipe": "mediapipe", "fan": "ibug"}
DECIMALS = 3  # what project files keep, so that a stored detection gives the same pixels
NO_FACE_FOUND = "no face was found; give its landmarks, or place them by hand"


def prepare(detector: str) -> None:
    """Load a detector now, so that missing weights are reported once and not for every photo."""
    if detector == "fan":
        fan_network()
    networks()


def _measure(photo: Photo, face: FlipCheck, detector: str) -> Landmarks:
    points = measure_with_fan(photo, face.region) if detector == "fan" else face.points
    return Landmarks(points[:LANDMARK_COUNT].round(DECIMALS), SCHEMES[detector])


def detect_faces(photo: Photo, detector: str) -> list[Landmarks]:
    """Every face, roughly from the largest to the smallest."""
    return [_measure(photo, face, detector) for face in search_faces(photo)]


def detect_face(photo: Photo, detector: str, number: int = 1) -> Landmarks:
    """The face with this number, counted from 1, without searching for the ones after it."""
    faces = list(islice(search_faces(photo), max(number, 1)))
    if not faces:
        raise NoFaceError(NO_FACE_FOUND)
    if len(faces) != number:
        raise NoFaceError(f"there is no face {number}: {len(faces)} found, counted from 1")
    return _measure(photo, faces[-1], detector)


def detect_in_box(photo: Photo, corners: np.ndarray, detector: str) -> Landmarks | None:
    """The face in the box with these (n, 2) corners, if the networks can see one there."""
    low, high = corners.min(axis=0), corners.max(axis=0)
    (x, y), side = (low + high) / 2, CROP_MARGIN * float((high - low).max())
    boxes = [Region(x, y, side, angle) for angle in QUARTER_TURNS]
    proposals = [found for box in boxes for found in propose_faces(photo, box, 0.3)]
    for start in [region for _, region in sorted(proposals, key=lambda p: -p[0])] + boxes[:1]:
        if (face := confirm(photo, start)) and face.region.holds_same_face(boxes[0]):
            return _measure(photo, face, detector)
    return None
