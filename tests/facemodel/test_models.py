"""Tests of reading, checking and building face models.

The Basel files need a licence and are not available here, so the tests write the built-in model in
each file layout and read it back.
"""

import json
import pickle
from dataclasses import replace

import h5py
import numpy as np
import pytest
import trimesh
from scipy.io import savemat

from benchmarks.material import basel_sized_model, sample_face
from rff_napari import RffError, build_model, frontalize, load_model, save_model
from rff_napari.core.geometry import Y_UP, Pose
from rff_napari.facemodel import load, topology
from rff_napari.facemodel.pca import principal_modes
from tests.helpers import TURNED, difference


def as_column(vertices, per_mm):
    """Return (N, 3) vertices as a (3N, 1) column in y-up axes, with `per_mm` units to the mm."""
    return (vertices * Y_UP * per_mm).reshape(-1, 1).astype(np.float32)


def as_basis(modes, per_mm):
    """Return (K, N, 3) modes as (3N, K) unit columns and their (K, 1) standard deviations."""
    columns = (modes * np.float32(Y_UP * per_mm)).reshape(len(modes), -1).T
    deviations = np.linalg.norm(columns, axis=0)
    return columns / deviations, deviations[:, None]


def split_modes(model):
    """Return the identity modes and the expression modes."""
    return np.split(model.modes, [model.identity_count])


def open_faces(model):
    """Return the triangles without the covers of the mouth and eyes, which the loader appends."""
    for count in range(len(model.faces) - 300, len(model.faces)):
        if np.array_equal(
            topology.hole_covers(model.mean, model.faces[:count]), model.faces[count:]
        ):
            return model.faces[:count]
    raise AssertionError("the model has no covers")


def key_points(model):
    """Return the index of the vertex nearest to each of the 68 landmarks."""
    anchors = model.anchors["mediapipe"]
    return anchors.vertices[np.arange(68), anchors.weights.argmax(axis=1)]


def write_2009(folder, model, faces):
    """Write the layout of BFM 2009, with companion files that lack some of the vertices."""
    identity, expression = split_modes(model)
    columns, deviations = as_basis(identity, 1000)
    path = folder / "01_MorphableModel.mat"
    mean = as_column(model.mean, 1000)
    savemat(
        path, {"shapeMU": mean, "shapePC": columns, "shapeEV": deviations, "tl": faces[:, ::-1] + 1}
    )
    kept = np.setdiff1d(np.arange(len(model.mean)), np.arange(5, len(model.mean), 195))
    columns, deviations = as_basis(expression[:, kept], 1000)
    header = np.int32(len(expression)).tobytes() + bytes(12 * len(kept))
    (folder / "Exp_Pca.bin").write_bytes(header + columns.T.astype("<f4").tobytes())
    np.savetxt(folder / "std_exp.txt", deviations.T)
    savemat(folder / "BFM_exp_idx.mat", {"trimIndex": (kept[:, None] + 1).astype(np.uint16)})
    return path


def write_face3d(folder, model, faces, reciprocal=False):
    """Write face3d's layout. With `reciprocal`, expEV holds 1 / (1000 × standard deviation)."""
    (columns, deviations), (expressions, expression_deviations) = (
        as_basis(part, 1000) for part in split_modes(model)
    )
    fields = {
        "shapeMU": as_column(model.mean, 1000),
        "shapePC": columns,
        "shapeEV": deviations,
        "expMU": as_column(model.expression_mean, 1000),
        "expPC": expressions * expression_deviations.T / 2,
        "expEV": np.full(expression_deviations.shape, 1 / 2000 if reciprocal else 2),
        "tri": faces[:, ::-1].T + 1,
        "tri_mouth": model.faces[len(faces) :].T + 1,
        "kpt_ind": key_points(model) + 1,
    }
    savemat(folder / "BFM.mat", {"model": fields})
    return folder / "BFM.mat"


def write_face3d_inverse(folder, model, faces):
    return write_face3d(folder, model, faces, reciprocal=True)


def write_front(folder, model, faces):
    """Write Deep3DFaceRecon's layout, which is in dm and has another origin."""
    identity, expression = (
        c * d.T for c, d in (as_basis(part, 0.01) for part in split_modes(model))
    )
    fields = {
        "meanshape": as_column(model.mean + np.array([0, 9, -70]), 0.01).T,
        "idBase": identity,
        "exBase": expression,
        "tri": faces.astype(np.float32) + 1,
        "keypoints": key_points(model)[None].astype(np.float32) + 1,
    }
    savemat(folder / "BFM_model_front.mat", fields)
    return folder / "BFM_model_front.mat"


def write_h5(folder, model, faces, power=2, prescaled=False):
    """Write Statismo's layout. A `power` other than 2 stores wrong variances."""
    with h5py.File(folder / "model.bin", "w") as file:  # the ending says nothing
        means = {"shape": model.mean, "expression": model.expression_mean}
        for (group, mean), modes in zip(means.items(), split_modes(model), strict=True):
            columns, deviations = as_basis(modes, 1)
            file[f"{group}/model/mean"] = as_column(mean, 1).ravel()
            file[f"{group}/model/pcaBasis"] = columns * deviations.T if prescaled else columns
            file[f"{group}/model/pcaVariance"] = deviations.ravel() ** power
            file[f"{group}/representer/cells"] = faces.T
    return folder / "model.bin"


