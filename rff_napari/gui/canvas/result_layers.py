"""The mesh, the depth map and the frontal image as layers, each placed over the photo's face.

They start hidden, since they would cover the photo; the results dock shows them all the time.
Because they share one position, they line up in napari's grid and zoom together there.
"""

from collections.abc import Collection

import numpy as np

from ...pipeline.result import Frontalization
from . import drawing
from .layers import FLAT_STYLE, LayerSet

ROLES = ("mesh", "depth", "frontal")
DEPTH_COLORMAP = "Spectral"
DEPTH_RANGE = (-45, 95)  # mm
RESULT = "result"  # metadata key of the whole result, as `frontalize` would return it
WIRE_WIDTH = 0.45  # mm
THUMBNAIL_SAMPLES = 48  # along each side, at least


class ResultLayers:
    """Draws the result layers of the 2D view. If `wire` is set, the mesh is also drawn as lines."""

    def __init__(self, layers: LayerSet) -> None:
        self._layers = layers
        self.wire = False

    def show(self, result: Frontalization) -> None:
        """Update the layers with a result, creating hidden ones where they are missing."""
        layers = self._layers
        hidden = FLAT_STYLE | {"visible": False}
        style = {"colormap": "gray", "contrast_limits": (0, 1), "shading": "none", "opacity": 0.55}
        layers.show("mesh", "surface", drawing.mesh_on_photo(result), hidden | style)
        affine = _frontal_to_world(result)
        style = {"colormap": DEPTH_COLORMAP, "contrast_limits": DEPTH_RANGE}
        layers.show("depth", "image", result.depth, hidden | style, affine=affine)
        style = {"rgb": True, "interpolation2d": "linear"}
        layers.show("frontal", "image", result.image, hidden | style, affine=affine)
        for role in ("landmarks", *ROLES):
            if (layer := layers.get(role)) is not None:
                layer.metadata[RESULT] = result
        self._show_thumbnails(result)
        if self.wire:
            vectors = drawing.wire_on_photo(result.scene)
            width = WIRE_WIDTH * result.fit.face.pose.scale
            layers.show(
                "wire", "vectors", vectors, FLAT_STYLE | drawing.WIRE_STYLE, edge_width=width
            )
        else:
            layers.remove("wire")

    def _show_thumbnails(self, result: Frontalization) -> None:
        """Give the layers that napari leaves black a thumbnail of the frontal face."""
        step = max(len(result.depth) // THUMBNAIL_SAMPLES, 1)
        depth = result.depth[::step, ::step]
        on_head = np.isfinite(depth)[..., None]
        slopes = np.hypot(*np.gradient(np.nan_to_num(depth), step * result.mm_per_pixel))
        shaded = drawing.shade(1 / np.hypot(1, slopes))[..., None] * np.ones(3)
        levels = np.interp(np.nan_to_num(depth), DEPTH_RANGE, (0, 1))
        coloured = self._layers.get("depth").colormap.map(levels.ravel()).reshape(*depth.shape, 4)
        for role, colours in (("mesh", shaded), ("depth", coloured)):
            self._layers.set_thumbnail(role, (255 * colours * on_head).astype(np.uint8))
        self._layers.set_thumbnail("frontal", result.image)

    @property
    def visible(self) -> list[str]:
        """The roles of the result layers that are visible."""
        layers = {role: self._layers.get(role) for role in ROLES}
        return [role for role, layer in layers.items() if layer is not None and layer.visible]

    def show_only(self, roles: Collection[str]) -> None:
        """Make these result layers visible, and hide the others."""
        for role in ROLES:
            self._layers.set(role, visible=role in roles)


def _frontal_to_world(result: Frontalization) -> np.ndarray:
    """Return the (3, 3) affine that lays the frontal image on the face, at the face's scale."""
    pose = result.fit.face.pose
    scale = pose.scale * result.canvas.mm_per_pixel  # photo pixels per frontal pixel
    centre = (result.canvas.size - 1) / 2
    affine = np.diag([scale, scale, 1.0])
    affine[:2, 2] = drawing.to_world(pose.translation) - scale * centre
    return affine
