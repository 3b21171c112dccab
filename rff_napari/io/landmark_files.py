"""Reading landmark files, and validating their points.

The content decides the format; docs/files.md lists the formats. A set is the landmarks of one face
in one photo or frame.
"""

import json
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import RffError
from ..core.landmark_indices import INNER_FACE
from ..core.landmarks import (
    KNOWN_SCHEMES,
    LANDMARK_COUNT,
    MAX_COORDINATE,
    Landmarks,
    Point,
    require_spread,
)
from ..core.notes import note
from ..core.pins import with_pins
from . import five_points, mediapipe_files
from .corrections import UNMOVED_DISTANCE, with_corrections
from .landmark_tables import MESH_COUNTS, POINT_COUNTS, ParsedLandmarks, from_table
from .limits import load_mat, load_npy, load_npz, reading, require_size
from .row_labels import RowLabels
from .tables import decode, split_rows

SUFFIXES = (".pts", ".ljson", ".json", ".csv", ".tsv", ".txt", ".npy", ".npz", ".mat")
MAX_BYTES = 512 << 20
VERSION = 1  # of the JSON exports
_NPZ_KEYS = ("landmarks", "points", "pts", "pt3d_68", "data", "arr_0")  # in order of preference
_MATLAB_KEYS = ("pt3d_68", "pts_3d", "pts_2d", "pt2d")  # likewise
_PLACEHOLDERS = (0, -1)  # what scripts write as both x and y of a point that they lack
_MAX_LISTED = 8  # how many landmarks a note names


@dataclass(frozen=True, eq=False)
class LandmarkFile:
    """A file's sets of landmarks, with None for a row without a face, and the sets' labels.

    If it `has_five_points`, all others are hidden; see `five_points.among_landmarks`.
    """

    sets: list[Landmarks | None]
    labels: RowLabels
    has_five_points: bool = False

    def select_rows(self, indices: np.ndarray) -> LandmarkFile:
        """Return only the sets with these indices."""
        sets = [self.sets[row] for row in indices]
        return replace(self, sets=sets, labels=self.labels.select_rows(indices))

    def describe_row(self, row: int) -> str:
        """Return how a message refers to a set: by its line in the file, or else by its number."""
        return f"set {row + 1}" if self.labels.lines is None else f"line {self.labels.lines[row]}"


def read_landmarks(path: Path, size: tuple[int, int] | None, scheme: str) -> list[Landmarks | None]:
    """Read a file's sets in the order in which it lists them. See `read_landmark_file`."""
    return read_landmark_file(path, size, scheme).sets


def read_landmark_file(
    path: Path,
    size: tuple[int, int] | None,
    scheme: str,
    *,
    frames: int | None = None,
    stretch: tuple[float, float] = (1, 1),
) -> LandmarkFile:
    """Read a file's sets of landmarks, with what it says of their frames and people.

    A missing point is marked as hidden, and placed at the mean of the others.

    Parameters
    ----------
    path
        The file.
    size
        The image's (width, height) in pixels, which MediaPipe's normalised points need.
    scheme
        The convention to assume for 3D points whose file names none.
    frames
        The number of frames of the clip that the file belongs to, if any.
    stretch
        The (width, height) at which that clip displays one stored pixel.
    """
    with reading(path, "the landmarks"):
        parsed = _parse(path, frames)
        sets = _without_placeholders(_as_sets(parsed.points))
        if np.isnan(sets[..., :2]).all():
            raise RffError("all its landmarks are missing or NaN")
        if np.isnan(sets[..., 2:]).all():
            sets = sets[..., :2]
        has_five_points = sets.shape[1] == five_points.COUNT
        if has_five_points:
            sets = five_points.among_landmarks(sets)
        elif sets.shape[1] in MESH_COUNTS:
            is_normalised = mediapipe_files.is_normalised(sets)
            parsed = replace(parsed, scheme="mediapipe", displayed=is_normalised)
            if is_normalised and size is None:
                raise RffError(
                    "its points are shares of a picture's size, so name that picture too"
                )
            sets = mediapipe_files.to_landmarks(sets, size or (1, 1))
        if parsed.scheme not in (None, *KNOWN_SCHEMES):
            raise RffError(f"its scheme {parsed.scheme!r} is none of {', '.join(KNOWN_SCHEMES)}")
        if size and stretch != (1, 1) and not parsed.displayed:
            sets = _to_displayed_pixels(sets, size, stretch)
        usable = [_is_usable(points, is_only_set=len(sets) == 1) for points in sets]
        if not any(usable):
            raise RffError("none of its faces has enough landmarks for a fit")
        if not has_five_points:
            _note_missing(np.isnan(sets).any(axis=2), parsed.hidden)
        checked = [
            _to_landmarks(points, parsed, scheme) if is_usable else None
            for points, is_usable in zip(sets, usable, strict=True)
        ]
        if parsed.corrections is not None:
            rows = zip(checked, parsed.corrections, strict=True)
            checked = [stated and with_corrections(stated, cells) for stated, cells in rows]
        return LandmarkFile(checked, parsed.labels, has_five_points)


