"""What each stage found, in a line."""

from __future__ import annotations

import numpy as np

from ...fit.estimate import REJECTED, Estimate
from ...pipeline.result import Frontalization


def _fit(estimate: Estimate, hidden: np.ndarray) -> str:
    rejected = ((estimate.final.relative_weights < REJECTED) & ~hidden).sum()
    steps = len(estimate.trace) - 1
    return f"{steps} {'step' if steps == 1 else 'steps'}, {rejected} rejected"


def report(stage: str, result: Frontalization, faces: int) -> str:
    """For an input with so many `faces`."""
    fit, given = result.fit, result.fit.face.given
    match stage:
        case "detect":
            count = "1 face" if faces == 1 else f"{faces} faces"
            return f"{count}, 68 points, {given.pinned.sum()} pinned"
        case "pose":
            return f"yaw {fit.pose_stage.head_pose.yaw:z.0f}°, {_fit(fit.rigid, given.hidden)}"
        case "shape":
            return f"{fit.face.residual:.1f} mm off, {_fit(fit.shape, given.hidden)}"
        case "depth":
            depth = result.depth[np.isfinite(result.depth)]
            return f"from {depth.min():.0f} to {depth.max():.0f} mm" if depth.size else "empty"
    return f"{result.own_shares[1]:.0%} of the face is the photo's own"


def duration(seconds: float | None) -> str:
    """Or that the stage's result was stored."""
    if seconds is None:
        return "stored"
    return f"{seconds:.1f} s" if seconds >= 1 else f"{max(1000 * seconds, 1):.0f} ms"
