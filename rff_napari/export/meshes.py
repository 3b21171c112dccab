"""The fitted mesh as a file: y up, facing +z, with outward normals."""

from __future__ import annotations

import numpy as np
from PIL import Image

from ..core.geometry import Y_UP
from ..io.images import encode_image
from ..pipeline.result import Frontalization
from .kinds import with_companions
from .texture import texture_of

METRES = 0.001  # in a millimetre


def encode_mesh(result: Frontalization, suffix: str, name: str, *, posed: bool) -> dict[str, bytes]:
    """The content of each file by its name. GLB is in metres, as glTF demands; the rest in mm."""
    import trimesh

    vertices = result.vertices @ result.pose.rotation.T if posed else result.vertices
    mesh = trimesh.Trimesh(vertices * Y_UP, result.faces, process=False)
    if suffix == "stl":
        return {name: b"rff-napari face; unit: mm".ljust(80) + mesh.export(file_type="stl")[80:]}
    texture, pixels = texture_of(result) if result.picture else plain_texture(len(vertices))
    if suffix == "ply":
        columns, rows = np.rint(pixels).astype(int).clip(0, len(texture) - 1).T
        mesh.visual.vertex_colors = texture[rows, columns]
        content = mesh.export(file_type="ply", vertex_normal=True)
        return {name: content.replace(b"\nelement", b"\ncomment unit: mm\nelement", 1)}
    if suffix == "glb":
        return {name: encode_glb(vertices, result.faces, texture, pixels)}
    _, material_name, texture_name = with_companions(name)
    material = trimesh.visual.material.SimpleMaterial(Image.fromarray(texture), name="skin")
    mesh.visual = trimesh.visual.TextureVisuals(_uv(texture, pixels), material)
    text = trimesh.exchange.obj.export_obj(
        mesh, include_normals=True, mtl_name=material_name, header="unit: mm", digits=5
    )
    library = f"newmtl skin\nKd 1 1 1\nKs 0 0 0\nmap_Kd {texture_name}\n"
    return {
        name: text.encode(errors="surrogateescape"),
        material_name: library.encode(errors="surrogateescape"),
        texture_name: encode_image(texture, "png"),
    }


def encode_glb(
    vertices: np.ndarray, faces: np.ndarray, texture: np.ndarray, pixels: np.ndarray
) -> bytes:
    """For (N, 3) frontal `vertices` in mm, which lie at (N, 2) `pixels` of the `texture`."""
    import trimesh

    mesh = trimesh.Trimesh(vertices * Y_UP * METRES, faces, process=False)
    material = trimesh.visual.material.PBRMaterial(
        baseColorTexture=Image.fromarray(texture), metallicFactor=0.0, roughnessFactor=1.0
    )
    mesh.visual = trimesh.visual.TextureVisuals(_uv(texture, pixels), material)
    return bytes(mesh.export(file_type="glb", include_normals=True))


def _uv(texture: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    return (pixels + 0.5) / len(texture) * [1, -1] + [0, 1]


def plain_texture(count: int) -> tuple[np.ndarray, np.ndarray]:
    """A grey texture, for a mesh from landmarks alone."""
    return np.full((4, 4, 3), 200, np.uint8), np.full((count, 2), 1.5)
