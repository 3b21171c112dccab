"""Where the head ends in the photo, which the mesh may miss by a few mm."""

import cv2
import numpy as np

from ..render.depth import Canvas
from ..render.fields import NEIGHBOURS, blur, masked_blur, ramp, slopes
from ..render.warp import CAMERA_VIEW, Scene

VIEW = Canvas(96, CAMERA_VIEW.extent)
COLOUR_REACH = 8.0  # mm over which the colours inside and outside the outline are averaged
COLOUR_NOISE = 30.0  # grey levels, summed over the channels
OUTLINE_ERROR = 3.0  # mm that remain
BEYOND_THE_EYE = (7.0, 12.0)  # mm from its middle; its white may be as pale as the backdrop
NEAR_THE_OUTLINE = (0.85, 0.4)  # the chance of showing the head


def head_chance(scene: Scene, wanted: np.ndarray) -> np.ndarray:
    """(n, n, 3) on `VIEW`: the chance of showing the head, and that times the mean shift into it.

    Just inside the mesh's outline, a colour counts as backdrop if it is more like those outside.
    It is worked out only around the (G, G, 2) `wanted` places.
    """
    step = VIEW.mm_per_pixel
    columns, rows = (
        slice(*axis.searchsorted([part.min() - 2 * COLOUR_REACH, part.max() + 2 * COLOUR_REACH]))
        for axis, part in zip(
            VIEW.axes(), cv2.split(wanted.clip(-VIEW.extent / 2, VIEW.extent / 2)), strict=True
        )
    )
    mask = cv2.resize(blur(scene.silhouette, 0.8), (VIEW.size, VIEW.size))[rows, columns]
    x, y = VIEW.axes()
    colours = scene.read(cv2.merge(np.meshgrid(x[columns], y[rows])), step).astype(np.float32)
    to_head, to_backdrop = (
        cv2.transform(
            cv2.absdiff(colours, masked_blur(colours, part, COLOUR_REACH / step)), np.ones((1, 3))
        )
        for part in (mask, 1 - mask)
    )
    backdrop = ramp((to_head - to_backdrop) / (to_head + to_backdrop + COLOUR_NOISE), 0, 0.4)
    backdrop *= ramp(blur(mask, COLOUR_REACH / step), 0.98, 0.85)
    for eye in scene.seen(scene.landmarks[36:48].reshape(2, 6, 3).mean(axis=1)).tolist():
        backdrop *= ramp(np.hypot(x[columns] - eye[0], y[rows, None] - eye[1]), *BEYOND_THE_EYE)
    # A notch of backdrop, as under the lips, is widened, or the blur would close it.
    backdrop = np.maximum(backdrop, cv2.dilate(backdrop * ramp(mask, 0.8, 1), NEIGHBOURS))
    chance = blur(mask * (1 - backdrop), OUTLINE_ERROR / step)
    found = np.zeros((VIEW.size, VIEW.size, 3), np.float32)
    found[rows, columns] = cv2.merge([chance, *slopes(chance, step / OUTLINE_ERROR**2)])
    return found


def into_the_head(
    scene: Scene, chances: np.ndarray, places: np.ndarray, share: np.ndarray, always: np.ndarray
) -> np.ndarray:
    """The (G, G, 2) `places`, moved off the backdrop by a `share` of two steps of mean shift.

    Those near the outline are moved, and those that `always` marks.
    """
    for _ in range(2):
        chance, *inward = cv2.split(scene.in_camera_view(chances, places))
        scale = share * np.maximum(always, ramp(chance, *NEAR_THE_OUTLINE)) / (chance + 0.02)
        places = places + cv2.merge([part * scale for part in inward])
    return places
