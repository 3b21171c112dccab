"""A clip's table: one CSV line for each frame."""

import numpy as np

from ..core.landmarks import LANDMARK_COUNT, OLDER_SCHEME
from ..core.version import SOFTWARE
from ..fit.blendshapes import BLENDSHAPES
from ..fit.measures import MEASURES
from ..io.tables import csv_line
from ..trust.quality import FLAGS
from ..video.clip import Clip, Frame


def table_header(clip: Clip) -> str:
    """Return the CSV line of column names.

    Add new columns before the last, so that the older ones keep their positions. A new measure or
    flag would move the columns after it, so mention that in docs/upgrading.md.
    """
    names = ["frame", "source_frame", "time", "bridged", "quality", "residual_mm"]
    names += ["yaw", "pitch", "roll", "scale", "tx", "ty"]
    names += [f"expression_{k}" for k in range(len(clip.smoothed.model.modes))]
    for prefix in ("", "frontal_"):
        names += [f"{prefix}{axis}_{j}" for axis in "xyz" for j in range(LANDMARK_COUNT)]
    names += [f"weight_{j}" for j in range(LANDMARK_COUNT)]
    names += [
        "mouth_measured",
        "face_measured",
        *MEASURES,
        *FLAGS[1:-1],
    ]  # without `bridged` and `bad_pin`
    names += [*(f"{name}_unseen" for name in MEASURES), "perspective"]
    if clip.has_blendshapes:
        names += [*BLENDSHAPES, *(f"{name}_unseen" for name in BLENDSHAPES)]
    if clip.smoothed.model.person:
        names += [f"{name}_change" for name in MEASURES]
    names += ["older_network", FLAGS[-1], "uncertainty"]
    # The release is in a column's name and not in its cells, which must all stay numbers.
    names.append(SOFTWARE)
    return csv_line(names)


def table_row(clip: Clip, number: int, frame: Frame) -> str:
    """Return the CSV line of the output frame with this `number`, in the header's order."""
    times, _ = clip.schedule
    fit = frame.fit
    face = fit.face
    pose = fit.true_pose
    shape = fit.shape.final
    bridged, *flags, bad_pin = (fit.quality_report.risks > 1).astype(int).tolist()
    values = np.r_[
        fit.quality_report.quality, face.residual, pose.yaw, pose.pitch, pose.roll, pose.scale,
        pose.translation[:2], shape.coefficients, face.landmarks.T.ravel(),
        fit.true_scale * face.frontal_landmarks.T.ravel(), shape.weights, frame.measured_fractions,
        [*fit.measures.values()],
    ]  # fmt: skip
    leading = [number, frame.index, round(float(times[number] - times[0]), 6), bridged]
    trailing: list[object] = [*flags, *map(int, fit.unseen.values()), round(pose.perspective, 8)]
    scores = fit.blendshapes
    unseen = fit.blendshapes_unseen
    if clip.has_blendshapes:  # a frame without the person has NaN
        trailing += [round(scores.get(name, np.nan), 4) for name in BLENDSHAPES]
        trailing += [int(unseen.get(name, True)) for name in BLENDSHAPES]
    if clip.smoothed.model.person:
        changes = fit.change_from_rest  # a model from an earlier release may lack a measure
        trailing += [round(changes.get(name, np.nan), 4) for name in MEASURES]
    uncertainty = round(float(clip.quality_report.uncertainties[frame.index]), 3)
    trailing += [int(face.given.scheme == OLDER_SCHEME), bad_pin, uncertainty]
    return csv_line([*leading, *values.round(4).tolist(), *trailing, 1])
