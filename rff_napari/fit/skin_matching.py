"""Matching points of one person's skin between views, by optical flow on the frontalized face.

One view gives a template: its frontalized, contrast-normalized detail, and corners in that. Another
view is frontalized through the same surface, and Lucas-Kanade flow follows the corners into it.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from ..core.geometry import Pose
from ..core.landmark_indices import CHIN, INNER_LIPS, LEFT_EYE, RIGHT_EYE
from ..core.photo import Photo
from ..facemodel.model import Anchors, FaceModel, PointModel
from ..graphics.canvas import Canvas, Mesh
from ..graphics.fields import blur, patch_correlations, ramp
from ..graphics.raster import vertex_normals
from .jacobian import rolled_camera_axes

CANVAS = Canvas(112, 140.0, y=0.0)
MAX_POINTS = 120
POINT_SPACING = 4  # pixels of `CANVAS`
MIN_CORNER_QUALITY = 0.01  # relative to the best corner's
WINDOW = 11  # pixels; the side of the patch that is matched
MAX_SKIN_DEPTH = 45.0  # mm behind the eyes; further back the skin may be hair or backdrop
FACING_RANGE = (0.2, 0.45)  # cosines to the line of sight over which a point's weight rises to 1
CORRELATION_RANGE = (0.45, 0.85)  # of two matched patches, over which their weight rises to 1
CONTRAST_FLOOR = 0.015  # in log brightness; fainter detail is noise, and is not amplified
DETAIL_GAIN = 45  # 8-bit levels per unit of local contrast
FAINT_PATCH = 30.0  # the mean squared slope of `detail` at which a patch has half the weight
# The 5×5 pixels, relative to its centre, at which a patch is correlated.
PATCH_OFFSETS = np.mgrid[-4:5:2, -4:5:2].reshape(2, -1).T.astype(np.float32)
FLOW_OPTIONS = {
    "winSize": (WINDOW, WINDOW),
    "maxLevel": 1,
    "criteria": (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.03),
}


@dataclass(frozen=True, eq=False)
class Matches:
    """Where a template's n points lie in a photo.

    Attributes
    ----------
    positions : (n, 2) array
        In the photo's pixels.
    directions : (n, 2, 3) array
        Two directions in the camera's frame for each match. The length of each, at most 1, says how
        certain the match is along it. Both are zero for a point that was not matched.
    """

    positions: np.ndarray
    directions: np.ndarray

    @property
    def count(self) -> int:
        """The number of points that were matched."""
        return int(self.directions.any(axis=(1, 2)).sum())


@dataclass(frozen=True, eq=False)
class SkinTemplate:
    """A face as one view shows it, frontalized onto `CANVAS`, and n distinctive points of its skin.

    Attributes
    ----------
    surface : (H, W, 3) array
        Each pixel's frontal point in mm.
    detail : (H, W) uint8 array
        The view's contrast-normalized detail.
    corners : (n, 2) array
        The points' pixels.
    normals : (n, 3) array
        The surface's normals at the points.
    certainty : (n, 2, 2) array
        The square root of each patch's structure tensor, scaled to a norm of at most 1.
    points : PointModel
        The face model at the points.
    spans_turn : bool
        Whether the points were fitted to the views of a turning head, over which landmarks slide.
    """

    surface: np.ndarray
    detail: np.ndarray
    corners: np.ndarray
    normals: np.ndarray
    certainty: np.ndarray
    points: PointModel
    spans_turn: bool = False

    @classmethod
    def from_photo(
        cls, photo: Photo, pose: Pose, head: FaceModel, coefficients: np.ndarray
    ) -> SkinTemplate:
        """Make the template from a photo that the `head` fits, with this pose and shape."""
        vertices = head.vertices(coefficients)
        raster = CANVAS.draw(Mesh(vertices, head.faces))
        x, y = np.meshgrid(*CANVAS.axes())
        surface = np.dstack([x, y, np.minimum(raster.depth, 2 * MAX_SKIN_DEPTH)])
        normals = blur(raster.interpolate(vertex_normals(vertices, head.faces)), 1)
        detail = _frontal_detail(photo, _project(surface, pose), pose)
        landmarks = head.anchors_for("mediapipe").interpolate(vertices)
        faces_camera = normals @ -pose.rotation[2] > FACING_RANGE[1]
        usable = _skin_mask(raster.depth, landmarks) & faces_camera
        found = cv2.goodFeaturesToTrack(
            detail, MAX_POINTS, MIN_CORNER_QUALITY, POINT_SPACING, mask=usable, blockSize=5
        )
        corners = np.zeros((0, 2), np.float32) if found is None else found[:, 0]
        columns, rows = corners.astype(int).T
        points = head.at(Anchors.at_pixels(raster, rows, columns))
        certainty = _certainty(detail, rows, columns)
        return cls(surface, detail, corners, normals[rows, columns], certainty, points)

    def match(self, photo: Photo, pose: Pose) -> Matches:
        """Find the template's points in a photo whose `pose` is known to a few degrees."""
        if not len(self.corners):
            return Matches(np.zeros((0, 2)), np.zeros((0, 2, 3)))
        to_photo = _project(self.surface, pose)
        detail = _frontal_detail(photo, to_photo, pose)
        tracked, status, _ = cv2.calcOpticalFlowPyrLK(
            self.detail, detail, self.corners, None, **FLOW_OPTIONS
        )
        positions = cv2.remap(
            to_photo, tracked[None], None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
        )[0]
        correlations = patch_correlations(
            self.detail, detail, self.corners[:, None], tracked[:, None], PATCH_OFFSETS
        )
        weights = status[:, 0] * ramp(correlations, *CORRELATION_RANGE)
        weights *= ramp(self.normals @ -pose.rotation[2], *FACING_RANGE)
        weights *= ((positions > 0) & (positions < (photo.width - 1, photo.height - 1))).all(axis=1)
        directions = weights[:, None, None] * self.certainty @ rolled_camera_axes(pose)[:2]
        return Matches(positions.astype(float), directions)


