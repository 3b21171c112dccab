"""The mesh's texture, sampled from the photo on a chart that covers the whole head."""

from __future__ import annotations

import cv2
import numpy as np

from ..picture.light import FRONT, Light
from ..picture.mirror import mirrored_fill
from ..picture.regions import BEHIND_THE_FACE
from ..picture.silhouette import head_chance
from ..picture.symmetry import BLACK, MirrorPairs
from ..picture.warp_field import WarpField
from ..pipeline.result import Frontalization
from ..render.depth import Canvas
from ..render.fields import blur, ramp, spread
from ..render.raster import vertex_normals
from ..render.warp import CAMERA_VIEW, Scene
from .chart import SPAN, Chart, texture_size

GRID = 256  # the shares and gains are smooth, so they are worked out on a chart of this size
HIDDEN = (8.0, 3.0)  # mm behind what the camera saw
FACING = (0.12, 0.35)  # the cosine between normal and view from which on the photo is used
# The mm inside the outline from which the photo is used, and where the last two are added.
FACE_MARGIN, HEAD_MARGIN, HAIR_MARGIN, HEAD, HAIR = 2, 4, 9, (70, 120), (-70, -110)
AROUND_THE_MARGIN = (0.6, 1.4)
PAST_THE_MIDLINE, FORWARD = (0, 4), (-0.3, -0.6)  # mm; the z of normals that show from the front


def texture_of(result: Frontalization) -> tuple[np.ndarray, np.ndarray]:
    """A (size, size, 3) uint8 picture of the whole mesh, and each vertex's (x, y) pixel in it."""
    scene, mesh = result.scene, result.fit.face.mesh
    # A clip's frames share their UVs, so that a program can swap one mesh for the next.
    model = result.fit.pose_stage.model
    chart = Chart.of_model(model) if scene.in_clip else Chart.of(mesh.vertices, mesh.faces)
    points, normals, drawn = surface_on(chart, mesh.vertices, mesh.faces)
    seen, places, in_photo = seen_share(scene, points, normals)
    own, gain = _as_in_the_picture(result, points, normals, seen, in_photo)
    size = texture_size(scene.pose.scale)
    colours = scene.read(chart.unwrap(size, scene.seen(mesh.vertices)[:, :2])[0], SPAN / size / 1.4)
    texture = completed(colours, scene.read(places, SPAN / GRID), own * drawn, gain)
    return texture, chart.pixels(size)