def write_prescaled_h5(folder, model, faces):
    return write_h5(folder, model, faces[:, ::-1], prescaled=True)


def write_ict(folder, model, faces):
    """Write ICT-FaceKit's layout: a folder with an OBJ file in cm for each mode."""
    identity, expression = split_modes(model)
    shapes = {"generic_neutral_mesh": 0}
    shapes |= {f"identity{k:03d}": mode for k, mode in enumerate(identity)}
    shapes |= {f"unit{k}": mode / 0.3 for k, mode in enumerate(expression)}
    for name, offset in shapes.items():
        with (folder / f"{name}.obj").open("w") as file:
            vertices = (model.mean + offset) * Y_UP / 10
            file.write("v %.6f %.6f %.6f\n" * len(vertices) % tuple(vertices.ravel().tolist()))
            if "neutral" in name:
                np.savetxt(file, faces + 1, "f %d %d %d")
    units = [name for name in shapes if name.startswith("unit")]
    index = {"expressions": units, "idx_to_landmark_verts": key_points(model).tolist()}
    (folder / "vertex_indices.json").write_text(json.dumps(index))
    return folder


def write_native(folder, model, _):
    save_model(model, str(folder / "own.npz"))
    return folder / "own.npz"


@pytest.fixture(scope="module")
def source(model):
    """Return the model to write, its uncovered triangles, and the result that it gives.

    Some layouts have no mean expression, so this model has none.
    """
    plain = replace(model, expression_mean=np.zeros_like(model.mean))
    return plain, open_faces(plain), frontalize(*sample_face(), model=plain)


WRITERS = [write_2009, write_face3d, write_face3d_inverse, write_front, write_h5]
WRITERS += [write_prescaled_h5, write_ict, write_native]


@pytest.mark.parametrize("write", WRITERS)
def test_every_layout_gives_the_same_frontal_image(write, source, tmp_path):
    model, faces, expected = source
    loaded = load_model(write(tmp_path, model, faces))
    assert (len(loaded.modes), loaded.identity_count) == (len(model.modes), model.identity_count)
    assert loaded.mean == pytest.approx(model.mean, abs=0.5)
    assert np.abs(loaded.modes - model.modes).mean() < 0.002
    assert len(loaded.faces) == len(model.faces)
    result = frontalize(*sample_face(), model=loaded)
    assert result.pose.yaw == pytest.approx(expected.pose.yaw, abs=0.5)
    assert difference(result.image, expected.image) < 2


def test_a_mean_expression_that_shifts_the_head_leaves_the_face_in_place(source, tmp_path):
    model, faces, expected = source
    shifted = replace(model, expression_mean=model.expression_mean + np.float32([0, 7.7, -3]))
    result = frontalize(*sample_face(), model=write_face3d(tmp_path, shifted, faces))
    moved = (result.frontal_landmarks - expected.frontal_landmarks).mean(axis=0)
    assert np.abs(moved[:2]).max() * result.mm_per_pixel < 1
    assert difference(result.image, expected.image) < 2


def test_a_file_that_the_basel_group_s_software_wrote(data, turned):
    path = data / "basel-fixture" / "random-l4.h5"
    model = load_model(path)
    with h5py.File(path) as file:
        variances = np.asarray(file["shape/model/pcaVariance"])
        extent = np.ptp(np.reshape(file["shape/model/mean"], (-1, 3)), axis=0)
    assert np.square(model.modes).sum(axis=(1, 2)) == pytest.approx(variances, rel=1e-3)
    assert np.ptp(model.mean, axis=0) == pytest.approx(extent, abs=0.01)
    result = frontalize(*sample_face(), model=model)
    assert result.pose.yaw == pytest.approx(turned.pose.yaw, abs=6)


def test_a_model_of_the_true_size_converts_once(tmp_path, rff, monkeypatch, turned):
    large = basel_sized_model()
    path = write_2009(tmp_path, large, large.faces)
    printed = rff("model", "info", path)
    for fact in ("BFM 2009", "53490 vertices", "199 modes", "29 modes", "a published list"):
        assert fact in printed
    load._load.cache_clear()
    monkeypatch.setattr(load, "normalise_model", None)
    assert difference(frontalize(*sample_face(), model=path).image, turned.image) < 6
    flat = frontalize(sample_face()[0], sample_face()[1][:, :2], model=path)  # by the list
    assert flat.pose.yaw == pytest.approx(30, abs=6)


def test_2009_without_its_companions(source, tmp_path):
    path = write_2009(tmp_path, *source[:2])
    (tmp_path / "std_exp.txt").unlink()
    with pytest.raises(RffError, match=r"needs std_exp\.txt"):
        load_model(path)
    (tmp_path / "Exp_Pca.bin").unlink()
    assert len(load_model(path).modes) == source[0].identity_count


