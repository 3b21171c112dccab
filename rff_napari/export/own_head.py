"""The files of a person's own head: the model, and the textured mesh beside it."""

from pathlib import Path

import numpy as np

from ..core.errors import RffError
from ..facemodel.native import save_model
from ..io.atomic import write_bytes
from ..person.fitting import OwnHead
from .chart import Chart
from .joint_texture import joint_texture
from .meshes import encode_glb


def head_files(path: Path) -> list[Path]:
    """Return the paths of the model and of its mesh. `path` is the model's, and ends in .npz."""
    if path.suffix.lower() != ".npz":
        raise RffError(f"a model's file ends in .npz, unlike {path.name}")
    return [path, path.with_suffix(".glb")]


def head_texture(head: OwnHead) -> tuple[np.ndarray, np.ndarray]:
    """Return the head's (size, size, 3) uint8 texture, and each vertex's (x, y) pixel in it."""
    chart = Chart.from_mesh(head.model.mean, head.model.faces)
    texture = joint_texture(head.views, chart, head.model.faces)
    return texture, chart.pixels(len(texture))


def write_head(head: OwnHead, path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Write the model and its mesh to `head_files(path)`, and return the `head_texture`."""
    model_file, mesh_file = head_files(path)
    texture, pixels = head_texture(head)
    mesh = encode_glb(head.true_scale * head.model.mean, head.model.faces, texture, pixels)
    save_model(head.model, model_file)
    write_bytes(mesh_file, mesh)
    return texture, pixels
