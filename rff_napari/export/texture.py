"""The mesh's texture, sampled from one photo on a chart that covers the whole head.

A point that the camera saw takes its colour from the photo. Any other takes that of its mirror
point, and if neither was seen, a smooth colour. Weights and gains are smooth, so they are computed
on a coarse chart of G × G cells, where G is `GRID_SIZE`.
"""

import cv2
import numpy as np

from ..graphics.fields import KERNEL_3X3, LOG_OFFSET, blur, push_pull_fill, ramp
from ..graphics.raster import vertex_normals
from ..graphics.scene import CAMERA_VIEW, Scene
from ..picture.light import GAIN_DEPTH, Light
from ..picture.mirror import mirrored_fill
from ..picture.regions import PERIPHERY_DEPTH, WHOLE_HEAD
from ..picture.silhouette import head_probability_map
from ..picture.symmetry import MirrorPairs
from ..picture.warp_field import WarpField
from ..pipeline.result import Frontalization
from .chart import CHART_SPAN, Chart, texture_size

GRID_SIZE = 256  # cells
GRID_SPACING = CHART_SPAN / GRID_SIZE  # mm
OVERSAMPLING = 1.4  # the photo is filtered for samples this much closer than the mean texel

# Visibility.
EMPTY_DEPTH = 1e3  # mm; stands in for infinity beside the mesh
VISIBLE_DEPTH_GAP = (8.0, 3.0)  # mm behind the surface that the camera saw
FACING_COSINE = (0.12, 0.35)  # between normal and view, from which the photo is used
VISIBLE_HEAD_PROBABILITY = (0.6, 0.9)  # that the photo shows the head, and not the backdrop
FACE_MARGIN = 2  # mm inside the silhouette from which the photo is used
SKULL_MARGIN = 4  # mm more on the skull, ears and neck
SKULL_DISTANCE = (70, 120)  # mm of depth plus |y|, where those begin
SCALP_MARGIN = 9  # mm more under the hair
SCALP_Y = (-70, -110)  # mm, where that begins
MARGIN_SOFTNESS = (0.6, 1.4)  # multiples of the margin

# The part of the far side that follows the frontal picture.
FAR_SIDE_X = (0, 4)  # mm past the midline
FORWARD_NORMAL_Z = (-0.3, -0.6)  # of surfaces that show from the front
UNOCCLUDED_SHIFT = (1, 0)  # mm of the warp field's unfolding shift

# Matching the light of the mirrored side.
PAIR_OUTLIER = 0.3  # log brightness by which a pair must differ to lose half its weight
LIGHT_MATCH_SIGMA = 3  # cells
LIGHT_MATCH_FADE = 0.25  # lost by the extrapolated log gain each time its distance doubles


def photo_texture(result: Frontalization) -> tuple[np.ndarray, np.ndarray]:
    """Return the mesh's (size, size, 3) uint8 texture, and each vertex's (x, y) pixel in it."""
    scene = result.scene
    mesh = result.fit.face.mesh
    if scene.in_clip:  # frames share their UVs, so that a program can swap one mesh for the next
        chart = Chart.from_model(result.fit.pose_stage.model)
    else:
        chart = Chart.from_mesh(mesh.vertices, mesh.faces)
    points, normals, on_mesh = unwrap_surface(chart, mesh.vertices, mesh.faces)
    visibility, positions, in_photo = surface_visibility(scene, points, normals)
    weights, gain = _match_frontal_picture(result, points, normals, visibility, in_photo)
    size = texture_size(scene.pose.scale)
    colours = unwrap_photo(chart, scene, mesh.vertices, size)
    texture = fill_unseen(
        colours, scene.sample_photo(positions, GRID_SPACING), weights * on_mesh, gain
    )
    return texture, chart.pixels(size)


