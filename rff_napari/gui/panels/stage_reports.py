"""One-line summaries of each stage's result and running time, for the Stages tab."""

import numpy as np

from ...fit.estimate import OUTLIER_WEIGHT, Estimate
from ...pipeline.result import Frontalization


def _fit_summary(estimate: Estimate, hidden: np.ndarray, low_weight: str) -> str:
    """Count a fit's iterations and its landmarks of low weight, which it calls `low_weight`."""
    rejected = ((estimate.final.relative_weights < OUTLIER_WEIGHT) & ~hidden).sum()
    steps = len(estimate.trace) - 1
    return f"{steps} {'step' if steps == 1 else 'steps'}, {rejected} {low_weight}"


def stage_report(stage: str, result: Frontalization, face_count: int) -> str:
    """Summarize what a stage found, for an input with `face_count` faces."""
    fit = result.fit
    given = result.fit.face.given
    match stage:
        case "detect":
            count = "1 face" if face_count == 1 else f"{face_count} faces"
            return f"{count}, 68 points, {given.pinned.sum()} pinned"
        case "pose":
            # This fit knows only the mean face, so a low weight need not mean a wrong point.
            summary = _fit_summary(fit.rigid, given.hidden, "unlike the mean face")
            return f"yaw {fit.pose_stage.head_pose.yaw:z.0f}°, {summary}"
        case "shape":
            summary = _fit_summary(fit.shape, given.hidden, "rejected")
            return f"{fit.face.residual:.1f} mm off, {summary}"
        case "depth":
            depth = result.depth[np.isfinite(result.depth)]
            return f"from {depth.min():.0f} to {depth.max():.0f} mm" if depth.size else "empty"
    _, face_fraction = result.measured_fractions
    return f"{face_fraction:.0%} of the face is the photo's own"


def format_duration(seconds: float | None) -> str:
    """Format a stage's running time. None means that a stored result was used."""
    if seconds is None:
        return "stored"
    return f"{seconds:.1f} s" if seconds >= 1 else f"{max(1000 * seconds, 1):.0f} ms"
