"""The rasterizer, the depth map and the warp, on shapes with known answers."""

import numpy as np
import pytest

from rff_napari.core.geometry import Pose
from rff_napari.core.photo import Photo
from rff_napari.graphics.canvas import Canvas, Mesh
from rff_napari.graphics.raster import rasterize
from rff_napari.graphics.scene import Scene
from rff_napari.graphics.warp import warp_photo
from rff_napari.io.obj import triangulate
from rff_napari.render.depth import depth_map

CANVAS = Canvas(200, 160.0)
X, Y = np.meshgrid(*CANVAS.axes())


def sphere(radius=60, steps=120):
    """Return the mesh of a sphere at the origin; `radius` is in mm."""
    azimuth, polar = np.meshgrid(np.linspace(0, 2 * np.pi, steps), np.linspace(0, np.pi, steps))
    unit = np.stack(
        [np.sin(polar) * np.cos(azimuth), np.cos(polar), np.sin(polar) * np.sin(azimuth)]
    )
    corners = np.arange(steps**2).reshape(steps, steps)[:-1, :-1].ravel()
    faces = triangulate((corners[:, None] + [0, 1, steps + 1, steps]).tolist())
    return Mesh((radius * unit.reshape(3, -1).T).astype(np.float32), faces)


def test_depth_of_a_sphere_is_its_near_half():
    depth = depth_map(sphere(), CANVAS)
    radius = np.hypot(X, Y)
    inside = radius < 57
    assert depth[inside] == pytest.approx(-np.sqrt(3600 - radius[inside] ** 2), abs=0.1)
    assert np.isnan(depth[radius > 60]).all()


def test_interpolation_is_exact_on_a_plane_beyond_the_border():
    vertices = np.array([[-50, -50, 0], [200, -50, 0], [-50, 200, 0.0]])
    vertices[:, 2] = vertices[:, :2] @ [0.5, -2]
    raster = rasterize(vertices, np.array([[0, 1, 2]], np.int32), (30, 40))
    rows, columns = np.mgrid[:30, :40]
    expected = np.dstack([columns, rows, 0.5 * columns - 2 * rows])
    assert raster.interpolate(vertices) == pytest.approx(expected, abs=1e-3)
    assert raster.depth == pytest.approx(expected[..., 2], abs=1e-3)


def test_warp_and_self_occlusion_of_a_turned_sphere():
    pose = Pose.from_angles(50, scale=1.5, translation=(128, 128, 0))
    mesh = sphere()
    # Each pixel's colour is its own coordinates, so the warp shows where it sampled.
    rows, columns = np.mgrid[:256, :256].astype(np.uint8)
    depth = depth_map(mesh, CANVAS)
    scene = Scene(Photo(np.dstack([columns, rows, rows])), mesh, pose, None)
    warp = warp_photo(scene, CANVAS, depth)
    posed = pose.apply(np.dstack([X, Y, depth]))
    inside = np.hypot(X, Y) < 55
    errors = (warp.colours[..., :2] - posed[..., :2])[inside]
    assert np.abs(errors).max() < 0.6
    assert np.abs(errors.mean(axis=0)).max() < 0.05  # no half-pixel bias
    assert warp.hidden[inside & (posed[..., 2] > 30)].all()
    assert not warp.hidden[inside & (posed[..., 2] < 0)].any()
