"""The head's true silhouette in the photo, which the mesh may miss by a few mm.

Just inside the mesh's silhouette, a pixel counts as backdrop if its colour is closer to the local
mean outside than to the local mean inside. Blurring that segmentation gives the probability that
a position shows the head, and mean shift on it moves a position off the backdrop.
"""

import cv2
import numpy as np

from ..graphics.canvas import Canvas
from ..graphics.fields import KERNEL_3X3, blur, image_gradients, masked_blur, ramp
from ..graphics.scene import CAMERA_VIEW, Scene

COARSE_VIEW = Canvas(96, CAMERA_VIEW.extent)
COLOUR_SIGMA = 8.0  # mm over which the colours inside and outside the silhouette are averaged
COLOUR_NOISE = 30.0  # grey levels, summed over the channels
BACKDROP_SCORE = (0, 0.4)  # on a scale from -1 (the head's colour) to 1 (the backdrop's)
EDGE_BAND = (0.98, 0.85)  # values of the blurred silhouette; further inside, nothing is backdrop
EYE_CLEARANCE = (7.0, 12.0)  # mm from an eye's centre; its white may be as pale as the backdrop
NOTCH_COVERAGE = (0.8, 1)  # values of the silhouette at which backdrop is a notch in the head
SILHOUETTE_SIGMA = 3.0  # mm; the error that remains after the segmentation
NEAR_EDGE_PROBABILITY = (0.85, 0.4)  # of showing the head; below it, a position is moved
MEAN_SHIFT_STEPS = 2
MEAN_SHIFT_DAMPING = 0.02  # added to the probability that a step is divided by


def head_probability_map(scene: Scene, positions: np.ndarray) -> np.ndarray:
    """Return the probability that the photo shows the head, as (n, n, 3) on `COARSE_VIEW`.

    Channel 0 is the probability. Channels 1 and 2 are its product with the mean shift vector, in
    mm, which points into the head. The map is computed only around the (G, G, 2) `positions`, and
    is 0 elsewhere.
    """
    spacing = COARSE_VIEW.mm_per_pixel
    rows, columns = _window_around(positions)
    size = COARSE_VIEW.size
    silhouette = cv2.resize(blur(scene.silhouette, 0.8), (size, size))[rows, columns]
    x, y = COARSE_VIEW.axes()
    backdrop = _backdrop_mask(scene, silhouette, x[columns], y[rows])
    probability = blur(silhouette * (1 - backdrop), SILHOUETTE_SIGMA / spacing)
    scaled_gradient = image_gradients(probability, spacing / SILHOUETTE_SIGMA**2)
    probability_map = np.zeros((size, size, 3), np.float32)
    probability_map[rows, columns] = cv2.merge([probability, *scaled_gradient])
    return probability_map


def _window_around(positions: np.ndarray) -> tuple[slice, slice]:
    """Return the rows and columns of `COARSE_VIEW` that hold `positions`, with a margin."""
    margin = 2 * COLOUR_SIGMA
    half = COARSE_VIEW.extent / 2
    columns, rows = (
        slice(*axis.searchsorted([values.min() - margin, values.max() + margin]))
        for axis, values in zip(
            COARSE_VIEW.axes(), cv2.split(positions.clip(-half, half)), strict=True
        )
    )
    return rows, columns


def _backdrop_mask(
    scene: Scene, silhouette: np.ndarray, x: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """Return a mask of the backdrop at the edge of `silhouette`, whose axes are `x` and `y`."""
    spacing = COARSE_VIEW.mm_per_pixel
    sigma = COLOUR_SIGMA / spacing
    colours = scene.sample_photo(cv2.merge(np.meshgrid(x, y)), spacing).astype(np.float32)
    to_head, to_backdrop = (  # L1 distances to the local mean colours
        cv2.transform(cv2.absdiff(colours, masked_blur(colours, mask, sigma)), np.ones((1, 3)))
        for mask in (silhouette, 1 - silhouette)
    )
    score = (to_head - to_backdrop) / (to_head + to_backdrop + COLOUR_NOISE)
    backdrop = ramp(score, *BACKDROP_SCORE)
    backdrop *= ramp(blur(silhouette, sigma), *EDGE_BAND)
    eye_centres = scene.landmarks[36:48].reshape(2, 6, 3).mean(axis=1)
    for eye_x, eye_y, _ in scene.to_camera(eye_centres).tolist():
        backdrop *= ramp(np.hypot(x - eye_x, y[:, None] - eye_y), *EYE_CLEARANCE)
    # A notch of backdrop, as under the lips, is widened, or the later blur would close it.
    notches = backdrop * ramp(silhouette, *NOTCH_COVERAGE)
    return np.maximum(backdrop, cv2.dilate(notches, KERNEL_3X3))


def shift_into_head(
    scene: Scene,
    probability_map: np.ndarray,
    positions: np.ndarray,
    strength: np.ndarray,
    min_weight: np.ndarray,
) -> np.ndarray:
    """Move positions near the silhouette off the backdrop by mean shift, and return them.

    Parameters
    ----------
    probability_map
        The result of `head_probability_map`.
    positions
        (G, G, 2) mm in the photo's plane.
    strength
        (G, G): the fraction of each step that is taken.
    min_weight
        (G, G): a step has the weight 1 near the silhouette and 0 well inside it, but at least this.
    """
    for _ in range(MEAN_SHIFT_STEPS):
        probability, *inward = cv2.split(scene.sample_camera_view(probability_map, positions))
        weight = np.maximum(min_weight, ramp(probability, *NEAR_EDGE_PROBABILITY))
        scale = strength * weight / (probability + MEAN_SHIFT_DAMPING)
        positions = positions + cv2.merge([component * scale for component in inward])
    return positions
