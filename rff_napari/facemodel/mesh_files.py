"""Models that come as a folder of meshes: ICT-FaceKit, and a user's registered scans."""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np

from ..core.errors import RffError
from ..io.limits import reading, require_size
from ..io.obj import parse_obj, triangulate
from ..io.video import natural_order
from .model import Anchors, FaceModel
from .normalise import require_model_size

ICT_NEUTRAL = "generic_neutral_mesh.obj"
ICT_VERTICES, ICT_FACE_VERTICES = 26719, 9409
ICT_EXPRESSION_SPREAD = 0.3  # its expressions are blend shapes from 0 to 1, without a deviation
MAX_MESH_BYTES = 200 << 20


def read_mesh(path: Path, *, with_faces: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """The vertices of an OBJ or PLY file in their stored order, and its triangles."""
    with reading(path, "the mesh"):
        require_size(path.stat().st_size, MAX_MESH_BYTES)
        if path.suffix.lower() == ".ply":
            import trimesh

            mesh = trimesh.load_mesh(path, process=False, fix_texture=False, skip_materials=True)
            return np.asarray(mesh.vertices), np.asarray(mesh.faces)
        obj = parse_obj(path.read_text("utf-8", "replace"), with_polygons=with_faces)
        return obj.vertices, triangulate(obj.polygons)


def read_ict(folder: Path) -> FaceModel:
    """The face part of an ICT-FaceKit model, with the modes whose files are there."""
    index = json.loads((folder / "vertex_indices.json").read_text("utf-8"))
    neutral, faces = read_mesh(folder / ICT_NEUTRAL)
    count = ICT_FACE_VERTICES if len(neutral) == ICT_VERTICES else len(neutral)
    identities = sorted(folder.glob("identity*.obj"))
    named = (folder / f"{Path(name).name}.obj" for name in index["expressions"])
    files = identities + [file for file in named if file.exists()]
    require_model_size(count, len(files))
    modes = np.empty((len(files), count, 3), np.float32)
    for mode, file in zip(modes, files, strict=True):
        mode[:] = (_registered(file, neutral) - neutral)[:count]
    modes[len(identities) :] *= ICT_EXPRESSION_SPREAD
    return FaceModel(
        name="ICT-FaceKit",
        mean=neutral[:count],
        expression_mean=np.zeros((count, 3)),
        modes=modes,
        identity_count=len(identities),
        faces=faces[(faces < count).all(axis=1)],
        anchors={"ibug": Anchors.at_vertices(np.array(index["idx_to_landmark_verts"]))},
        credit="USC Institute for Creative Technologies",
    )


def read_scans(folder: Path) -> tuple[list[np.ndarray], np.ndarray, list[list[np.ndarray]]]:
    """The neutral scans, their triangles, and each person's expressive scans.

    They are `neutral/NAME.obj` and `expressive/NAME.obj` or `expressive/NAME_anything.obj`.
    A folder without `neutral` holds neutral scans only. PLY files work too.
    """
    people = _mesh_files(folder / "neutral") or _mesh_files(folder)
    if not people:
        raise RffError(f"no OBJ or PLY scans in {folder} or in {folder / 'neutral'}")
    first, faces = read_mesh(people[0])
    expressive: dict[str, list[np.ndarray]] = {file.stem: [] for file in people}
    if len(expressive) < len(people):
        raise RffError(f"two neutral scans in {people[0].parent} have the same name")
    for file in _mesh_files(folder / "expressive"):
        owners = [name for name in expressive if f"{file.stem}_".startswith(f"{name}_")]
        if not owners:
            raise RffError(f"{file} has no neutral scan of the same name")
        expressive[max(owners, key=len)].append(_registered(file, first))
    return [_registered(file, first) for file in people], faces, list(expressive.values())


def _mesh_files(folder: Path) -> list[Path]:
    found = (file for file in folder.glob("*") if file.suffix.lower() in (".obj", ".ply"))
    return sorted(found, key=natural_order)


def _registered(path: Path, reference: np.ndarray) -> np.ndarray:
    vertices = read_mesh(path, with_faces=False)[0]
    if vertices.shape != reference.shape:
        raise RffError(
            f"{path.name} has {len(vertices)} vertices, not {len(reference)}: "
            "it is cut short, or not registered to the others"
        )
    return vertices