def test_the_real_ict_facekit(data, rff, turned):
    assert "10 modes" in rff("model", "info", data / "ict-facekit")
    result = frontalize(*sample_face(), model=data / "ict-facekit")
    assert result.pose.yaw == pytest.approx(turned.pose.yaw, abs=4)
    x, y, _ = result.frontal_landmarks[[62, 66]].mean(axis=0).astype(int)
    assert result.measured[y, x]  # the teeth


def test_implausible_models_are_named(source, tmp_path):
    model, faces, _ = source
    with pytest.raises(RffError, match="strongest identity mode moves the face by"):
        load_model(write_h5(tmp_path, model, faces, power=4))
    with pytest.raises(RffError, match="eye corners are"):
        load_model(write_front(tmp_path, replace(model, mean=model.mean * 2.54), faces))
    with pytest.raises(RffError, match="beyond its"):
        load_model(write_face3d(tmp_path, model, faces + 9))


def test_bad_model_files_are_named(source, tmp_path, rff):
    whole = [
        write(tmp_path, *source[:2]).read_bytes() for write in (write_front, write_h5, write_native)
    ]
    cases = [(content[: len(content) // 2], "damaged") for content in whole]
    cases += [(b"", "empty"), (pickle.dumps({}), "pickle"), (TURNED.read_bytes(), "no Basel")]
    for number, (content, cause) in enumerate(cases):
        (tmp_path / f"{number}.mat").write_bytes(content)
        assert cause in rff("model", "info", tmp_path / f"{number}.mat", status=1)
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file["shape/model/mean"] = np.zeros(3)
        file.create_dataset("shape/model/pcaBasis", (3 * 10**8, 199), "f4", chunks=True)
    assert "the limits are" in rff("model", "info", tmp_path / "huge.h5", status=1)


def test_the_built_in_head_is_one_clean_skin_and_two_eyeballs(model):
    assert len(list(topology.boundary_loops(model.faces))) == 1
    mesh = trimesh.Trimesh(model.mean, model.faces, process=False)
    assert mesh.is_winding_consistent
    *eyes, skin = sorted(mesh.split(only_watertight=False), key=lambda piece: len(piece.faces))
    assert [eye.is_watertight for eye in eyes] == [True, True]
    pupils = sorted(eye.centroid[0] for eye in eyes)
    assert pupils == pytest.approx([-30, 30], abs=2)
    assert skin.extents == pytest.approx([165, 270, 205], abs=15)
    assert "CC0" in model.credit
    coarse = model.coarse.at_landmarks("mediapipe")
    assert np.array_equal(coarse.modes, model.at_landmarks("mediapipe").modes)


def test_pca_finds_planted_modes():
    rng = np.random.default_rng(0)
    directions = np.linalg.qr(rng.normal(size=(90, 3)))[0].T
    shapes = (rng.normal(size=(600, 3)) * [9, 4, 0.1]) @ directions + 5
    mean, modes = principal_modes(shapes.reshape(600, 30, 3), 0.95)
    assert mean.ravel() == pytest.approx(shapes.mean(axis=0))
    assert np.abs(modes.reshape(-1, 90) @ directions[:2].T) == pytest.approx(
        np.diag([9, 4]), abs=0.5
    )


def test_a_model_built_from_scans_frontalizes(model, tmp_path, rff, turned):
    rng = np.random.default_rng(0)
    is_identity = np.arange(len(model.modes)) < model.identity_count
    for kind in ("neutral", "expressive"):
        (tmp_path / kind).mkdir()
    for person in range(16):
        # In metres with z up, and each head held a little differently.
        angles = rng.normal(0, 4, 3)
        if person == 0:  # the first scan defines the axes
            angles[:] = 0
        pose = Pose.from_angles(*angles, 0.001, rng.normal(0, 0.1, 3))
        coefficients = rng.normal(size=len(model.modes))
        shapes = {
            f"neutral/p{person}.obj": model.vertices(coefficients * is_identity)
            - model.expression_mean,
            f"expressive/p{person}_talk.ply": model.vertices(coefficients),
        }
        for name, vertices in shapes.items():
            placed = pose.apply(vertices)[:, [0, 2, 1]] * [1, 1, -1]
            trimesh.Trimesh(placed, model.faces, process=False).export(tmp_path / name)
    built = tmp_path / "own.npz"
    assert f"{len(model.mean)} vertices" in rff("model", "build", tmp_path, "-o", built)
    assert "exists" in rff("model", "build", tmp_path, "-o", built, status=1)
    assert 3 < load_model(built).identity_count < len(load_model(built).modes)
    assert frontalize(*sample_face(), model=built).pose.yaw == pytest.approx(turned.pose.yaw, abs=4)
    with pytest.raises(RffError, match="not registered"):
        build_model([model.mean, model.mean[1:]], model.faces)
