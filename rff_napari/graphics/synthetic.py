"""Rendered images of a mesh, for calibrating anchors, for the samples and for tests."""

import cv2
import numpy as np

from ..core.geometry import Pose
from .raster import rasterize, vertex_normals

SKIN = np.array([224.0, 172.0, 148.0])  # RGB
BACKDROP = (96, 118, 140)  # RGB
OVERSAMPLING = 2  # samples along a pixel's side, against aliasing
TOWARD_LIGHT = np.array([0, -0.45, -0.89])
AMBIENT = 0.3
DIFFUSE = 0.7


def shading(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Return the (N, 1) brightness under a soft light from the front and above the head."""
    cosines = vertex_normals(vertices, faces) @ TOWARD_LIGHT
    return AMBIENT + DIFFUSE * np.clip(cosines, 0, 1)[:, None]


def render_mesh(
    vertices: np.ndarray,
    faces: np.ndarray,
    colours: np.ndarray,
    pose: Pose,
    size: int,
    *,
    texture: np.ndarray | None = None,
    backdrop: tuple[int, int, int] = BACKDROP,
) -> np.ndarray:
    """Render the mesh in a `pose`, as a (size, size, 3) uint8 image.

    `colours` holds each vertex's RGB as (N, 3), or with a `texture` its pixel there as (N, 2).
    """
    posed = (pose.apply(vertices) + 0.5) * OVERSAMPLING - 0.5
    raster = rasterize(posed, faces, (size * OVERSAMPLING,) * 2)
    image = raster.interpolate(colours)
    if texture is not None:
        image = cv2.remap(texture, image, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    image[raster.face < 0] = backdrop
    image = cv2.resize(image, (size, size), interpolation=cv2.INTER_AREA)
    return np.rint(image.clip(0, 255)).astype(np.uint8)