def _skin_mask(depth: np.ndarray, landmarks: np.ndarray) -> np.ndarray:
    """Return a uint8 mask of the face without the eyes and the inner mouth, which move freely."""
    face = (depth < MAX_SKIN_DEPTH) & (CANVAS.axes()[1] < landmarks[CHIN, 1])[:, None]
    mask = cv2.erode(face.view(np.uint8), np.ones((7, 7)), borderValue=0)
    for part in (RIGHT_EYE, LEFT_EYE, INNER_LIPS):
        polygon = np.rint(CANVAS.to_pixels(landmarks[part])[:, :2]).astype(np.int32)
        cv2.fillPoly(mask, [polygon], 0)
        cv2.polylines(mask, [polygon], True, 0, 3)
    return mask


def _certainty(detail: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return `SkinTemplate.certainty`. A patch on an edge is certain only across the edge."""
    dx = cv2.Sobel(detail, cv2.CV_32F, 1, 0, scale=1 / 8)
    dy = cv2.Sobel(detail, cv2.CV_32F, 0, 1, scale=1 / 8)
    products = np.dstack([dx * dx, dx * dy, dx * dy, dy * dy])
    tensors = _window_mean(products)[rows, columns].reshape(-1, 2, 2)
    eigenvalues, eigenvectors = np.linalg.eigh(tensors.astype(float))
    relative = eigenvalues.clip(0) / (eigenvalues[:, 1:] + FAINT_PATCH)
    return np.sqrt(relative)[..., None] * eigenvectors.mT


def _project(surface: np.ndarray, pose: Pose) -> np.ndarray:
    """Return the (H, W, 2) photo pixels of a surface: `pose.apply`, in float32 and without z."""
    x, y, z = cv2.split(cv2.transform(surface, pose.rotation))
    scales = np.float32(pose.scale) / (1 + np.float32(pose.perspective) * z)
    shift_x, shift_y = pose.translation[:2].tolist()
    return cv2.merge([x * scales + shift_x, y * scales + shift_y])


def _frontal_detail(photo: Photo, to_photo: np.ndarray, pose: Pose) -> np.ndarray:
    """Sample the photo at the (H, W, 2) pixels `to_photo`, and return its detail as uint8.

    Detail is band-passed log brightness over the local contrast, which the light changes little.
    """
    colours = photo.sample(to_photo.copy(), pose.scale * CANVAS.mm_per_pixel)
    brightness = cv2.log(cv2.cvtColor(colours, cv2.COLOR_RGB2GRAY) + np.float32(15))
    detail = blur(brightness, 0.7) - blur(brightness, 4)
    detail /= np.sqrt(_window_mean(detail * detail)) + CONTRAST_FLOOR
    return (128 + DETAIL_GAIN * detail).clip(0, 255).astype(np.uint8)


def _window_mean(values: np.ndarray) -> np.ndarray:
    return cv2.blur(values, (WINDOW, WINDOW))
