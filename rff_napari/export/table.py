"""The rows of a table of results: one for each frame of a clip, or for a face in a photo."""

import math
from collections.abc import Iterable

import numpy as np

from ..core.landmarks import LANDMARK_COUNT, OLDER_SCHEME
from ..core.version import SOFTWARE
from ..io import corrections
from ..io.tables import csv_line
from ..measure.blendshapes import BLENDSHAPES
from ..measure.measures import MEASURES
from ..pipeline.fitted import Fit
from ..pipeline.result import Frontalization
from ..trust.evidence import Evidence
from ..trust.quality import FLAGS
from ..trust.uncertainty import summary
from ..video.clip import Clip, Frame

TableRow = dict[str, float]  # the cells by their columns' names, in the columns' order
DECIMALS = 4
_POINT_COLUMNS = [
    f"{prefix}{axis}_{j}"
    for prefix in ("", "frontal_")
    for axis in "xyz"
    for j in range(LANDMARK_COUNT)
]
_WEIGHT_COLUMNS = [f"weight_{j}" for j in range(LANDMARK_COUNT)]
# These come after all columns that release 0.3.0 had, which so keep their positions.
_LATER_COLUMNS = [
    f"{side}_mouth_corner_height{ending}"
    for ending in ("", "_unseen", "_change")
    for side in ("left", "right")
]


def frame_row(clip: Clip, number: int, frame: Frame) -> TableRow:
    """Return the row of a clip's output frame with this `number`."""
    times = clip.schedule.times
    time = round(float(times[number] - times[0]), 6)
    is_bridged = clip.bridged[number]
    return _row(
        frame.fit,
        {"frame": number, "source_frame": frame.index, "time": time},
        frame.measured_fractions,
        math.nan if is_bridged else clip.quality_report.uncertainties[frame.index],
        Evidence(*clip.assessor.evidence[frame.index]),
        (clip.smoothed.points if is_bridged else clip.smoothed.track.points)[frame.index],
        has_blendshapes=clip.has_blendshapes,
    )


def photo_row(result: Frontalization) -> TableRow:
    """Return the row of a face in a photo."""
    fit = result.fit
    return _row(
        fit,
        {"frame": 0, "source_frame": 0, "time": 0.0},
        result.measured_fractions,
        float(summary(result.landmark_uncertainty)),
        fit.inspection.evidence if result.picture else Evidence(),
        fit.face.given.without_pins().points,
        has_blendshapes=bool(fit.blendshapes),
    )


def _row(
    fit: Fit,
    place: TableRow,
    measured_fractions: tuple[float, float],
    uncertainty: float,
    evidence: Evidence,
    detected: np.ndarray,
    *,
    has_blendshapes: bool,
) -> TableRow:
    """Return a fit's row, which starts with `place`. Add new columns just before the last one."""
    face = fit.face
    pose = fit.true_pose
    shape = fit.shape.final
    flags = dict(zip(FLAGS, (fit.quality_report.risks > 1).astype(int).tolist(), strict=True))
    bad_pin = flags.pop("bad_pin")
    row = place | {"bridged": flags.pop("bridged")}

    def add(names: Iterable[str], values: Iterable[float]) -> None:
        row.update(zip(names, np.fromiter(values, float).round(DECIMALS).tolist(), strict=True))

    add(["quality", "residual_mm"], [fit.quality_report.quality, face.residual])
    add(["yaw", "pitch", "roll", "scale"], [pose.yaw, pose.pitch, pose.roll, pose.scale])
    add(["tx", "ty"], pose.translation[:2])
    expression = shape.coefficients[fit.pose_stage.model.identity_count :]
    add([f"expression_{k}" for k in range(len(expression))], expression)
    add(_POINT_COLUMNS, np.c_[face.landmarks, fit.true_scale * face.frontal_landmarks].T.ravel())
    add(_WEIGHT_COLUMNS, shape.weights)
    add(["mouth_measured", "face_measured"], measured_fractions)
    add(fit.measures, fit.measures.values())
    row |= flags
    row |= {f"{name}_unseen": int(unseen) for name, unseen in fit.unseen.items()}
    row["perspective"] = round(pose.perspective, 8)
    scores = fit.blendshapes  # a frame without the person has none
    if has_blendshapes:
        add(BLENDSHAPES, [scores.get(name, math.nan) for name in BLENDSHAPES])
        row |= {f"{name}_unseen": int(fit.blendshapes_unseen.get(name, 1)) for name in BLENDSHAPES}
    if fit.pose_stage.model.person:
        changes = fit.change_from_rest  # a model from an earlier release may lack a measure
        add([f"{name}_change" for name in MEASURES], [changes.get(m, math.nan) for m in MEASURES])
    row["older_network"] = int(face.given.scheme == OLDER_SCHEME)
    row["bad_pin"] = bad_pin
    row["uncertainty"] = round(float(uncertainty), 3)
    for name in _LATER_COLUMNS:
        if name in row:
            row[name] = row.pop(name)
    row["ibug"] = int(face.given.scheme == "ibug")
    row["picture_width"], row["picture_height"] = fit.size or (0, 0)
    add([f"evidence_{name}" for name in Evidence._fields], evidence)
    cells = corrections.correction_cells(face.landmarks, face.given, detected)
    row.update(zip(corrections.COLUMNS, cells, strict=True))
    # The release is in a column's name and not in its cells, which must all stay numbers.
    return row | {SOFTWARE: 1}


def table_lines(row: TableRow, *, with_header: bool) -> str:
    """Return a row as CSV. A missing value is "NaN", which NumPy, pandas and R all read."""
    line = csv_line("NaN" if math.isnan(value) else value for value in row.values())
    return csv_line(row) + line if with_header else line
