"""Readers for models that come as a folder of meshes: ICT-FaceKit, and registered scans."""

import json
from pathlib import Path

import numpy as np

from ..core.errors import RffError
from ..io.frame_folders import natural_order
from ..io.limits import reading, require_size
from ..io.obj import parse_obj, triangulate
from .model import Anchors, FaceModel
from .normalise import require_model_size

ICT_NEUTRAL = "generic_neutral_mesh.obj"
ICT_VERTICES = 26719  # of the whole head
ICT_FACE_VERTICES = 9409  # the leading vertices, which form the face
# ICT-FaceKit's expressions are blend shapes with weights from 0 to 1. It gives no standard
# deviation for them, so this one is assumed.
ICT_EXPRESSION_DEVIATION = 0.3
MAX_MESH_BYTES = 200 << 20  # 200 MiB


def read_mesh(path: Path, *, with_faces: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """Read the (N, 3) vertices of an OBJ or PLY file in their stored order, and its triangles.

    `with_faces=False` saves the time of parsing an OBJ file's polygons.
    """
    with reading(path, "the mesh"):
        require_size(path.stat().st_size, MAX_MESH_BYTES)
        if path.suffix.lower() == ".ply":
            import trimesh

            mesh = trimesh.load_mesh(path, process=False, fix_texture=False, skip_materials=True)
            return np.asarray(mesh.vertices), np.asarray(mesh.faces)
        obj = parse_obj(path.read_text("utf-8", "replace"), with_polygons=with_faces)
        return obj.vertices, triangulate(obj.polygons)


def read_ict(folder: Path) -> FaceModel:
    """Read the face part of an ICT-FaceKit model, with the modes whose files are present."""
    index = json.loads((folder / "vertex_indices.json").read_text("utf-8"))
    neutral, faces = read_mesh(folder / ICT_NEUTRAL)
    count = ICT_FACE_VERTICES if len(neutral) == ICT_VERTICES else len(neutral)
    identities = sorted(folder.glob("identity*.obj"))
    expressions = (folder / f"{Path(name).name}.obj" for name in index["expressions"])
    files = identities + [file for file in expressions if file.exists()]
    require_model_size(count, len(files))
    modes = np.empty((len(files), count, 3), np.float32)
    for mode, file in zip(modes, files, strict=True):
        mode[:] = (_read_registered(file, neutral) - neutral)[:count]
    modes[len(identities) :] *= ICT_EXPRESSION_DEVIATION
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
    """Read a folder of registered scans for `build_model`.

    The files are `neutral/NAME.obj`, and `expressive/NAME.obj` or `expressive/NAME_anything.obj`.
    Without `neutral`, the folder itself holds the neutral scans. PLY files work too.

    Returns
    -------
    neutral
        One (N, 3) scan of each person.
    faces
        (F, 3): the triangles of the first scan.
    expressive
        For each person, a list of (N, 3) scans.
    """
    neutral_files = _mesh_files(folder / "neutral")
    if not neutral_files:
        neutral_files = _mesh_files(folder)
    if not neutral_files:
        raise RffError(f"no OBJ or PLY scans in {folder} or in {folder / 'neutral'}")
    reference, faces = read_mesh(neutral_files[0])
    expressive: dict[str, list[np.ndarray]] = {file.stem: [] for file in neutral_files}
    if len(expressive) < len(neutral_files):
        raise RffError(f"two neutral scans in {neutral_files[0].parent} have the same name")
    for file in _mesh_files(folder / "expressive"):
        owners = [name for name in expressive if f"{file.stem}_".startswith(f"{name}_")]
        if not owners:
            raise RffError(f"{file} has no neutral scan of the same name")
        expressive[max(owners, key=len)].append(_read_registered(file, reference))
    return (
        [_read_registered(file, reference) for file in neutral_files],
        faces,
        list(expressive.values()),
    )


def _mesh_files(folder: Path) -> list[Path]:
    """List a folder's OBJ and PLY files in natural order."""
    found = (file for file in folder.glob("*") if file.suffix.lower() in (".obj", ".ply"))
    return sorted(found, key=natural_order)


def _read_registered(path: Path, reference: np.ndarray) -> np.ndarray:
    """Read a mesh's vertices, and check that they are as many as the `reference` has."""
    vertices = read_mesh(path, with_faces=False)[0]
    if vertices.shape != reference.shape:
        raise RffError(
            f"{path.name} has {len(vertices)} vertices, not {len(reference)}: "
            "it is cut short, or not registered to the others"
        )
    return vertices