def surface_on(
    chart: Chart, vertices: np.ndarray, faces: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The (GRID, GRID, 3) points and normals of a mesh, and 1 where it lies on the chart."""
    values, drawn = chart.unwrap(GRID, np.c_[vertices, vertex_normals(vertices, faces)])
    return values[..., :3], blur(values[..., 3:].copy(), 1.5), drawn


def completed(
    colours: np.ndarray, small: np.ndarray, own: np.ndarray, gain: np.ndarray
) -> np.ndarray:
    """The uint8 `colours` where they are `own`, else their mirror image, else a smooth colour.

    `small` is the same colours, and like `own` and their `gain` it is of the size `GRID`.
    """
    lit, size = small * gain, len(colours)
    level, both = np.log(lit + BLACK), own * own[:, ::-1]
    step = level - level[:, ::-1]
    both /= 1 + (step[..., 1] / 0.3) ** 4
    seam = blur(step * both[..., None], 3) / (blur(both, 3)[..., None] + 1e-6)
    mirror = (1 - own) * own[:, ::-1]
    mirror_gain = mirror[..., None] * np.exp(spread(seam, both, fade=0.25))
    known = (own + mirror)[..., None]
    partial = (own[..., None] * lit + mirror_gain * lit[:, ::-1]) / (known + 1e-6)
    # The chart magnifies the neck, whose colour would otherwise spread up the back of the skull.
    true_area = np.sinc(np.hypot(*np.indices((GRID, GRID), np.float32) - GRID / 2) / (GRID / 2))
    rest = (1 - known) * spread(partial, (known[..., 0] ** 3 * true_area**4).astype(np.float32))

    gains = own[..., None] * gain, mirror_gain * gain[:, ::-1], rest
    own_gain, mirror_gain, rest = (np.atleast_3d(cv2.resize(g, (size, size))) for g in gains)
    texture = colours * own_gain + colours[:, ::-1] * mirror_gain + rest
    return np.rint(texture.clip(0, 255)).astype(np.uint8)


def seen_share(
    scene: Scene, points: np.ndarray, normals: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each point: how surely it was seen, its mm in the photo's plane, and if it is inside."""
    turned = scene.seen(np.ascontiguousarray(points).reshape(-1, 3)).reshape(points.shape)
    posed = turned[..., :2] / CAMERA_VIEW.mm_per_pixel + (CAMERA_VIEW.size - 1) / 2
    nearest = np.minimum(scene.camera.depth, 1e3)
    behind = turned[..., 2] - cv2.remap(nearest, posed, None, cv2.INTER_LINEAR)
    inside = cv2.distanceTransform((nearest < 1e3).view(np.uint8), cv2.DIST_L2, 3)
    inset = cv2.remap(inside, posed, None, cv2.INTER_LINEAR) * CAMERA_VIEW.mm_per_pixel
    # The landmarks hold the face to its outline; skull, ears and neck may be further off.
    margin = FACE_MARGIN + HEAD_MARGIN * ramp(points[..., 2] + np.abs(points[..., 1]), *HEAD)
    margin += HAIR_MARGIN * ramp(points[..., 1], *HAIR)
    seen = ramp(behind, *HIDDEN) * ramp(inset / margin, *AROUND_THE_MARGIN)
    places = np.ascontiguousarray(turned[..., :2])
    seen *= ramp(scene.in_camera_view(head_chance(scene, places), places)[..., 0], 0.6, 0.9)
    seen *= ramp(normals @ -scene.pose.rotation[2].astype(np.float32), *FACING)
    x, y = np.moveaxis(turned[..., :2] * scene.pose.scale + scene.pose.translation[:2], 2, 0)
    in_photo = (x > 0) & (y > 0) & (x < scene.photo.width - 1) & (y < scene.photo.height - 1)
    return blur(cv2.erode(seen * in_photo, np.ones((3, 3), np.uint8)), 1), places, in_photo


def _as_in_the_picture(
    result: Frontalization,
    points: np.ndarray,
    normals: np.ndarray,
    seen: np.ndarray,
    in_photo: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The (G, G) share of each point that is its own pixel, and the (G, G, 3) gain of its light.

    What shows from the front is shared out and lit as in the frontal image.
    """
    scene = result.scene
    sides = MirrorPairs(WarpField.over(scene, Canvas(1, 220.0)))
    light = Light(sides, mirrored_fill(sides))
    cells = (
        sides.warp_field.grid.to_pixels(points.reshape(-1, 3)).reshape(points.shape)[..., :2].copy()
    )
    face = (1 - sides.warp_field.neck) * ramp(sides.warp_field.grid.axes()[1], *HAIR[::-1])[:, None]
    mirrored, face, shown = (
        cv2.remap(f, cells, None, cv2.INTER_LINEAR)
        for f in (
            light.mirrored,
            face,
            ramp(sides.warp_field.lag, 1, 0) * sides.warp_field.shows_head,
        )
    )
    front = ramp(points[..., 2], *BEHIND_THE_FACE[::-1])
    far = ramp(points[..., 0] * scene.far_side, *PAST_THE_MIDLINE) * in_photo
    seen += face * far * front * ramp(normals[..., 2], *FORWARD) * ((1 - mirrored) * shown - seen)
    if not (result.settings.even_light and result.settings.fill_mode == "auto"):
        return seen, np.ones_like(points)
    gain = cv2.remap(light.log_gain(), cells, None, cv2.INTER_LINEAR)
    return seen, np.exp(gain * ramp(points[..., 2], *FRONT)[..., None])
