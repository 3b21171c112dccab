"""The picture with the fill "auto", blended from three layers.

The direct layer is the photo, sampled through the warp field. The mirrored layer is its mirror
image, which fills the far side. The border fill is a smooth colour for what lies outside the photo.
"""

import cv2
import numpy as np

from ..core.settings import Settings
from ..graphics.canvas import Canvas
from ..graphics.fields import blur, push_pull_fill, ramp
from . import pixels
from .eyes import correct_mirrored_gaze
from .light import RELIGHT_YAW, Light
from .mirror import mirrored_fill
from .regions import CELL_SIZE
from .symmetry import MirrorPairs
from .warp_field import WarpField

EDGE_WIDTH = 0.9  # mm over which the head's outline and the outer seam are anti-aliased
MIN_EDGE_PIXELS = 1.5  # the least width of that edge, in a coarse picture
BORDER_WIDTH = 3.0  # mm beyond the photo's border, over which the border fill takes over
BORDER_SOURCE_DISTANCE = (CELL_SIZE, 3 * CELL_SIZE)  # mm inside the photo; that fill's source
BORDER_FILL_SIGMA = 4  # cells
EDGE_BATCH_WIDTH = 256  # outline pixels in a row, since OpenCV limits a row's length


def compose(
    warp_field: WarpField, canvas: Canvas, depth: np.ndarray, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """Paint the frontal image on `canvas`, whose depth map is `depth`.

    Returns
    -------
    image
        (H, W, 3) uint8.
    replaced
        (H, W) bool: the pixels that are filled, or not sampled where `depth` projects them.
    """
    scene = warp_field.scene
    pairs = MirrorPairs(warp_field)
    cut_out = settings.background_mode != "photo"
    is_turned = abs(scene.pose.yaw) > RELIGHT_YAW[0]
    mirror = mirrored_fill(pairs, cut_out=cut_out) if is_turned else None
    direct, replaced = _warp_photo(warp_field, canvas, depth)
    border_distance = warp_field.border_distance / BORDER_WIDTH + 0.5
    leaves_photo = border_distance.min() < 0.5
    if not (is_turned or leaves_photo):
        return direct, replaced

    fields = np.zeros((*warp_field.coverage.shape, pixels.LAYER_CHANNELS), np.float32)
    direct_gain, mirrored_gain, border_fill = (
        fields[..., first : first + 3]
        for first in (pixels.DIRECT_GAIN, pixels.MIRRORED_GAIN, pixels.BORDER_FILL)
    )
    direct_gain[:] = 1
    fields[..., pixels.BORDER_DISTANCE] = border_distance
    if leaves_photo:
        border_fill[:] = _border_fill(warp_field, cut_out)
    mirrored = direct  # not read without a mirrored fill
    if is_turned:
        head = cv2.merge([warp_field.shows_head] * 3)
        log_gain = Light(pairs).log_gain() if settings.even_light else np.zeros_like(head)
        direct_gain[:] = cv2.exp(log_gain * head)
        if mirror:
            mirrored_gain[:] = cv2.exp((log_gain + pairs.light_difference) * cv2.flip(head, 1))
            fields[..., pixels.MIRROR_WEIGHT] = mirror.weight
            fields[..., pixels.SEAM_DISTANCE] = mirror.seam_distance / _edge_width(canvas)
            fields[..., pixels.MIRRORED_BORDER_DISTANCE] = border_distance[:, ::-1]
            mirrored = _mirror_image(direct, canvas)
            correct_mirrored_gaze(mirrored, scene, canvas, mirror.far_eye_weight)
    image = np.empty_like(direct)
    pixels.blend_layers(direct, mirrored, _kernel_grid(fields, warp_field, canvas), image, replaced)
    return image, replaced


def _mirror_image(image: np.ndarray, canvas: Canvas) -> np.ndarray:
    """Return `image` mirrored about the face's midline, which need not be the canvas's."""
    if not canvas.x:
        return cv2.flip(image, 1)
    flip = np.array([[-1, 0, canvas.size - 1 - 2 * canvas.x / canvas.mm_per_pixel], [0, 1, 0]])
    return cv2.warpAffine(image, flip, image.shape[:2], borderMode=cv2.BORDER_REPLICATE)


def _edge_width(canvas: Canvas) -> float:
    """Return the width in mm of an anti-aliased edge."""
    return max(EDGE_WIDTH, MIN_EDGE_PIXELS * canvas.mm_per_pixel)


def _kernel_grid(
    fields: np.ndarray, warp_field: WarpField, canvas: Canvas
) -> tuple[np.ndarray, ...]:
    """Return the `grid` argument with which the loops of `pixels` upsample (G, G, C) `fields`."""
    x, y = canvas.axes()
    centre = (warp_field.grid.size - 1) / 2
    rows, columns = (
        (mm / CELL_SIZE + centre).clip(0, 2 * centre - 1e-3) for mm in (y - warp_field.grid.y, x)
    )
    return fields, rows, columns, np.empty(fields.shape[1:], np.float32)


def _warp_photo(
    warp_field: WarpField, canvas: Canvas, depth: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the direct layer, and a mask of the pixels not sampled where `depth` projects them."""
    scene = warp_field.scene
    grid = _kernel_grid(_position_fields(warp_field, canvas), warp_field, canvas)
    x, y = canvas.axes()
    positions = scene.project(x, y[:, None], depth)
    moved = np.empty(depth.shape, bool)
    edge = np.empty((depth.size, pixels.EDGE_VALUES), np.float32)
    count = pixels.warp_positions(grid, positions, moved, edge)
    image = scene.sample_photo(positions, canvas.mm_per_pixel)
    if count:
        _antialias_outline(image, edge[:count], warp_field, canvas)
    return image, moved


def _position_fields(warp_field: WarpField, canvas: Canvas) -> np.ndarray:
    """Return the (G, G, 7) channels that `pixels.warp_positions` reads."""
    surroundings = warp_field.surroundings_positions
    if surroundings is warp_field.head_positions:  # the warp is continuous, so all counts as head
        outline_distance = np.full_like(warp_field.coverage, -1)
    else:
        outline_distance = warp_field.outline_distance / _edge_width(canvas)
    return cv2.merge(
        [
            warp_field.head_positions,
            surroundings,
            warp_field.override_weight,
            outline_distance,
            warp_field.mouth_mask,
        ]
    )


def _antialias_outline(
    image: np.ndarray, edge: np.ndarray, warp_field: WarpField, canvas: Canvas
) -> None:
    """Blend the surroundings into the outline's pixels, which `edge` lists, in place."""
    batch_shape = (len(edge) // EDGE_BATCH_WIDTH + 1, EDGE_BATCH_WIDTH, pixels.EDGE_VALUES)
    edge = np.resize(edge, batch_shape)  # pads by repeating pixels
    indices = np.intp(edge[..., pixels.EDGE_ROW]), np.intp(edge[..., pixels.EDGE_COLUMN])
    positions = edge[..., pixels.EDGE_POSITION : pixels.EDGE_POSITION + 2]
    surroundings = warp_field.scene.sample_photo(positions, canvas.mm_per_pixel)
    weights = edge[..., pixels.EDGE_WEIGHT].copy()
    image[indices] = cv2.blendLinear(surroundings, image[indices], weights, 1 - weights)


def _border_fill(warp_field: WarpField, cut_out: bool) -> np.ndarray:
    """Return (G, G, 3) smooth colours for what lies outside the photo.

    They continue the surroundings, or the face and neck if the head is `cut_out`.
    """
    if cut_out:
        source = warp_field.shows_head * (1 - warp_field.periphery_mask)
    else:
        source = 1 - warp_field.coverage
    weights = ramp(warp_field.border_distance, *BORDER_SOURCE_DISTANCE) * (source**2 + 1e-3)
    return blur(push_pull_fill(warp_field.colours, weights), BORDER_FILL_SIGMA)
