"""Comparing a file with the content that its landmarks belong to, and carrying them over."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.errors import RffError
from ..core.landmarks import from_face_mesh
from ..core.notes import collect_notes
from ..core.photo import Photo
from ..detect.networks import LANDMARK_EYE_CORNERS, locate_mesh, networks_are_available
from ..io import video
from ..io.fingerprint import Fingerprint, content_digest, find_content
from ..project.edits import Edits
from ..project.records import Entry, FaceRecord, Finding
from ..trust.evidence import landmark_region
from ..video.track import Track
from .sources import first_picture

RATE_TOLERANCE = 0.02  # frame rates that differ by less than this fraction count as one
LENGTH_TOLERANCE = 1.1  # frames at the lower rate, by which resampling may change a clip's length
UNREAD_FRAMES = 2  # that an earlier release may have missed at a clip's end
MAX_CHECKED_YAW = 50  # degrees; beyond it, the network does not repeat its own landmarks
NO_FACE_PRESENCE = -5.0  # log-odds; a face that was detected had more than 0
MAX_SHIFT = 0.06  # crop widths, about 13 mm; the network's median distance from its own landmarks
SHAPE_TOLERANCE = 0.02  # the fraction by which resizing may change the ratio of width to height


def examine(entry: Entry, picture: np.ndarray | None = None) -> Finding:
    """Return what is at an entry's path. `picture` is its `first_picture`, if that is at hand.

    An unchanged file is not decoded. An entry without a fingerprint comes from an earlier release;
    then a clip's times are compared, and its landmarks must still lie on a face.
    """
    known = entry.fingerprint
    try:
        with collect_notes():  # they are given when the input is loaded
            finding = _compare(entry, picture)
    except RffError, OSError:
        finding = Finding()
    if known and finding.fingerprint != known and not finding.can_carry:
        return replace(finding, elsewhere=tuple(find_content(known.digest, entry.path.parent)))
    return finding


def _compare(entry: Entry, picture: np.ndarray | None) -> Finding:
    """Do the work of `examine` for a file that can be read."""
    path = entry.path
    known = entry.fingerprint
    digest = content_digest(path)
    if entry.changed and entry.changed.fingerprint and entry.changed.fingerprint.digest == digest:
        return entry.changed
    if known and known.digest == digest:
        return Finding(known)
    if picture is None:
        picture = first_picture(path)
    now = Fingerprint.of(digest, picture)
    changes = []
    can_carry = True
    times = None
    if known:
        shapes = known.width / known.height, now.width / now.height
        can_carry = known.shows_same_as(now) and bool(np.isclose(*shapes, SHAPE_TOLERANCE))
        if (known.width, known.height) != (now.width, now.height):
            changes.append(
                f"it was {known.width}×{known.height} pixels and is {now.width}×{now.height}"
            )
    shows_same = can_carry
    if entry.face:
        old_times = entry.face.track.times
        times = video.quick_frame_times(path) if video.is_clip(path) else np.zeros(1)
        has_same_rate = np.isclose(_interval(old_times), _interval(times), RATE_TOLERANCE)
        added = len(times) - len(old_times)
        if not has_same_rate or not 0 <= added <= (0 if known else UNREAD_FRAMES):
            changes.append(f"it had {_describe(old_times)} and has {_describe(times)}")
            can_carry &= not added or (not has_same_rate and _has_same_length(old_times, times))
    if not shows_same:
        changes.append("it is cropped, mirrored, turned or another picture")
    elif can_carry and _misses_face(carried(entry, Finding(now, times=times)), picture):
        changes.append("the landmarks do not lie on a face in it")
        can_carry = False
    elif known and not changes:
        changes.append("it was saved or encoded again")
    return Finding(now, "; ".join(changes), bool(can_carry and changes), times)


def _misses_face(entry: Entry, picture: np.ndarray) -> bool:
    """Return whether the network finds no face, or another, where it has found the entry's.

    `picture` is the photo. Of a clip, the middle one of the frames with the face is read.
    """
    face = entry.face
    if not (face and face.origin == "detected" and networks_are_available()):
        return False
    found = np.flatnonzero(face.track.found)
    frame = int(found[len(found) // 2])
    points = face.track.points[frame]
    dx, dy, dz = np.subtract(*points[list(LANDMARK_EYE_CORNERS)])
    if np.degrees(np.arctan2(abs(dz), np.hypot(dx, dy))) > MAX_CHECKED_YAW:
        return False
    if frame:
        picture = video.FrameSeeker(entry.path, face.track.times)(frame)
    region = landmark_region(points)
    network_pass = locate_mesh(Photo(picture), region)
    distances = np.hypot(*(from_face_mesh(network_pass.mesh) - points)[:, :2].T)
    return (
        network_pass.presence < NO_FACE_PRESENCE or np.median(distances) > MAX_SHIFT * region.side
    )


def _interval(times: np.ndarray) -> float:
    """Return the usual seconds from one frame to the next; 0 for a single frame."""
    return float(np.median(np.diff(times))) if len(times) > 1 else 0.0


def _has_same_length(old: np.ndarray, new: np.ndarray) -> bool:
    """Return whether two clips with these frame times last equally long."""
    old_length, new_length = (np.ptp(times) + _interval(times) for times in (old, new))
    return bool(abs(old_length - new_length) <= LENGTH_TOLERANCE * max(map(_interval, (old, new))))


def _describe(times: np.ndarray) -> str:
    return f"{len(times)} frames at {1 / _interval(times):.4g} fps" if len(times) > 1 else "1 frame"


def change_message(path: Path, change: str) -> str:
    """Return the sentence that tells the user of a changed file."""
    return f"{path.name} has changed since its landmarks were made: {change}"


def require_unchanged(entry: Entry) -> None:
    """Raise `RffError` if the entry has landmarks or other work, and its file has changed."""
    if not (entry.faces or entry.holds_work):
        return
    finding = examine(entry)
    if finding.elsewhere:
        cause = f"the file that was {entry.path.name} is called {finding.elsewhere[0].name} now"
        raise RffError(f"{cause}. Open the project in the window, and its edits follow it")
    if finding.change:
        advice = "Open the project in the window to decide what becomes of them"
        raise RffError(f"{change_message(entry.path, finding.change)}. {advice}")


def carried(entry: Entry, finding: Finding) -> Entry:
    """Return the entry for a changed file, with its faces carried over by scale and by time.

    It is neither approved nor rated, since nobody has seen the result.
    """
    old, new = entry.fingerprint, finding.fingerprint
    scale = np.array([new.width / old.width, new.height / old.height] if old and new else [1, 1])
    faces = entry.faces
    if faces and finding.times is not None:
        faces = tuple(_carried_face(face, scale, finding.times) for face in faces)
    return Entry(
        entry.path,
        faces,
        entry.chosen,
        excluded=entry.excluded,
        models=entry.models,
        fingerprint=new,
    )


def _carried_face(face: FaceRecord, scale: np.ndarray, times: np.ndarray) -> FaceRecord:
    """Return a face in a picture that is larger by `scale` (x, y), and has frames at `times`."""

    def scaled(points: np.ndarray) -> np.ndarray:
        return (points + 0.5) * scale - 0.5  # integers are the centres of pixels

    old = face.track
    old_frames = np.arange(len(old.times))
    # For each new frame, its place among the old ones. Equally many frames are the same frames.
    source = old_frames
    if len(times) != len(old.times):
        source = np.interp(times - times[0], old.times - old.times[0], old_frames)
    nearest = np.round(source).astype(int)
    before, after = (
        old.points[np.floor(source).astype(int)],
        old.points[np.ceil(source).astype(int)],
    )
    points = before + (source % 1)[:, None, None] * (after - before)
    points = np.where(np.isnan(points), old.points[nearest], points)

    edits = {
        frame: Edits(hidden=face.edits_at(shown).hidden)
        for frame, shown in enumerate(nearest.tolist())
    }
    targets = {key: int(np.abs(source - key).argmin()) for key in face.edits}
    nearest_last = sorted(targets, key=lambda key: -abs(source[targets[key]] - key))
    for key in nearest_last:
        keyframe = face.edits[key]
        motion = np.nan_to_num(points[targets[key]] - old.points[key])[:, :2]
        pins, shared = (
            Edits().pin({j: tuple(scaled(motion[j] + xy)) for j, xy in positions.items()}).pins
            for positions in (keyframe.pins, keyframe.shared)
        )
        reach = {j: round(n * len(times) / len(old.times)) for j, n in keyframe.reach.items()}
        reach = {j: count for j, count in reach.items() if count}
        moved = Edits(pins, keyframe.hidden, reach, keyframe.ends, shared)
        edits[targets[key]] = moved.on_top_of(edits[targets[key]])
    points = np.dstack([scaled(points[..., :2]), points[..., 2:] * scale.mean()])
    return FaceRecord(Track(points, times, old.scheme), origin=face.origin).with_edits(edits)
