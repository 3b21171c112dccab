"""The files of one frontalized face."""

import io
import json
from dataclasses import asdict
from pathlib import Path

import cv2
import numpy as np

from ..core.landmarks import NAMES
from ..core.version import SOFTWARE
from ..io.atomic import write_bytes
from ..io.images import encode_image
from ..io.landmark_files import VERSION
from ..io.tables import csv_line
from ..pipeline.result import Frontalization
from .kinds import Export
from .meshes import encode_mesh
from .table import photo_row, table_lines

# In a 16-bit PNG, depth = value * scale + offset, and the value 0 means "no depth".
PNG_DEPTH_SCALE = 0.01  # mm
PNG_DEPTH_OFFSET = -300.0  # mm


def write_stills(result: Frontalization, exports: list[Export], stem: Path) -> list[Path]:
    """Write the exports under names that begin with `stem`, and return the paths of all files."""
    written = []
    for export in exports:
        paths = [stem.parent / name for name in export.file_names(stem.name)]
        write_still(result, export, paths[0])
        written += paths
    return written


def write_still(result: Frontalization, export: Export, path: Path) -> None:
    """Write one export to `path`, atomically; an OBJ's material and texture go beside it."""
    if export.kind in ("mesh", "posed-mesh"):
        files = encode_mesh(result, export.format, path.name, posed=export.kind == "posed-mesh")
    else:
        files = {path.name: _encode(result, export)}
    for name, content in reversed(files.items()):  # the main file last, once it is usable
        write_bytes(path.with_name(name), content)


def _encode(result: Frontalization, export: Export) -> bytes:
    """Return the content of an export that is a single file."""
    match export.kind:
        case "frontal":
            return encode_image(result.image, export.format)
        case "depth":
            return _encode_depth(result, export.format)
        case "depth-preview":
            return encode_image(depth_preview(result.depth), "png")
        case "face-mask":
            return encode_image(result.face_mask * np.uint8(255), "png")
        case "occlusion":
            return encode_image(result.occluded * np.uint8(255), "png")
        case "measured":
            return encode_image(result.measured * np.uint8(255), "png")
        case "landmarks":
            return _encode_landmarks(result, export.format)
        case "table":
            return table_lines(photo_row(result), with_header=True).encode()
        case "fit":
            return _encode_json(_landmark_record(result) | _fit_record(result))
    return _encode_mouth(result)


def _encode_mouth(result: Frontalization) -> bytes:
    """Return an NPZ file with the mouth crop as a clip of one frame."""
    buffer = io.BytesIO()
    np.savez_compressed(buffer, data=result.mouth[None])
    return buffer.getvalue()


def _encode_npy(array: np.ndarray) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def _encode_json(record: dict[str, object]) -> bytes:
    """Return JSON with one line for each key."""
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def _encode_depth(result: Frontalization, suffix: str) -> bytes:
    """Return the depth map as NPY, 16-bit PNG or float32 TIFF; the images state their units."""
    if suffix == "npy":
        return _encode_npy(result.depth)
    if suffix == "png":
        values = np.rint((result.depth - PNG_DEPTH_OFFSET) / PNG_DEPTH_SCALE).clip(1, 65535)
        metadata = {
            "depth_scale_mm": str(PNG_DEPTH_SCALE),
            "depth_offset_mm": str(PNG_DEPTH_OFFSET),
            "mm_per_pixel": str(result.mm_per_pixel),
            "Description": "depth in mm = value * depth_scale_mm + depth_offset_mm; 0 is no depth",
        }
        return encode_image(np.nan_to_num(values).astype(np.uint16), "png", metadata)
    import tifffile

    buffer = io.BytesIO()
    pixels_per_cm = 10 / result.mm_per_pixel
    metadata = {"unit": "mm", "mm_per_pixel": str(result.mm_per_pixel)}
    tifffile.imwrite(
        buffer,
        result.depth,
        resolution=(pixels_per_cm, pixels_per_cm),
        resolutionunit="CENTIMETER",
        metadata=metadata,
    )
    return buffer.getvalue()


