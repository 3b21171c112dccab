"""Finding the head's outline in the photo, near the mesh's silhouette.

A strip of the photo is unrolled along the silhouette. Row i of the strip runs outward along the
normal of sample i. Dynamic programming finds each row's first backdrop column c_i by maximizing

    Σ_i Σ_{k < c_i} ℓ_ik - β Σ_i (c_i - c_{i-1})²,   with   ℓ = (d_out - d_in) / (d_out + d_in + ε)

d_in and d_out are the distances in Lab from the colour in row i and column k to the nearest colour
at the inner and at the outer end of the nearby rows. So ℓ runs from -1 for backdrop to 1 for head.
β is `BENDING_COST`, ε is `COLOUR_NOISE`, and c changes by at most `MAX_COLUMN_CHANGE` from row to
row.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from ..core.compiling import fast_kernel, inner_kernel, kernel
from ..graphics.fields import blur, ramp
from ..graphics.scene import CAMERA_VIEW, NECK_BELOW_JAW, Scene

SAMPLE_SPACING = 3  # pixels of `CAMERA_VIEW` along the silhouette
COLUMN_OFFSETS = np.arange(-19.0, 17.0)  # each column's steps outward from the silhouette
FACE_STEP = 0.6  # mm between columns
NECK_AND_SKULL_STEP = 1.2  # mm; the landmarks say little about these, so the search is wider
SKULL_Y = (-70, -100)  # mm over which the face becomes skull
INNER_COLUMNS = 7  # taken to show the head
OUTER_COLUMNS = 6  # taken to show the backdrop
NEARBY_ROWS = 4  # on either side, whose colours a row is compared with
LAB_WEIGHTS = np.array([0.5, 1, 1], np.float32)  # shading changes brightness more than hue
COLOUR_NOISE = 5  # levels of 8-bit Lab
BENDING_COST = 0.1
MAX_COLUMN_CHANGE = 4
CONTRAST_COLUMNS = 4  # on either side of the edge, over which its contrast is averaged
SKIN_SAMPLE_COLUMNS = 4  # inside the edge, where the colour is compared with the skin's
SKIN_BRIGHTNESS_RANGE = (0.9, 0.6)  # the log difference from the skin's: not skin, and skin
SKIN_TINT_RANGE = (0.14, 0.08)  # the same for that difference's deviation among the channels


@dataclass(frozen=True, eq=False)
class Outline:
    """The photo's edge at n samples around the posed mesh's silhouette.

    Attributes
    ----------
    points : (n, 2) array
        The samples, in mm in the photo's plane from the mesh's origin.
    normals : (n, 2) array
        The silhouette's outward unit normals.
    vertices : (n,) int array
        The mesh's vertex at each sample.
    distances : (n,) array
        The mm along the normal from each sample to the photo's edge.
    contrast : (n,) array
        From 0 to 1, how distinct that edge is. It is 0 outside the photo.
    skin : (n,) array
        From 0 to 1, how much the edge's inner side looks like the face's skin.
    """

    points: np.ndarray
    normals: np.ndarray
    vertices: np.ndarray
    distances: np.ndarray
    contrast: np.ndarray
    skin: np.ndarray

    def residuals(self, projected: np.ndarray) -> np.ndarray:
        """Return the (n,) mm along the normals from the `vertices` to the photo's edge.

        `projected` is (n, 3): those vertices in mm in the camera's frame.
        """
        return self.distances + ((self.points - projected[:, :2]) * self.normals).sum(axis=1)


def neck_membership(scene: Scene, points: np.ndarray) -> np.ndarray:
    """Return, for (n, 3) frontal points, 0 on the face and 1 on the neck, with a ramp between."""
    return ramp(scene.below_jaw(points[:, 1], points[:, 2]), *NECK_BELOW_JAW)


def trace_outline(scene: Scene) -> Outline:
    """Sample the posed mesh's silhouette, and find the photo's edge near each sample."""
    mask = np.isfinite(scene.camera_raster.depth).view(np.uint8)
    contour = max(cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0], key=len)
    curve = blur(contour.astype(np.float32), 1.5)[::SAMPLE_SPACING, 0]
    points = (curve - (CAMERA_VIEW.size - 1) / 2) * CAMERA_VIEW.mm_per_pixel
    tangents = np.gradient(blur(points[:, None], 1.0)[:, 0], axis=0)
    normals = tangents[:, ::-1] * [-1, 1] / (np.hypot(*tangents.T)[:, None] + 1e-9)

    # A sample's vertex is the outermost corner of the triangle that it shows.
    columns, rows = contour[::SAMPLE_SPACING, 0].T
    corners = scene.mesh.faces[scene.camera_raster.face[rows, columns]]
    frontal_normals = normals @ scene.pose.rotation[:2]
    outward = np.einsum("ncd,nd->nc", scene.mesh.vertices[corners], frontal_normals)
    vertices = corners[np.arange(len(corners)), outward.argmax(axis=1)]

    distances, contrast, skin = _find_edge(scene, points, normals, scene.mesh.vertices[vertices])
    return Outline(points, normals, vertices, distances, contrast, skin)


def _find_edge(
    scene: Scene, points: np.ndarray, normals: np.ndarray, frontal: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return an `Outline`'s distances, contrast and skin. `frontal` is its (n, 3) vertices."""
    pose = scene.pose
    off_face = neck_membership(scene, frontal) + ramp(frontal[:, 1], *SKULL_Y)
    steps = FACE_STEP + (NECK_AND_SKULL_STEP - FACE_STEP) * off_face
    positions = points[:, None] + normals[:, None] * (steps[:, None] * COLUMN_OFFSETS)[..., None]
    strip = scene.sample_photo(positions, FACE_STEP)
    lab = cv2.cvtColor(strip, cv2.COLOR_RGB2Lab).astype(np.float32) * LAB_WEIGHTS
    edge, contrast = _best_cut(_foreground_scores(lab))
    edge = edge.astype(int)
    distances = (COLUMN_OFFSETS[edge] - 0.5) * steps

    x, y = ((points + normals * distances[:, None]) * pose.scale + pose.translation[:2]).T
    in_photo = (x > 1) & (y > 1) & (x < scene.photo.width - 2) & (y < scene.photo.height - 2)
    inner_colours = strip[np.arange(len(edge)), edge - SKIN_SAMPLE_COLUMNS]
    log_ratio = np.log((inner_colours + 10.0) / (scene.skin_tone + 10))
    same_brightness = ramp(np.abs(log_ratio.mean(axis=1)), *SKIN_BRIGHTNESS_RANGE)
    same_tint = ramp(log_ratio.std(axis=1), *SKIN_TINT_RANGE)
    return distances, contrast * in_photo, same_brightness * same_tint


