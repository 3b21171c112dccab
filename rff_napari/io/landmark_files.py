"""Reading landmark files. The content decides the format; docs/files.md lists them."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import RffError
from ..core.landmarks import LANDMARK_COUNT, Landmarks, require_spread
from ..core.notes import note
from . import mediapipe_files
from .landmark_tables import COUNTS, MESH_COUNTS, Found, from_table
from .limits import load_mat, load_npy, load_npz, reading, require_size
from .row_labels import RowLabels
from .tables import decode, split_rows

SUFFIXES = (".pts", ".ljson", ".json", ".csv", ".tsv", ".txt", ".npy", ".npz", ".mat")
MAX_BYTES = 512 << 20
VERSION = 1  # of the JSON exports
_NPZ_KEYS = ("landmarks", "points", "pts", "pt3d_68", "data", "arr_0")


@dataclass(frozen=True, eq=False)
class LandmarkFile:
    """A set of landmarks for each face or frame in a file, or None where it has no face."""

    sets: list[Landmarks | None]
    labels: RowLabels

    def of_rows(self, chosen: np.ndarray) -> LandmarkFile:
        """Only the sets with these indices."""
        return LandmarkFile([self.sets[row] for row in chosen], self.labels.of_rows(chosen))

    def name_of(self, row: int) -> str:
        """Where the user finds a set."""
        return f"set {row + 1}" if self.labels.lines is None else f"line {self.labels.lines[row]}"


def read_landmarks(path: Path, size: tuple[int, int] | None, scheme: str) -> list[Landmarks | None]:
    """A file's sets in the order in which it lists them."""
    return read_landmark_file(path, size, scheme).sets


def read_landmark_file(
    path: Path,
    size: tuple[int, int] | None,
    scheme: str,
    *,
    frames: int | None = None,
    stretch: tuple[float, float] = (1, 1),
) -> LandmarkFile:
    """A file's sets, with what it says of their frames and people.

    `size` is the photo's width and height, for MediaPipe's normalised points. `scheme` is assumed
    for 3D points that do not name their own. A missing point is hidden, and lies amid the others.
    A clip has so many `frames`, and shows its stored pixels at the width and height of `stretch`.
    """
    with reading(path, "the landmarks"):
        found = _parse(path, frames)
        sets = _as_sets(found.points)
        if np.isnan(sets[..., :2]).all():
            raise RffError("all its landmarks are missing or NaN")
        sets = sets[..., :2] if np.isnan(sets[..., 2:]).all() else sets
        if sets.shape[1] in MESH_COUNTS:
            found = replace(
                found, scheme="mediapipe", displayed=mediapipe_files.is_normalised(sets)
            )
            if found.displayed and size is None:
                raise RffError(
                    "its points are shares of a picture's size, so name that picture too"
                )
            sets = mediapipe_files.to_landmarks(sets, size or (1, 1))
        if found.scheme not in (None, "mediapipe", "ibug"):
            raise RffError(f"its scheme {found.scheme!r} is neither mediapipe nor ibug")
        if size and stretch != (1, 1) and not found.displayed:
            sets = _displayed(sets, size, stretch)
        usable = [_is_usable(points, alone=len(sets) == 1) for points in sets]
        if not any(usable):
            raise RffError("none of its faces has enough landmarks for a fit")
        _note_missing(np.isnan(sets).any(axis=2), found.hidden)
        checked = [
            _checked(points, found, scheme) if use else None
            for points, use in zip(sets, usable, strict=True)
        ]
        return LandmarkFile(checked, found.labels)


def _displayed(sets: np.ndarray, size: tuple[int, int], stretch: tuple[float, float]) -> np.ndarray:
    """Tools built on OpenCV ignore a video's pixel shape, so their points need stretching too."""
    stored = np.divide(size, stretch)
    shape = "the video's pixels are not square: its landmarks were taken to be in"
    if (np.nanmedian(sets[..., :2], axis=(0, 1)) > stored).any():
        note(f"{shape} the displayed {size[0]}×{size[1]}, as they lie beyond the stored picture")
        return sets
    note(f"{shape} the stored {stored[0]:.0f}×{stored[1]:.0f}, as OpenCV gives them")
    return (sets + 0.5) * [*stretch, stretch[0]][: sets.shape[2]] - 0.5


def _is_usable(points: np.ndarray, *, alone: bool) -> bool:
    """Whether what is not missing is enough for a fit. A lone set is refused if it is not."""
    missing = np.isnan(points).any(axis=1)
    try:
        if missing.any() and np.isfinite(points[~missing]).all():
            require_spread(points[~missing])
    except RffError:
        if alone:
            raise
        return False
    return True


def _note_missing(missing: np.ndarray, hidden: list[int]) -> None:
    """Say which of the (sets, 68) points are hidden for having no place."""
    missing = missing[~missing.all(axis=1)] & ~np.isin(np.arange(LANDMARK_COUNT), hidden)
    if which := np.flatnonzero(missing.any(axis=0)).tolist():
        names = ", ".join(map(str, which[:8])) + (f" and {len(which) - 8} more" * (len(which) > 8))
        where = f" in {missing.any(axis=1).sum()} of the faces or frames" * (len(missing) > 1)
        note(f"empty or NaN landmarks were taken as hidden{where}: {names}")


