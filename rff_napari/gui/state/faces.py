"""Choosing which face of the input on show is edited, and adding one that was not detected."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.errors import RffError
from ...core.landmarks import Landmarks
from ...core.progress import progress_reporter
from ...detect.faces import DECIMALS, detect_in_box
from ...fit.initialization import from_box, from_five_points
from ...io.video import estimated_frames
from ...loading.sources import find_faces
from ...project.records import FaceRecord
from ...video.clip_tracking import TrackingCallbacks
from .editor import Editor

MIN_BOX_SIDE = 8  # pixels; a smaller box cannot hold a face


def choose_face(editor: Editor, index: int) -> None:
    """Work on another face. In a clip, the index after the last tracks one more person."""
    session = editor.session
    entry = session.entry
    if entry is None or index == entry.chosen:
        return
    if index < len(entry.faces or ()):
        session.commit(replace(entry, chosen=index))
        return
    if not (session.loaded and session.loaded.clip):
        return
    detector = session.project.settings.detector
    clip = session.loaded.clip

    def track_face() -> FaceRecord:
        progress = progress_reporter(
            f"Following face {index + 1}:", estimated_frames(clip), session.loading.report
        )
        return find_faces(clip, detector, index + 1, TrackingCallbacks(progress))[-1]

    session.loading.submit(track_face, partial(add_face, editor))


def add_face(editor: Editor, face: FaceRecord, *others: FaceRecord) -> None:
    """Add faces to the input on show, and choose the first."""
    if editor.session.entry:
        editor.set_probing(False)
        entry = editor.session.entry.with_new_face(face)
        for other in others:
            entry = replace(entry.with_new_face(other), chosen=entry.chosen)
        editor.session.informed.emit("")
        editor.session.commit(entry)
        editor.zoom_requested.emit("face")


def place_face(editor: Editor, points: np.ndarray, *, box: bool) -> None:
    """Add a face that the user has marked in the photo.

    `points` holds x, y in pixels: with `box`, the (2, 2) corners of a box around the face, and
    otherwise the (5, 2) outer eye corners, nose tip and mouth corners.
    """
    loaded = editor.session.loaded
    detector = editor.session.project.settings.detector
    if not (loaded and loaded.model):
        return
    photo = loaded.photo
    model = loaded.model.at_landmarks("mediapipe")

    def find_landmarks() -> Landmarks:
        if not box:
            return from_five_points(points, model)
        if np.ptp(points, axis=0).min() < MIN_BOX_SIDE:
            raise RffError("The box is too small to hold a face.")
        detected = detect_in_box(photo, points, detector)
        return detected if detected else from_box(points, model)

    def make_face() -> FaceRecord:
        found = find_landmarks()
        rounded = Landmarks(found.points.round(DECIMALS), found.scheme, found.pinned)
        return FaceRecord.from_landmarks(rounded, "given")

    editor.session.loading.submit(make_face, partial(add_face, editor))