@fast_kernel
def _foreground_scores(strip: np.ndarray) -> np.ndarray:
    """Return ℓ for a (rows, columns, 3) Lab strip: 1 for the head's colours, -1 for the backdrop's.

    Every second row and column is enough for the colours that it compares with.
    """
    rows, columns, _ = strip.shape
    scores = np.zeros((rows, columns))
    for row in range(rows):
        for column in range(columns):
            to_head = to_backdrop = 1e9
            for other in range(max(row - NEARBY_ROWS, 0), min(row + NEARBY_ROWS + 1, rows), 2):
                for k in range(0, INNER_COLUMNS, 2):
                    to_head = min(to_head, _squared_distance(strip, row, column, other, k))
                for k in range(columns - OUTER_COLUMNS, columns, 2):
                    to_backdrop = min(to_backdrop, _squared_distance(strip, row, column, other, k))
            d_out = math.sqrt(to_backdrop)
            d_in = math.sqrt(to_head)
            scores[row, column] = (d_out - d_in) / (d_out + d_in + COLOUR_NOISE)
    return scores


@inner_kernel
def _squared_distance(
    strip: np.ndarray, row: int, column: int, other_row: int, other_column: int
) -> float:
    total = 0.0
    for channel in range(3):
        difference = strip[row, column, channel] - strip[other_row, other_column, channel]
        total += difference * difference
    return total


@kernel
def _best_cut(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's first backdrop column c_i, and from 0 to 1 the contrast across it."""
    rows, columns = scores.shape
    totals = np.zeros((rows, columns))
    came_from = np.zeros((rows, columns))
    last = columns - OUTER_COLUMNS
    for row in range(rows):
        inside = 0.0
        for column in range(INNER_COLUMNS, last + 1):
            best = 0.0
            if row > 0:
                best = -1e9
                lowest = max(column - MAX_COLUMN_CHANGE, INNER_COLUMNS)
                highest = min(column + MAX_COLUMN_CHANGE, last)
                for previous in range(lowest, highest + 1):
                    change = previous - column
                    total = totals[row - 1, previous] - BENDING_COST * change * change
                    if total > best:
                        best = total
                        came_from[row, column] = previous
            totals[row, column] = best + inside
            inside += scores[row, column]

    # Trace the best path back from the last row.
    column = INNER_COLUMNS
    for other in range(INNER_COLUMNS, last + 1):
        if totals[rows - 1, other] > totals[rows - 1, column]:
            column = other
    edge = np.zeros(rows)
    contrast = np.zeros(rows)
    for row in range(rows - 1, -1, -1):
        edge[row] = column
        drop = 0.0
        for k in range(CONTRAST_COLUMNS):
            drop += (scores[row, column - 1 - k] - scores[row, column + k]) / CONTRAST_COLUMNS
        contrast[row] = min(max((drop - 0.3) / 0.7, 0.0), 1.0)  # maps drops of 0.3 to 1 onto 0 to 1
        column = int(came_from[row, column])
    return edge, contrast
