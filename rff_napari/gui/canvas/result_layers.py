"""The mesh, the depth map and the frontal image as layers, each in its place on the photo's face.

They start hidden, since they would cover the photo; the results' own dock shows them all the time.
Lying in one place, they line up in napari's grid, and zoom together there.
"""

from __future__ import annotations

import numpy as np

from ...pipeline.result import Frontalization
from . import drawing
from .layers import FLAT, LayerSet

ROLES = ("mesh", "depth", "frontal")
DEPTH_COLOURS = "Spectral"
DEPTH_RANGE = (-45, 95)  # mm
RESULT = "result"  # in each layer's metadata: what `frontalize` would return


class ResultLayers:
    """`wire` says whether the mesh is also drawn as lines."""

    def __init__(self, layers: LayerSet) -> None:
        self._layers, self.wire = layers, False

    def show(self, result: Frontalization) -> None:
        """Give each its data."""
        show, hidden = self._layers.show, FLAT | {"visible": False}
        style = {"colormap": "gray", "contrast_limits": (0, 1), "shading": "none", "opacity": 0.55}
        vertices, *rest = drawing.mesh_on_photo(result)
        show("mesh", "surface", (self._layers.as_displayed(vertices), *rest), hidden | style)
        pose, canvas = result.fit.face.pose, result.canvas
        step, middle = pose.scale * canvas.mm_per_pixel, (canvas.size - 1) / 2
        affine = np.diag([step, step, 1.0])
        affine[:2, 2] = drawing.to_world(pose.translation) - step * middle
        style = {"colormap": DEPTH_COLOURS, "contrast_limits": DEPTH_RANGE}
        show("depth", "image", result.depth, hidden | style, affine=affine)
        style = {"rgb": True, "interpolation2d": "linear"}
        show("frontal", "image", result.image, hidden | style, affine=affine)
        for role in ("landmarks", *ROLES):
            if (layer := self._layers.get(role)) is not None:
                layer.metadata[RESULT] = result
        if self.wire:
            vectors, width = drawing.wire_on_photo(result.scene), 0.45 * pose.scale
            show("wire", "vectors", vectors, FLAT | drawing.WIRE, edge_width=width)
        else:
            self._layers.remove("wire")

    @property
    def visible(self) -> list[str]:
        """The roles of those that are."""
        layers = {role: self._layers.get(role) for role in ROLES}
        return [role for role, layer in layers.items() if layer is not None and layer.visible]

    def reveal(self, *roles: str) -> None:
        """Make these visible, and no other."""
        for role in ROLES:
            self._layers.set(role, visible=role in roles)