def _without_placeholders(sets: np.ndarray) -> np.ndarray:
    """Return the sets with NaN for points at (0, 0) or (-1, -1). One alone may truly lie there."""
    is_placeholder = (sets[..., 0] == sets[..., 1]) & np.isin(sets[..., 0], _PLACEHOLDERS)
    is_placeholder &= is_placeholder.sum(axis=1, keepdims=True) > 1
    return np.where(is_placeholder[..., None], np.nan, sets)


def _to_displayed_pixels(
    sets: np.ndarray, size: tuple[int, int], stretch: tuple[float, float]
) -> np.ndarray:
    """Convert points from a video's stored pixels to its displayed ones.

    Tools built on OpenCV ignore that a video's pixels may not be square. Points that lie beyond the
    stored image must be in displayed pixels already, and are returned as they are.
    """
    stored = np.divide(size, stretch)
    preamble = "the video's pixels are not square: its landmarks were taken to be in"
    if (np.nanmedian(sets[..., :2], axis=(0, 1)) > stored).any():
        note(f"{preamble} the displayed {size[0]}×{size[1]}, as they lie beyond the stored picture")
        return sets
    note(f"{preamble} the stored {stored[0]:.0f}×{stored[1]:.0f}, as OpenCV gives them")
    return (sets + 0.5) * [*stretch, stretch[0]][: sets.shape[2]] - 0.5


def _is_usable(points: np.ndarray, *, is_only_set: bool) -> bool:
    """Return whether the points that are present suffice for a fit.

    If they do not and this is the file's only set, raise the error that says why.
    """
    missing = np.isnan(points).any(axis=1)
    try:
        if missing.any() and np.isfinite(points[~missing]).all():
            require_spread(points[~missing])
    except RffError:
        if is_only_set:
            raise
        return False
    return True


def _note_missing(missing: np.ndarray, hidden: list[int]) -> None:
    """Tell the user which landmarks were hidden because they have no coordinates.

    `missing` is (sets, 68) bool. Sets without a face, and the landmarks that the file itself marks
    as `hidden`, are not mentioned.
    """
    missing = missing[~missing.all(axis=1)] & ~_as_mask(hidden)
    if not missing.any():
        return
    names = _list_indices(missing.any(axis=0))
    where = ""
    if len(missing) > 1:
        where = f" in {missing.any(axis=1).sum()} of the faces or frames"
    note(f"landmarks without coordinates were taken as hidden{where}: points {names}")


def _list_indices(mask: np.ndarray) -> str:
    """Name the first few landmarks of a (68,) bool mask, for a note."""
    indices = np.flatnonzero(mask).tolist()
    names = ", ".join(map(str, indices[:_MAX_LISTED]))
    return names + (f" and {len(indices) - _MAX_LISTED} more" if len(indices) > _MAX_LISTED else "")


def _as_mask(indices: list[int]) -> np.ndarray:
    return np.isin(np.arange(LANDMARK_COUNT), indices)


def _to_landmarks(points: np.ndarray, parsed: ParsedLandmarks, scheme: str) -> Landmarks:
    """Validate one set of (68, 2 or 3) points, and add the file's pins and hidden points."""
    missing = np.isnan(points).any(axis=1)
    pinned = _as_mask(parsed.pinned) & ~missing
    hidden = _as_mask(parsed.hidden) | missing
    centre = points[~missing].mean(axis=0)
    landmarks = Landmarks.from_user(np.where(missing[:, None], centre, points), scheme)
    landmarks.points[pinned, 2] = np.nan  # a pin is placed in the image, so its depth is unknown
    stated = Landmarks(landmarks.points, parsed.scheme or landmarks.scheme, pinned, hidden)
    return stated if parsed.detected is None else _with_origins(stated, parsed)


