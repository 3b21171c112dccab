"""Each file of one face, read back and compared with the result."""

import json

import numpy as np
import pytest
import tifffile
import trimesh
from PIL import Image

from benchmarks.material import sample_face
from rff_napari import frontalize
from rff_napari.core.geometry import Y_UP
from rff_napari.export.kinds import Export
from rff_napari.export.stills import write_still
from tests.helpers import difference


@pytest.fixture
def written(turned, tmp_path):
    """Return a function that writes the export `kind[:format]` and returns its path."""

    def write(text, result=turned):
        export = Export.parse(text)
        path = tmp_path / export.file_names("my face")[0]
        write_still(result, export, path)
        return path

    return write


@pytest.mark.parametrize("suffix", ["glb", "obj", "ply", "stl"])
@pytest.mark.parametrize("kind", ["mesh", "posed-mesh"])
def test_meshes(kind, suffix, written, turned):
    mesh = trimesh.load_mesh(written(f"{kind}:{suffix}"), process=False)
    rotation = turned.pose.rotation if kind == "posed-mesh" else np.eye(3)
    units_per_mm = 0.001 if suffix == "glb" else 1
    expected = (turned.vertices @ rotation.T * Y_UP)[turned.faces]
    assert np.abs(mesh.triangles / units_per_mm - expected).max() < 1e-3
    outward = mesh.triangles_center - mesh.triangles_center.mean(axis=0)
    outward /= np.linalg.norm(outward, axis=1, keepdims=True)
    assert np.average((mesh.face_normals * outward).sum(axis=1), weights=mesh.area_faces) > 0.3
    if suffix != "stl":
        colours = (mesh.visual if suffix == "ply" else mesh.visual.to_color()).vertex_colors
        corners = turned.vertices[turned.faces[:, 0]]
        x, y, _ = np.rint(turned.canvas.to_pixels(corners)).astype(int).T
        inner = (np.abs(corners[:, :2]) < 50).all(axis=1)
        inner[inner] = corners[inner, 2] < turned.depth[y[inner], x[inner]] + 1  # not the back
        assert difference(colours[mesh.faces[inner, 0], :3], turned.image[y[inner], x[inner]]) < 6


def test_depth(written, turned):
    for depth in (tifffile.imread(written("depth")), np.load(written("depth:npy"))):
        assert depth.dtype == np.float32
        assert np.array_equal(depth, turned.depth, equal_nan=True)
    with Image.open(written("depth:png")) as png:
        values = np.asarray(png)
        face = np.isfinite(turned.depth)
        depth = values * float(png.text["depth_scale_mm"]) + float(png.text["depth_offset_mm"])
    assert np.array_equal(values > 0, face)
    assert np.abs(depth - turned.depth)[face].max() < 0.0051
    preview = np.asarray(Image.open(written("depth-preview")))
    assert np.array_equal(preview[..., 3] > 0, face)
    assert np.corrcoef(preview[face, 1], turned.depth[face])[0, 1] < -0.95


def test_images_and_masks(written, turned):
    assert np.array_equal(Image.open(written("frontal")), turned.image)
    assert difference(Image.open(written("frontal:jpeg")), turned.image) < 1.5
    assert np.array_equal(np.asarray(Image.open(written("occlusion"))) > 0, turned.occluded)
    assert np.array_equal(np.asarray(Image.open(written("measured"))) > 0, turned.measured)
    transparent = frontalize(*sample_face(), background="transparent", size=200)
    pixels = np.asarray(Image.open(written("frontal", transparent)))
    assert pixels.shape == (200, 200, 4)
    assert (pixels[0, 0, 3], pixels[100, 100, 3]) == (0, 255)


def test_fit(written, turned):
    record = json.loads(written("fit").read_text())
    assert [record[name] for name in ("yaw", "pitch", "roll")] == [
        turned.pose.yaw, turned.pose.pitch, turned.pose.roll,
    ]  # fmt: skip
    for name in ("landmarks", "pose_weights", "shape_weights"):
        assert np.array_equal(record[name], getattr(turned, name))
