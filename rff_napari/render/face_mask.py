"""The face proper in the frontal view, as opposed to the whole head that the mesh covers."""

import cv2
import numpy as np

from ..core.landmark_indices import BROWS, JAW
from ..graphics.canvas import Canvas

FOREHEAD_HEIGHT = 38.0  # mm above the brows' mean height; just below a usual hairline
FOREHEAD_POINTS = 32
SUBPIXEL_BITS = 4  # OpenCV takes a polygon's corners as fixed-point numbers


def face_mask(landmarks: np.ndarray, canvas: Canvas, depth: np.ndarray) -> np.ndarray:
    """Return the (size, size) bool mask of the face, without skull, ears and neck.

    Its outline is the jaw line of the mesh's (68, 3) frontal `landmarks` in mm, closed over the
    forehead by half an ellipse. It lies within the finite part of the `depth` map.
    """
    jaw = landmarks[JAW]
    centre = (jaw[0] + jaw[-1]) / 2
    top = landmarks[BROWS, 1].mean() - FOREHEAD_HEIGHT
    angles = np.linspace(0, np.pi, FOREHEAD_POINTS)[:, None]
    forehead = centre + np.cos(angles) * (jaw[-1] - centre)
    forehead += np.sin(angles) * [0, top - centre[1], 0]

    outline = canvas.to_pixels(np.vstack([jaw, forehead]))[:, :2]
    corners = np.rint(outline * 2**SUBPIXEL_BITS).astype(np.int32)
    mask = cv2.fillPoly(np.zeros(depth.shape, np.uint8), [corners], 1, shift=SUBPIXEL_BITS)
    return mask.view(bool) & np.isfinite(depth)