def _with_origins(stated: Landmarks, parsed: ParsedLandmarks) -> Landmarks:
    """Return an export's landmarks with what it says of their origins, if that still fits them.

    A point that is neither where it was detected nor where the pins put it was moved in the file,
    and becomes a pin.
    """
    detected = _positions(parsed.detected, 3)
    shared = _positions(parsed.shared, 2)
    points = np.where(np.isfinite(detected), detected, stated.points)
    before = Landmarks(points, stated.scheme, hidden=stated.hidden)

    def as_pins(positions: np.ndarray, mask: np.ndarray) -> dict[int, Point]:
        return {j: (positions[j, 0], positions[j, 1]) for j in np.flatnonzero(mask).tolist()}

    was_shared = np.isfinite(shared).all(axis=1)
    exported_pins = as_pins(stated.points, stated.pinned | was_shared)
    expected = with_pins(before, exported_pins, as_pins(shared, was_shared))
    moved = np.hypot(*(stated.points - expected.points)[:, :2].T) > UNMOVED_DISTANCE
    moved &= ~stated.hidden
    if moved.mean() > 0.5:  # all were scaled or shifted, for another picture
        return stated
    if moved.any():
        note(f"landmarks that were moved in the file count as pinned: {_list_indices(moved)}")
    followed = as_pins(shared, stated.pinned & was_shared)
    if not followed:  # a pin that was only marked in the file has a known origin too
        is_unmoved = (detected == stated.points)[:, :2].all(axis=1)
        followed = as_pins(detected, stated.pinned & is_unmoved)
    return with_pins(before, as_pins(stated.points, stated.pinned | moved), followed)


def _positions(values: Any, axes: int) -> np.ndarray:
    """Return 68 optional positions as an array, with NaN for those that are absent or unusable."""
    absent = np.full((LANDMARK_COUNT, axes), np.nan)
    with suppress(TypeError, ValueError):
        array = np.array([position or absent[0] for position in values], float)
        if array.shape == absent.shape:
            return np.where(np.abs(array) < MAX_COORDINATE, array, np.nan)
    return absent


def _as_sets(points: Any) -> np.ndarray:
    """Return one or several sets, which may be transposed, as a (sets, points, 2 or 3) array."""
    try:
        array = np.array(points, float)
    except (TypeError, ValueError) as error:
        raise RffError("its landmarks are not a table of numbers with equal rows") from error
    sets = array[None] if array.ndim == 2 else array
    if sets.ndim == 3 and sets.shape[1] in (2, 3) and sets.shape[2] in POINT_COUNTS:
        sets = sets.transpose(0, 2, 1)
    if (
        sets.ndim != 3
        or not len(sets)
        or sets.shape[1] not in POINT_COUNTS
        or sets.shape[2] not in (2, 3)
    ):
        raise RffError(
            "expected 68 landmarks (or 5, or MediaPipe's 468 or 478) of 2 or 3 coordinates, "
            f"got a table of {' × '.join(map(str, array.shape))}"
        )
    return sets


def _parse(path: Path, frames: int | None) -> ParsedLandmarks:
    """Recognize the format of a file by its first bytes, and parse it."""
    require_size(path.stat().st_size, MAX_BYTES)
    with path.open("rb") as file:
        start = file.read(6)
        file.seek(0)
        if start == b"\x93NUMPY":
            return ParsedLandmarks(load_npy(file, MAX_BYTES))
        if start[:2] == b"PK":  # a ZIP archive
            return _from_npz(load_npz(path, MAX_BYTES))
        if start == b"MATLAB":
            return _from_matlab(load_mat(path, MAX_BYTES), path.stem)
        text = decode(file.read())
    if text.strip() == "[]":  # a detector's answer to a picture without a face
        raise RffError("it lists no face")
    if re.search(r"(?im)^\s*n_points\s*:", text[:200]):
        return _from_pts(text)
    if re.match(r"\s*(\{|\[\s*([\[{]|null))", text):
        return _from_json(json.loads(text))
    if re.search(r"(?m)^\s*#\s*\}", text):
        return _from_emotrics(text)
    return from_table(text, frames)


def _from_emotrics(text: str) -> ParsedLandmarks:
    """Parse the blocks in which Emotrics keeps a photo's name, 68 points, two irises and a box."""
    blocks = [split_rows(block) for block in re.split(r"(?m)^\s*#.*$", text)]
    rows = max(blocks, key=len)
    if len(rows) != LANDMARK_COUNT:
        raise RffError(f"its longest block has {len(rows)} lines, where Emotrics writes 68 points")
    points = np.array([[row.number_or_nan(0), row.number_or_nan(1)] for row in rows])
    deleted = (points == -1).all(axis=1)  # Emotrics marks a point that the user removed so
    points[deleted] = np.nan
    # A clinician has checked the features, and a drooping corner must not pass for an outlier.
    pinned = list(range(LANDMARK_COUNT)[INNER_FACE])
    return ParsedLandmarks(points, "ibug", pinned, np.flatnonzero(deleted).tolist())