def unwrap_surface(
    chart: Chart, vertices: np.ndarray, faces: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a mesh's (G, G, 3) points and normals on the chart, and a (G, G) mask of the mesh."""
    values, on_mesh = chart.unwrap(GRID_SIZE, np.c_[vertices, vertex_normals(vertices, faces)])
    return values[..., :3], blur(values[..., 3:].copy(), 1.5), on_mesh


def unwrap_photo(chart: Chart, scene: Scene, vertices: np.ndarray, size: int) -> np.ndarray:
    """Return the photo's (size, size, 3) colours on the chart, whether occluded or not."""
    positions, _ = chart.unwrap(size, scene.to_camera(vertices)[:, :2])
    return scene.sample_photo(positions, CHART_SPAN / size / OVERSAMPLING)


def fill_unseen(
    colours: np.ndarray, coarse_colours: np.ndarray, weights: np.ndarray, gain: np.ndarray
) -> np.ndarray:
    """Return a uint8 texture whose unseen parts are mirrored, or else filled smoothly.

    Parameters
    ----------
    colours
        (size, size, 3): the photo on the chart.
    coarse_colours
        (G, G, 3): the same on the grid.
    weights
        (G, G): 1 where a cell keeps its own colour, and 0 where it was not seen.
    gain
        (G, G, 3): the factor that relights the colours.
    """
    relit = coarse_colours * gain
    mirror_weights = (1 - weights) * weights[:, ::-1]
    mirror_gain = mirror_weights[..., None] * _light_ratio(relit, weights)
    known = (weights + mirror_weights)[..., None]
    known_colours = (weights[..., None] * relit + mirror_gain * relit[:, ::-1]) / (known + 1e-6)
    # The chart magnifies the neck, whose colour would otherwise spread up the back of the skull.
    offsets = np.indices((GRID_SIZE, GRID_SIZE), np.float32) - GRID_SIZE / 2
    true_area = np.sinc(np.hypot(*offsets) / (GRID_SIZE / 2))
    source_weights = (known[..., 0] ** 3 * true_area**4).astype(np.float32)
    smooth_fill = (1 - known) * push_pull_fill(known_colours, source_weights)

    def upsample(field: np.ndarray) -> np.ndarray:
        return np.atleast_3d(cv2.resize(field, (len(colours), len(colours))))

    texture = (
        colours * upsample(weights[..., None] * gain)
        + colours[:, ::-1] * upsample(mirror_gain * gain[:, ::-1])
        + upsample(smooth_fill)
    )
    return np.rint(texture.clip(0, 255)).astype(np.uint8)


def _light_ratio(colours: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the smooth (G, G, 3) ratio of each cell's colour to its mirror cell's.

    It is measured where both were seen, and extrapolated from there.
    """
    log_colours = np.log(colours + LOG_OFFSET)
    difference = log_colours - log_colours[:, ::-1]
    pair_weights = weights * weights[:, ::-1]
    pair_weights /= 1 + (difference[..., 1] / PAIR_OUTLIER) ** 4
    total = blur(pair_weights, LIGHT_MATCH_SIGMA)[..., None] + 1e-6
    smooth = blur(difference * pair_weights[..., None], LIGHT_MATCH_SIGMA) / total
    return np.exp(push_pull_fill(smooth, pair_weights, fade=LIGHT_MATCH_FADE))


def surface_visibility(
    scene: Scene, points: np.ndarray, normals: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find how well the camera saw the (G, G, 3) frontal `points` with these `normals`.

    Returns
    -------
    visibility
        (G, G) from 0 to 1. It is low where a point is occluded, near the silhouette, on the
        backdrop, seen at a grazing angle, or outside the photo.
    positions
        (G, G, 2) mm in the photo's plane.
    in_photo
        (G, G) bool: the position lies inside the photo's border.
    """
    in_camera = scene.to_camera(np.ascontiguousarray(points).reshape(-1, 3)).reshape(points.shape)
    positions = np.ascontiguousarray(in_camera[..., :2])
    view_pixels = positions / CAMERA_VIEW.mm_per_pixel + (CAMERA_VIEW.size - 1) / 2
    view_depth = np.minimum(scene.camera_raster.depth, EMPTY_DEPTH)
    depth_gap = in_camera[..., 2] - cv2.remap(view_depth, view_pixels, None, cv2.INTER_LINEAR)

    distance_map = cv2.distanceTransform((view_depth < EMPTY_DEPTH).view(np.uint8), cv2.DIST_L2, 3)
    to_silhouette = cv2.remap(distance_map, view_pixels, None, cv2.INTER_LINEAR)
    to_silhouette *= CAMERA_VIEW.mm_per_pixel
    # The landmarks hold the face to its outline; skull, ears and neck may be further off.
    on_skull = ramp(points[..., 2] + np.abs(points[..., 1]), *SKULL_DISTANCE)
    margin = FACE_MARGIN + SKULL_MARGIN * on_skull
    margin += SCALP_MARGIN * ramp(points[..., 1], *SCALP_Y)

    probability = scene.sample_camera_view(head_probability_map(scene, positions), positions)
    x, y = np.moveaxis(positions * scene.pose.scale + scene.pose.translation[:2], 2, 0)
    in_photo = (x > 0) & (y > 0) & (x < scene.photo.width - 1) & (y < scene.photo.height - 1)

    visibility = ramp(depth_gap, *VISIBLE_DEPTH_GAP)
    visibility *= ramp(to_silhouette / margin, *MARGIN_SOFTNESS)
    visibility *= ramp(probability[..., 0], *VISIBLE_HEAD_PROBABILITY)
    visibility *= ramp(normals @ -scene.pose.rotation[2].astype(np.float32), *FACING_COSINE)
    return blur(cv2.erode(visibility * in_photo, KERNEL_3X3), 1), positions, in_photo


def _match_frontal_picture(
    result: Frontalization,
    points: np.ndarray,
    normals: np.ndarray,
    visibility: np.ndarray,
    in_photo: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the (G, G) weight of each point's own colour, and the (G, G, 3) gain of its light.

    What shows from the front is mirrored and relit as in the frontal picture. Elsewhere the weight
    is the `visibility`.
    """
    scene = result.scene
    warp_field = WarpField.from_scene(scene, WHOLE_HEAD)
    pairs = MirrorPairs(warp_field)
    light = Light(pairs)
    mirror = mirrored_fill(pairs)
    cells = warp_field.grid.to_pixels(points.reshape(-1, 3)).reshape(points.shape)[..., :2].copy()

    def at_points(field: np.ndarray) -> np.ndarray:
        return cv2.remap(field, cells, None, cv2.INTER_LINEAR)

    _, y = warp_field.grid.axes()
    on_face = at_points((1 - warp_field.neck_mask) * ramp(y, *SCALP_Y[::-1])[:, None])
    on_far_side = ramp(points[..., 0] * scene.far_side, *FAR_SIDE_X) * in_photo
    in_front = ramp(points[..., 2], *PERIPHERY_DEPTH[::-1])
    faces_forward = ramp(normals[..., 2], *FORWARD_NORMAL_Z)
    follows_picture = on_face * on_far_side * in_front * faces_forward

    unoccluded = ramp(warp_field.unfolding_shift, *UNOCCLUDED_SHIFT) * warp_field.shows_head
    picture_weights = (1 - (at_points(mirror.weight) if mirror else 0)) * at_points(unoccluded)
    weights = visibility + follows_picture * (picture_weights - visibility)
    if not (result.settings.even_light and result.settings.fill_mode == "auto"):
        return weights, np.ones_like(points)
    log_gain = at_points(light.log_gain()) * ramp(points[..., 2], *GAIN_DEPTH)[..., None]
    return weights, np.exp(log_gain)
