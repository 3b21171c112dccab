"""Judging a face that was fitted to one picture."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from ..core.geometry import Pose
from ..detect.cover import CoverMap
from ..detect.flip_check import FlipCheck
from ..detect.redetect import redetect
from ..fit.face import Face
from ..render.depth import Canvas
from .evidence import Evidence, from_flip_check, from_pixels, with_forehead
from .quality import QualityReport, assess

MOUTH_MARGIN = 3.0  # mm around the lips
LIKELY = 0.15  # once a mouth is known to be covered, little more is asked of its parts


@dataclass(frozen=True, eq=False)
class Inspection:
    """The `evidence`, the `quality_report`, and the detector's map of what `cover`s the face, if any."""

    evidence: Evidence
    quality_report: QualityReport
    cover: CoverMap | None

    def covered(
        self, pose: Pose, marks: np.ndarray, canvas: Canvas, depth: np.ndarray
    ) -> np.ndarray:
        """(H, W) bool: what covers the mouth, on a `canvas` with these `marks` in mm."""
        if "covered" not in self.quality_report.flags:
            return np.zeros(depth.shape, bool)
        mouth = mouth_mask(marks, canvas)
        if self.cover is None:
            return mouth
        points = np.dstack([*np.meshgrid(*canvas.axes()), np.nan_to_num(depth)])
        likely = self.cover.at(pose.apply(points)[..., :2]) > LIKELY
        # The probe knows little beyond the mouth and eyes, so keep what joins the mouth.
        labels = cv2.connectedComponents(likely.view(np.uint8))[1]
        return np.isin(labels, np.unique(labels[mouth & likely]))


def inspect(face: Face, flip_check: FlipCheck | None = None) -> Inspection:
    """Ask the detector, unless its `flip_check` is known already or its weights are not at hand."""
    photo, points = face.scene.photo, face.expected
    flip_check = flip_check or redetect(photo, with_forehead(points), points[27, :2])
    if flip_check:
        cover = CoverMap.seen_in(flip_check.plain)
        evidence = from_flip_check(flip_check, cover, points, face.pose.scale, face.given.pinned)
    else:
        cover, evidence = None, from_pixels(photo, face.fitted)
    size = photo.width, photo.height
    return Inspection(evidence, assess(face.pose, face.residual, points, size, evidence), cover)


def mouth_mask(marks: np.ndarray, canvas: Canvas) -> np.ndarray:
    """(H, W) bool: the lips of (68, 3) frontal `marks` in mm, and a little around them."""
    return _hull(marks[48:], canvas, MOUTH_MARGIN)


def own_shares(measured: np.ndarray, marks: np.ndarray, canvas: Canvas) -> tuple[float, float]:
    """How much of the mouth, and of the face from brows to chin, is `measured`."""
    mouth, face = (
        float(measured[mask].sum() / max(mask.sum(), 1))
        for mask in (mouth_mask(marks, canvas), _hull(marks, canvas, 0))
    )
    return mouth, face


def _hull(points: np.ndarray, canvas: Canvas, margin: float) -> np.ndarray:
    mask = np.zeros((canvas.size, canvas.size), np.uint8)
    outline = cv2.convexHull(np.rint(canvas.to_pixels(points)[:, :2]).astype(np.int32))
    cv2.fillConvexPoly(mask, outline, 1)
    if margin:
        cv2.polylines(mask, [outline], True, 1, max(round(2 * margin / canvas.mm_per_pixel), 1))
    return mask.view(bool)