def _from_npz(arrays: dict[str, np.ndarray]) -> ParsedLandmarks:
    """Take the array with one of the usual names, or else the only array."""
    for name in _NPZ_KEYS:
        if name in arrays:
            return ParsedLandmarks(arrays[name])
    if len(arrays) != 1:
        raise RffError(
            f"name its landmark array 'landmarks'; it has: {', '.join(arrays) or 'none'}"
        )
    return ParsedLandmarks(next(iter(arrays.values())))


def _from_matlab(arrays: dict[str, np.ndarray], stem: str) -> ParsedLandmarks:
    """Take the landmarks of AFLW2000-3D or 300W-LP, whose own scripts count pixels from 1."""
    name = next((name for name in _MATLAB_KEYS if name in arrays), None)
    if name is None:
        raise RffError("it has none of pt3d_68, pts_3d, pts_2d and pt2d")
    sets = _as_sets(arrays[name])
    if name == "pt2d" and "Pose_Para" in arrays and not stem.endswith("_0"):
        # 300W-LP numbers a photo's views from 0, the photo itself, and gives all the same pt2d.
        advice = "use this view's file in the data set's landmarks folder"
        if re.search(r"_\d\d?$", stem):
            raise RffError(f"its pt2d are the original photo's, not this rotated copy's; {advice}")
        note(f"300W-LP's pt2d fit only the original photo; if this is a rotated copy, {advice}")
    sets[..., :2] -= 1
    return ParsedLandmarks(sets, "ibug")


def _from_pts(text: str) -> ParsedLandmarks:
    """Parse iBUG's PTS format, which counts pixels from 1."""
    body = re.search(r"\{(.*)\}", text, re.DOTALL)
    if not body:
        raise RffError("its points are not enclosed in { }; is it cut short?")
    # Blank lines replace the header, so that an error names the right line.
    padding = "\n" * text.count("\n", 0, body.start())
    rows = split_rows(padding + body[1].replace("\t", " "))
    return ParsedLandmarks([[row.number(0) - 1, row.number(1) - 1] for row in rows], "ibug")


def _from_json(data: Any) -> ParsedLandmarks:
    """Take the landmarks from MediaPipe's results, plain lists, this program's exports or LJSON."""
    if faces := five_points.from_json(data):
        return ParsedLandmarks(faces)
    if mediapipe_files.is_mediapipe(data):
        return ParsedLandmarks(mediapipe_files.from_json(data))
    if isinstance(data, list):
        absent = np.full(np.shape(next(filter(None, data), [])), np.nan)
        return ParsedLandmarks([item if item else absent for item in data])
    if str(data.get("format")).startswith("rff-") or isinstance(data.get("landmarks"), list):
        if data.get("version", VERSION) > VERSION:
            raise RffError(f"its format version {data['version']} needs a newer rff-napari")
        return ParsedLandmarks(
            points=data["landmarks"],
            scheme=data.get("scheme"),
            pinned=data.get("pinned", []),
            hidden=data.get("hidden", []),
            detected=data.get("detected"),
            shared=data.get("shared"),
        )
    if "groups" not in data and "landmarks" not in data:
        raise RffError(f"it holds no landmarks; its fields are {', '.join(data)[:80] or 'none'}")
    return _from_ljson(data)


def _from_ljson(data: dict[str, Any]) -> ParsedLandmarks:
    """Take the landmarks from Menpo's LJSON, versions 1 to 3. A null point is hidden."""
    groups = data.get("groups", {"LJSON": data})
    if isinstance(groups, list):  # version 1
        points = [landmark["point"] for group in groups for landmark in group["landmarks"]]
    else:
        sets = [group["landmarks"]["points"] for group in groups.values()]
        points = next(
            (candidate for candidate in sets if len(candidate) == LANDMARK_COUNT), sets[0]
        )
    array = np.array(points, float)
    array[:, :2] = array[:, 1::-1].copy()  # stored as (y, x)
    return ParsedLandmarks(
        array, "ibug", hidden=np.flatnonzero(np.isnan(array).any(axis=1)).tolist()
    )