def depth_preview(depth: np.ndarray) -> np.ndarray:
    """Colour a depth map as (H, W, 4) uint8: near is yellow, far violet, and NaN transparent."""
    face = np.isfinite(depth)
    near, far = (depth[face].min(), depth[face].max()) if face.any() else (0, 1)
    nearness = np.nan_to_num(255 * (far - depth) / (far - near + 1e-9)).astype(np.uint8)
    colours = cv2.applyColorMap(nearness, cv2.COLORMAP_VIRIDIS)[..., ::-1]
    return np.dstack([colours, face * np.uint8(255)])


def _encode_landmarks(result: Frontalization, suffix: str) -> bytes:
    """Return the landmarks, in the photo's pixels, as NPY, JSON, PTS or CSV."""
    points = result.landmarks
    given = result.fit.face.given
    if suffix == "npy":
        return _encode_npy(points)
    if suffix == "json":
        return _encode_json(_landmark_record(result))
    if suffix == "pts":
        rows = "".join(f"{x + 1:.4f} {y + 1:.4f}\n" for x, y, _ in points)  # 1-based
        return f"version: 1\nn_points: {len(points)}\n{{\n{rows}}}\n".encode()
    states = np.select([given.hidden, given.pinned], ["hidden", "pinned"], "detected")
    detected = _detected_positions(result)
    columns = ["index", "name", "x", "y", "z", "state", "scheme"]
    lines = [csv_line([*columns, "detected_x", "detected_y", "detected_z", "shared_x", "shared_y"])]
    for index, name in enumerate(NAMES):
        origins = [*(detected[index] or ("", "", "")), *given.shared.get(index, ("", ""))]
        cells = [index, name, *points[index].tolist(), states[index], given.scheme]
        lines.append(csv_line([*cells, *origins]))
    return "".join(lines).encode()


def _detected_positions(result: Frontalization) -> list[list[float] | None]:
    """Return each landmark's x, y and z before any pin, or None where that is not known."""
    given = result.fit.face.given
    positions = (result.fit.unpinned or result.fit).face.landmarks.tolist()
    return [
        xy if is_known else None
        for xy, is_known in zip(positions, np.isfinite(given.shifted_mm), strict=True)
    ]


def _landmark_record(result: Frontalization) -> dict[str, object]:
    """Return the content of a landmark file, which can be read back as input."""
    given = result.fit.face.given
    return {
        "format": "rff-landmarks",
        "version": VERSION,
        "scheme": given.scheme,
        "landmarks": result.landmarks.tolist(),
        "pinned": np.flatnonzero(given.pinned).tolist(),
        "hidden": np.flatnonzero(given.hidden).tolist(),
        "detected": _detected_positions(result),
        "shared": [given.shared.get(index) for index in range(len(NAMES))],
    }


def _fit_record(result: Frontalization) -> dict[str, object]:
    """Return what the fit's file adds to the `_landmark_record`, whose "format" it replaces."""
    pose = result.pose
    shape = result.fit.shape.final
    optional = {
        "change_from_rest": result.change_from_rest,
        "blendshapes": result.blendshapes,
        "blendshapes_unseen": result.blendshapes_unseen,
    }
    return {
        "format": "rff-fit",
        "yaw": pose.yaw,
        "pitch": pose.pitch,
        "roll": pose.roll,
        "scale": pose.scale,
        "rotation": pose.rotation.tolist(),
        "translation": pose.translation.tolist(),
        "perspective": pose.perspective,
        "pose_weights": result.pose_weights.tolist(),
        "shape_weights": result.shape_weights.tolist(),
        "coefficients": shape.coefficients.tolist(),
        "frontal_landmarks": result.frontal_landmarks.tolist(),
        "mm_per_pixel": result.mm_per_pixel,
        "noise_mm": shape.noise,
        "mu": shape.mu,
        "residual_mm": result.fit.face.residual,
        "quality": result.quality,
        "warnings": result.warnings,
        "notes": list(result.fit.quality_report.notes),
        "landmark_uncertainty": result.landmark_uncertainty.tolist(),
        "flags": result.fit.quality_report.flags,
        **dict(zip(("mouth_measured", "face_measured"), result.measured_fractions, strict=True)),
        "measures": result.measures,
        "measured_from": result.fit.measured_from,
        "unseen": result.unseen,
        **{name: values for name, values in optional.items() if values},
        "settings": asdict(result.settings),
        "model": result.fit.pose_stage.model.name,
        "software": SOFTWARE,
    }