def _checked(points: np.ndarray, found: Found, scheme: str) -> Landmarks:
    pinned, hidden = (
        np.isin(np.arange(LANDMARK_COUNT), given) for given in (found.pinned, found.hidden)
    )
    missing = np.isnan(points).any(axis=1)
    middle = points[~missing].mean(axis=0)
    marks = Landmarks.from_user(np.where(missing[:, None], middle, points), scheme)
    pinned &= ~missing
    marks.points[pinned, 2] = np.nan
    return Landmarks(marks.points, found.scheme or marks.scheme, pinned, hidden | missing)


def _as_sets(points: Any) -> np.ndarray:
    """(sets, points, 2 or 3)."""
    array = np.array(points, float)
    sets = array[None] if array.ndim == 2 else array
    if sets.ndim == 3 and sets.shape[1] in (2, 3) and sets.shape[2] in COUNTS:
        sets = sets.transpose(0, 2, 1)
    if (
        sets.ndim != 3
        or not len(sets)
        or sets.shape[1] not in COUNTS
        or sets.shape[2] not in (2, 3)
    ):
        raise RffError(
            "expected 68 landmarks (or MediaPipe's 468 or 478) of 2 or 3 coordinates, "
            f"got a table of {' × '.join(map(str, array.shape))}"
        )
    return sets


def _parse(path: Path, frames: int | None) -> Found:
    require_size(path.stat().st_size, MAX_BYTES)
    with path.open("rb") as file:
        start = file.read(6)
        file.seek(0)
        if start == b"\x93NUMPY":
            return Found(load_npy(file, MAX_BYTES))
        if start[:2] == b"PK":
            return _from_npz(load_npz(path, MAX_BYTES))
        if start == b"MATLAB":
            return _from_matlab(load_mat(path, MAX_BYTES), path.stem)
        text = decode(file.read())
    if re.search(r"(?im)^\s*n_points\s*:", text[:200]):
        return _from_pts(text)
    if re.match(r"\s*(\{|\[\s*([\[{]|null))", text):
        return _from_json(json.loads(text))
    return from_table(text, frames)


def _from_npz(arrays: dict[str, np.ndarray]) -> Found:
    names = [name for name in _NPZ_KEYS if name in arrays] or list(arrays)
    if not names or (len(names) > 1 and names[0] not in _NPZ_KEYS):
        raise RffError(
            f"name its landmark array 'landmarks'; it has: {', '.join(arrays) or 'none'}"
        )
    return Found(arrays[names[0]])


def _from_matlab(arrays: dict[str, np.ndarray], stem: str) -> Found:
    """AFLW2000-3D and 300W-LP, whose own scripts count pixels from 1."""
    name = next((name for name in ("pt3d_68", "pts_3d", "pts_2d", "pt2d") if name in arrays), None)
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
    return Found(sets, "ibug")


def _from_pts(text: str) -> Found:
    body = re.search(r"\{(.*)\}", text, re.DOTALL)
    if not body:
        raise RffError("its points are not enclosed in { }; is it cut short?")
    rows = split_rows("\n" * text.count("\n", 0, body.start()) + body[1].replace("\t", " "))
    return Found([[row.number(0) - 1, row.number(1) - 1] for row in rows], "ibug")  # 1-based


def _from_json(data: Any) -> Found:
    if mediapipe_files.is_mediapipe(data):
        return Found(mediapipe_files.from_json(data))
    if isinstance(data, list):
        absent = np.full(np.shape(next(filter(None, data), [])), np.nan)
        return Found([item or absent for item in data])
    if str(data.get("format")).startswith("rff-") or isinstance(data.get("landmarks"), list):
        if data.get("version", VERSION) > VERSION:
            raise RffError(f"its format version {data['version']} needs a newer rff-napari")
        marked = (data.get("pinned", []), data.get("hidden", []))
        return Found(data["landmarks"], data.get("scheme"), *marked)
    if "groups" not in data and "landmarks" not in data:
        raise RffError(f"it holds no landmarks; its fields are {', '.join(data)[:80] or 'none'}")
    return _from_ljson(data)


def _from_ljson(data: dict[str, Any]) -> Found:
    groups = data.get("groups", {"LJSON": data})
    if isinstance(groups, list):  # version 1
        points = [mark["point"] for group in groups for mark in group["landmarks"]]
    else:
        sets = [group["landmarks"]["points"] for group in groups.values()]
        points = next((found for found in sets if len(found) == LANDMARK_COUNT), sets[0])
    array = np.array(points, float)
    array[:, :2] = array[:, 1::-1].copy()  # stored as (y, x)
    return Found(array, "ibug", hidden=np.flatnonzero(np.isnan(array).any(axis=1)).tolist())
