"""The fitted mesh as a file: y up, facing +z, with outward normals."""

import numpy as np
from PIL import Image

from ..core.geometry import Y_UP
from ..io.images import encode_image
from ..pipeline.result import Frontalization
from .kinds import with_companions
from .texture import photo_texture

METRES_PER_MM = 0.001
STL_HEADER_BYTES = 80
PLAIN_GREY = 200


def encode_mesh(result: Frontalization, suffix: str, name: str, *, posed: bool) -> dict[str, bytes]:
    """Return the content of the mesh's file, and of an OBJ's companions, by file name.

    `suffix` is the format. GLB is in metres, as glTF demands, and the others are in mm. A `posed`
    mesh is rotated as in the photo.
    """
    import trimesh

    vertices = result.vertices @ result.pose.rotation.T if posed else result.vertices
    mesh = trimesh.Trimesh(vertices * Y_UP, result.faces, process=False)
    if suffix == "stl":
        header = b"rff-napari face; unit: mm".ljust(STL_HEADER_BYTES)
        return {name: header + mesh.export(file_type="stl")[STL_HEADER_BYTES:]}
    texture, pixels = photo_texture(result) if result.picture else plain_texture(len(vertices))
    if suffix == "ply":
        columns, rows = np.rint(pixels).astype(int).clip(0, len(texture) - 1).T
        mesh.visual.vertex_colors = texture[rows, columns]
        content = mesh.export(file_type="ply", vertex_normal=True)
        return {name: content.replace(b"\nelement", b"\ncomment unit: mm\nelement", 1)}
    if suffix == "glb":
        return {name: encode_glb(vertices, result.faces, texture, pixels)}
    _, material_name, texture_name = with_companions(name)
    material = trimesh.visual.material.SimpleMaterial(Image.fromarray(texture), name="skin")
    mesh.visual = trimesh.visual.TextureVisuals(_pixels_to_uv(texture, pixels), material)
    text = trimesh.exchange.obj.export_obj(
        mesh, include_normals=True, mtl_name=material_name, header="unit: mm", digits=5
    )
    material_text = f"newmtl skin\nKd 1 1 1\nKs 0 0 0\nmap_Kd {texture_name}\n"
    return {
        name: text.encode(errors="surrogateescape"),
        material_name: material_text.encode(errors="surrogateescape"),
        texture_name: encode_image(texture, "png"),
    }


def encode_glb(
    vertices: np.ndarray, faces: np.ndarray, texture: np.ndarray, pixels: np.ndarray
) -> bytes:
    """Return the GLB file of (N, 3) frontal `vertices` in mm, at (N, 2) `pixels` of `texture`."""
    import trimesh

    mesh = trimesh.Trimesh(vertices * Y_UP * METRES_PER_MM, faces, process=False)
    material = trimesh.visual.material.PBRMaterial(
        baseColorTexture=Image.fromarray(texture), metallicFactor=0.0, roughnessFactor=1.0
    )
    mesh.visual = trimesh.visual.TextureVisuals(_pixels_to_uv(texture, pixels), material)
    return bytes(mesh.export(file_type="glb", include_normals=True))


def _pixels_to_uv(texture: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """Convert (N, 2) pixels of a texture to UV coordinates, whose v points up."""
    return (pixels + 0.5) / len(texture) * [1, -1] + [0, 1]


def plain_texture(vertex_count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a grey texture and each vertex's pixel in it, for a mesh from landmarks alone."""
    return np.full((4, 4, 3), PLAIN_GREY, np.uint8), np.full((vertex_count, 2), 1.5)
