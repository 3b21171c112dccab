"""Assessing a face that was fitted to one picture, and finding what covers its mouth."""

from dataclasses import dataclass

import cv2
import numpy as np

from ..core.geometry import Pose
from ..detect.cover import CoverMap
from ..detect.flip_check import FlipCheck
from ..detect.redetect import redetect
from ..fit.face import Face
from ..graphics.canvas import Canvas
from .evidence import Evidence, from_flip_check, from_sketch, with_forehead
from .quality import QualityReport, assess

MOUTH_MARGIN = 3.0  # mm around the lips
COVER_MASK_PROBABILITY = 0.15  # low, since it is used only when the mouth is known to be covered


@dataclass(frozen=True, eq=False)
class Inspection:
    """One face's evidence and quality report. `cover` is None without the detector's weights."""

    evidence: Evidence
    quality_report: QualityReport
    cover: CoverMap | None

    def covered(
        self, pose: Pose, landmarks: np.ndarray, canvas: Canvas, depth: np.ndarray
    ) -> np.ndarray:
        """Return an (H, W) bool mask of the object in front of a mouth that is flagged as covered.

        `landmarks` are the (68, 3) frontal landmarks and `depth` is the (H, W) depth on `canvas`,
        both in mm. `pose` takes them into the photo. Without a cover map, the whole mouth counts.
        """
        mouth = mouth_mask(landmarks, canvas)
        if self.cover is None:
            return mouth
        points = np.dstack([*np.meshgrid(*canvas.axes()), np.nan_to_num(depth)])
        likely = self.cover.at(pose.apply(points)[..., :2]) > COVER_MASK_PROBABILITY
        # The classifier is unreliable beyond the mouth and eyes, so keep what touches the mouth.
        labels = cv2.connectedComponents(likely.view(np.uint8))[1]
        return np.isin(labels, np.unique(labels[mouth & likely]))


def inspect(face: Face, flip_check: FlipCheck | None = None) -> Inspection:
    """Gather the evidence for a fitted face, and assess it.

    The detector is run unless its `flip_check` is given. Without its weights, only the pixels are
    used.
    """
    photo = face.scene.photo
    points = face.expected
    if flip_check is None:
        flip_check = redetect(photo, with_forehead(points), points[27, :2])
    if flip_check:
        cover = CoverMap.from_network_pass(flip_check.plain)
        evidence = from_flip_check(
            flip_check, cover, points, face.pose.scale, face.given.pin_strength == 1
        )
    else:
        cover = None
        evidence = from_sketch(photo, face.fitted)
    size = photo.width, photo.height
    return Inspection(evidence, assess(face.pose, face.residual, points, size, evidence), cover)


def mouth_mask(landmarks: np.ndarray, canvas: Canvas) -> np.ndarray:
    """Return the (H, W) bool mask of the lips and a margin, from frontal `landmarks` in mm."""
    return _hull_mask(landmarks[48:], canvas, MOUTH_MARGIN)


def measured_fractions(
    measured: np.ndarray, landmarks: np.ndarray, canvas: Canvas
) -> tuple[float, float]:
    """Return the fractions of the mouth, and of the face from brows to chin, that are measured.

    `measured` is an (H, W) bool mask on `canvas`, and `landmarks` are (68, 3), frontal and in mm.
    """
    mouth, face = (
        float(measured[mask].sum() / max(mask.sum(), 1))
        for mask in (mouth_mask(landmarks, canvas), _hull_mask(landmarks, canvas, 0))
    )
    return mouth, face


def _hull_mask(points: np.ndarray, canvas: Canvas, margin: float) -> np.ndarray:
    """Return the (H, W) bool convex hull of frontal points, widened by `margin` mm."""
    mask = np.zeros((canvas.size, canvas.size), np.uint8)
    outline = cv2.convexHull(np.rint(canvas.to_pixels(points)[:, :2]).astype(np.int32))
    cv2.fillConvexPoly(mask, outline, 1)
    if margin:
        cv2.polylines(mask, [outline], True, 1, max(round(2 * margin / canvas.mm_per_pixel), 1))
    return mask.view(bool)
