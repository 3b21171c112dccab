"""Matching points of one person's skin between views, by optical flow on the frontalized face."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from ..core.geometry import Pose
from ..core.photo import Photo
from ..facemodel.model import Anchors, FaceModel, PointModel
from ..render.depth import Canvas, Mesh
from ..render.fields import blur, ramp
from ..render.raster import vertex_normals
from .jacobian import level_axes

CANVAS = Canvas(112, 140.0, y=0.0)
MOST_POINTS = 220
POINT_SPACING = 4  # pixels of `CANVAS`
WINDOW = 11  # pixels; the patch that is matched
FACE_DEPTH = 45.0  # mm behind the eyes; further back the skin may be hair or backdrop
FACING = (0.2, 0.45)  # cosines to the line of sight over which skin starts to count
LIKENESS = (0.45, 0.85)  # correlations over which a matched patch starts to count
CONTRAST_FLOOR = 0.015  # in log brightness; fainter detail is noise, and is not amplified
FAINT_PATCH = 30.0  # the squared gradient of `detail` at which a patch counts half
PATCH = np.mgrid[-4:5:2, -4:5:2].reshape(2, -1).T.astype(np.float32)  # pixels that are correlated
FLOW = {
    "winSize": (WINDOW, WINDOW),
    "maxLevel": 1,
    "criteria": (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.03),
}


@dataclass(frozen=True, eq=False)
class Matches:
    """The (n, 2) `places` of the skin's points in a photo.

    `pulls` (n, 2, 3) are the directions in the camera's frame along which each match is certain,
    of length 1 at best. A point that was not matched has none.
    """

    places: np.ndarray
    pulls: np.ndarray

    @property
    def count(self) -> int:
        """How many points were matched."""
        return int(self.pulls.any(axis=(1, 2)).sum())


@dataclass(frozen=True, eq=False)
class SkinTemplate:
    """A face as one view shows it, on `CANVAS`, and n points that can be told from their surround.

    `surface` is (H, W, 3) mm and `detail` (H, W) uint8. The points lie at (n, 2) `corners` of the
    canvas, and on the mesh as `points` says. `certainty` is (n, 2, 2): the square root of each
    patch's structure tensor.
    """

    surface: np.ndarray
    detail: np.ndarray
    corners: np.ndarray
    normals: np.ndarray
    certainty: np.ndarray
    points: PointModel

    @classmethod
    def seen_in(
        cls, photo: Photo, pose: Pose, head: FaceModel, coefficients: np.ndarray
    ) -> SkinTemplate:
        """In a photo that the `head` with these coefficients has been fitted to."""
        vertices = head.vertices(coefficients)
        raster = CANVAS.draw(Mesh(vertices, head.faces))
        x, y = np.meshgrid(*CANVAS.axes())
        surface = np.dstack([x, y, np.minimum(raster.depth, 2 * FACE_DEPTH)])
        normals = blur(raster.interpolate(vertex_normals(vertices, head.faces)), 1)
        detail = _detail(photo, _projected(surface, pose), pose)
        marks = head.anchors_for("mediapipe").pick(vertices)
        usable = _skin_mask(raster.depth, marks) & (normals @ -pose.rotation[2] > FACING[1])
        found = cv2.goodFeaturesToTrack(
            detail, MOST_POINTS, 0.01, POINT_SPACING, mask=usable, blockSize=5
        )
        corners = np.zeros((0, 2), np.float32) if found is None else found[:, 0]
        columns, rows = corners.astype(int).T
        points = head.at(Anchors.at_pixels(raster, rows, columns))
        certainty = _certainty(detail, rows, columns)
        return cls(surface, detail, corners, normals[rows, columns], certainty, points)

    def match(self, photo: Photo, pose: Pose) -> Matches:
        """In a photo whose `pose` is known to a few degrees."""
        if not len(self.corners):
            return Matches(np.zeros((0, 2)), np.zeros((0, 2, 3)))
        where = _projected(self.surface, pose)
        detail = _detail(photo, where, pose)
        ends, found, _ = cv2.calcOpticalFlowPyrLK(self.detail, detail, self.corners, None, **FLOW)
        places = cv2.remap(
            where, ends[None], None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
        )[0]
        ours, theirs = (_patches(*pair) for pair in ((self.detail, self.corners), (detail, ends)))
        weights = found[:, 0] * ramp((ours * theirs).sum(axis=1), *LIKENESS)
        weights *= ramp(self.normals @ -pose.rotation[2], *FACING)
        weights *= ((places > 0) & (places < (photo.width - 1, photo.height - 1))).all(axis=1)
        pulls = weights[:, None, None] * self.certainty @ level_axes(pose)[:2]
        return Matches(places.astype(float), pulls)


def _skin_mask(depth: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """(H, W) uint8: the face, without the eyes and the mouth's inside, which move freely."""
    face = (depth < FACE_DEPTH) & (CANVAS.axes()[1] < marks[8, 1])[:, None]
    mask = cv2.erode(face.view(np.uint8), np.ones((7, 7)), borderValue=0)
    for part in (marks[36:42], marks[42:48], marks[60:68]):
        outline = np.rint(CANVAS.to_pixels(part)[:, :2]).astype(np.int32)
        cv2.fillPoly(mask, [outline], 0)
        cv2.polylines(mask, [outline], True, 0, 3)
    return mask


def _certainty(detail: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """See `SkinTemplate`. A patch on an edge is certain across it only."""
    across = cv2.Sobel(detail, cv2.CV_32F, 1, 0, scale=1 / 8)
    down = cv2.Sobel(detail, cv2.CV_32F, 0, 1, scale=1 / 8)
    products = np.dstack([across * across, across * down, across * down, down * down])
    tensors = _window_mean(products)[rows, columns].reshape(-1, 2, 2)
    strengths, directions = np.linalg.eigh(tensors.astype(float))
    shares = strengths.clip(0) / (strengths[:, 1:] + FAINT_PATCH)
    return np.sqrt(shares)[..., None] * directions.mT


def _projected(surface: np.ndarray, pose: Pose) -> np.ndarray:
    """`pose.apply`, in float32 and without the depth."""
    x, y, z = cv2.split(cv2.transform(surface, pose.rotation))
    scales = np.float32(pose.scale) / (1 + np.float32(pose.perspective) * z)
    left, top = pose.translation[:2].tolist()
    return cv2.merge([x * scales + left, y * scales + top])


def _detail(photo: Photo, where: np.ndarray, pose: Pose) -> np.ndarray:
    """Fine structure against the local contrast, which the light changes little."""
    colours = photo.sample(where.copy(), pose.scale * CANVAS.mm_per_pixel)
    level = cv2.log(cv2.cvtColor(colours, cv2.COLOR_RGB2GRAY) + np.float32(15))
    detail = blur(level, 0.7) - blur(level, 4)
    detail /= np.sqrt(_window_mean(detail * detail)) + CONTRAST_FLOOR
    return (128 + 45 * detail).clip(0, 255).astype(np.uint8)


def _window_mean(values: np.ndarray) -> np.ndarray:
    return cv2.blur(values, (WINDOW, WINDOW))


def _patches(detail: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """(n, 25), each with mean 0 and length 1."""
    values = cv2.remap(detail, centres[:, None] + PATCH, None, cv2.INTER_LINEAR).astype(np.float32)
    values -= values.mean(axis=1, keepdims=True)
    return values / (np.linalg.norm(values, axis=1, keepdims=True) + 1e-3)
