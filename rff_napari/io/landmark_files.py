"""Reading landmark files. The content decides the format; docs/files.md lists them."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import RffError
from ..landmarks import COUNT, Landmarks, from_face_mesh
from .limits import load_mat, load_npy, load_npz, reading, require_size
from .tables import Row, decode, find_header, is_number, split_rows

SUFFIXES = (".pts", ".ljson", ".json", ".csv", ".tsv", ".txt", ".npy", ".npz", ".mat")
MAX_BYTES = 512 << 20
VERSION = 1  # of the JSON exports
_MESH_COUNTS = (468, 478)
_NPZ_KEYS = ("landmarks", "points", "pts", "pt3d_68", "data", "arr_0")


@dataclass(frozen=True)
class _Found:
    """Points as a file has them, and what else it says."""

    points: Any
    scheme: str | None = None
    pinned: list[int] = field(default_factory=list)
    hidden: list[int] = field(default_factory=list)


def read_landmarks(path: Path, size: tuple[int, int], scheme: str) -> list[Landmarks | None]:
    """One entry for each face or frame in the file; None for a frame without a face.

    `size` is the photo's width and height, for MediaPipe's normalised points. `scheme` is assumed
    for 3D points that do not name their own.
    """
    with reading(path, "the landmarks"):
        found = _parse(path)
        sets = _as_sets(found.points)
        if sets.shape[1] in _MESH_COUNTS:
            if np.nanmax(np.abs(sets[..., :2])) < 4:
                sets = sets * [*size, size[0]][: sets.shape[2]]
                sets[..., :2] -= 0.5  # its pixel centres lie at halves
            sets = np.array([from_face_mesh(mesh) for mesh in sets])
            found = replace(found, scheme="mediapipe")
        if found.scheme not in (None, "mediapipe", "ibug"):
            raise RffError(f"its scheme {found.scheme!r} is neither mediapipe nor ibug")
        if np.isnan(sets).all():
            raise RffError("all its landmarks are missing or NaN")
        return [None if np.isnan(s).all() else _checked(s, found, scheme) for s in sets]


def _checked(points: np.ndarray, found: _Found, scheme: str) -> Landmarks:
    pinned, hidden = (np.isin(np.arange(COUNT), given) for given in (found.pinned, found.hidden))
    absent = hidden[:, None] & np.isnan(points)
    marks = Landmarks.from_user(np.where(absent, np.nanmean(points, axis=0), points), scheme)
    marks.points[pinned, 2] = np.nan
    return Landmarks(marks.points, found.scheme or marks.scheme, pinned, hidden)


def _as_sets(points: Any) -> np.ndarray:
    """(sets, points, 2 or 3)."""
    array = np.array(points, float)
    sets = array[None] if array.ndim == 2 else array
    counts = (COUNT, *_MESH_COUNTS)
    if sets.ndim == 3 and sets.shape[1] in (2, 3) and sets.shape[2] in counts:
        sets = sets.transpose(0, 2, 1)
    if (
        sets.ndim != 3
        or not len(sets)
        or sets.shape[1] not in counts
        or sets.shape[2] not in (2, 3)
    ):
        raise RffError(
            "expected 68 landmarks (or MediaPipe's 468 or 478) of 2 or 3 coordinates, "
            f"got a table of {' × '.join(map(str, array.shape))}"
        )
    return sets


def _parse(path: Path) -> _Found:
    require_size(path.stat().st_size, MAX_BYTES)
    with path.open("rb") as file:
        start = file.read(6)
        file.seek(0)
        if start == b"\x93NUMPY":
            return _Found(load_npy(file, MAX_BYTES))
        if start[:2] == b"PK":
            return _from_npz(load_npz(path, MAX_BYTES))
        if start == b"MATLAB":
            return _from_aflw(load_mat(path, MAX_BYTES))
        text = decode(file.read())
    if re.search(r"(?im)^\s*n_points\s*:", text[:200]):
        return _from_pts(text)
    if re.match(r"\s*(\{|\[\s*[\[{])", text):
        return _from_json(json.loads(text))
    return _from_table(split_rows(text))


def _from_npz(arrays: dict[str, np.ndarray]) -> _Found:
    names = [name for name in _NPZ_KEYS if name in arrays] or list(arrays)
    if not names or (len(names) > 1 and names[0] not in _NPZ_KEYS):
        raise RffError(
            f"name its landmark array 'landmarks'; it has: {', '.join(arrays) or 'none'}"
        )
    return _Found(arrays[names[0]])


def _from_aflw(arrays: dict[str, np.ndarray]) -> _Found:
    for name in ("pt3d_68", "pts_3d", "pts_2d", "pt2d"):
        if name in arrays:
            return _Found(arrays[name], "ibug")
    raise RffError("it has neither pt3d_68 nor pt2d")


def _from_pts(text: str) -> _Found:
    body = re.search(r"\{(.*)\}", text, re.DOTALL)
    if not body:
        raise RffError("its points are not enclosed in { }; is it cut short?")
    rows = split_rows("\n" * text.count("\n", 0, body.start()) + body[1].replace("\t", " "))
    return _Found([[row.number(0) - 1, row.number(1) - 1] for row in rows], "ibug")  # 1-based


def _from_json(data: Any) -> _Found:
    if isinstance(data, list):
        if isinstance(data[0], dict):  # MediaPipe's landmark objects
            return _Found([[point[axis] for axis in "xyz" if axis in point] for point in data])
        return _Found(data)
    if str(data.get("format")).startswith("rff-") or isinstance(data.get("landmarks"), list):
        if data.get("version", VERSION) > VERSION:
            raise RffError(f"its format version {data['version']} needs a newer rff-napari")
        marked = (data.get("pinned", []), data.get("hidden", []))
        return _Found(data["landmarks"], data.get("scheme"), *marked)
    return _from_ljson(data)


def _from_ljson(data: dict[str, Any]) -> _Found:
    groups = data.get("groups", {"LJSON": data})
    if isinstance(groups, list):  # version 1
        points = [mark["point"] for group in groups for mark in group["landmarks"]]
    else:
        sets = [group["landmarks"]["points"] for group in groups.values()]
        points = next((found for found in sets if len(found) == COUNT), sets[0])
    array = np.array(points, float)
    array[:, :2] = array[:, 1::-1].copy()  # stored as (y, x)
    return _Found(array, "ibug", hidden=np.flatnonzero(np.isnan(array).any(axis=1)).tolist())


def _from_table(rows: list[Row]) -> _Found:
    if wide := find_header(rows, ["x_0", "y_0", "x_67", "y_67"]):
        return _from_wide_table(*wide)
    if napari := find_header(rows, ["axis-0", "axis-1"]):
        columns, body = napari
        # The last two axes are (row, column); one before them is a frame, not a depth.
        axes = [column for name, column in sorted(columns.items()) if name.startswith("axis-")]
        return _from_columns(
            columns, body, axes[:-3:-1] + ([columns["z"]] if "z" in columns else [])
        )
    if named := find_header(rows, ["x", "y"]):
        return _from_columns(*named, [named[0][axis] for axis in "xyz" if axis in named[0]])
    first = next((k for k, row in enumerate(rows) if sum(map(is_number, row.cells)) > 1), None)
    if first is None:
        raise RffError("it holds no table of x, y[, z] numbers")
    body = rows[first:]
    if len(body) - 1 in (COUNT, *_MESH_COUNTS) and [c for c in body[0].cells if c][:2] == [
        "0",
        "1",
    ]:
        body = body[1:]  # the header that pandas writes for unnamed columns
    numeric = [column for column, cell in enumerate(body[0].cells) if is_number(cell)]
    counts_up = np.all(np.diff([row.number(numeric[0]) for row in body]) == 1)
    numeric = numeric[1:] if counts_up and len(numeric) > 2 else numeric
    return _from_columns({}, body, numeric)


def _from_columns(columns: dict[str, int], body: list[Row], coordinates: list[int]) -> _Found:
    """One point per row, in the order of the index column if there is one."""
    if "index" in columns:
        body = sorted(body, key=lambda row: row.number(columns["index"]))
        numbers = [row.number(columns["index"]) for row in body]
        if len(body) == COUNT and np.any(np.diff(numbers) != 1):
            raise RffError("its index column repeats or skips a number")
    if len(coordinates) == 3 and not any(row.text(coordinates[2]) for row in body):
        coordinates = coordinates[:2]

    def texts(name: str) -> list[str]:
        return [row.text(columns[name]).lower() for row in body] if name in columns else []

    states = texts("state")
    if unknown := set(states) - {"", "detected", "pinned", "hidden"}:
        raise RffError(
            f"a landmark's state must be detected, pinned or hidden, not {min(unknown)!r}"
        )
    return _Found(
        [[row.number(column) for column in coordinates] for row in body],
        next(filter(None, texts("scheme")), None),
        [index for index, state in enumerate(states) if state == "pinned"],
        [index for index, state in enumerate(states) if state == "hidden"],
    )


def _from_wide_table(columns: dict[str, int], body: list[Row]) -> _Found:
    """One face or frame per row: OpenFace's table, or this program's for a clip."""
    own = "bridged" in columns  # OpenFace's Z is in mm, not in pixels
    wanted = [[columns[f"{axis}_{j}"] for axis in ("xyz" if own else "xy")] for j in range(COUNT)]
    if "face_id" in columns:
        body = [
            row for row in body if row.text(columns["face_id"]) == body[0].text(columns["face_id"])
        ]
    sets = np.array(
        [[[row.number(column) for column in point] for point in wanted] for row in body]
    )
    if "success" in columns:
        sets[[not row.number(columns["success"]) for row in body]] = np.nan
    if own:
        sets[[bool(row.number(columns["bridged"])) for row in body]] = np.nan
    return _Found(sets, None if own else "ibug")
