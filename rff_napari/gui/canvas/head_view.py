"""The 3D view: the textured head, its wire and its landmarks, in mm about the head's origin."""

from __future__ import annotations

import numpy as np

from ...export.texture import texture_of
from ...render.depth import Mesh
from ..state.own_head import HeadFitter
from ..state.session import Session
from . import drawing
from .drawing import to_world_3d
from .layers import LayerSet
from .photo_pane import DOTS

ROLES = ("3D mesh", "3D landmarks", "3D wire")
AXES = ("frame", "z", "y", "x")
STYLES = ("Texture", "Both", "Wire")
# Where the camera looks, in the head's frame; None is as the photo's camera did.
DIRECTIONS = {"Front": (0.0, 0.0, 1.0), "Side": (1.0, 0.0, 0.0), "As photo": None}


class HeadView:
    """It shows a person's own head while there is one, and otherwise the result."""

    def __init__(self, layers: LayerSet, session: Session, heads: HeadFitter) -> None:
        self._layers, self._session, self._heads = layers, session, heads
        self.style, self._rotation = STYLES[0], np.eye(3)

    def show(self) -> None:
        """The head turns as in the photo, but stays in its place all through a clip."""
        result, head = self._session.shown, self._heads.head
        if head:
            self._rotation = np.eye(3)
            self._show_head(Mesh(head.vertices, head.faces), head.texture, head.pixels)
            self._layers.remove("3D landmarks")
        elif result:
            self._rotation = result.pose.rotation
            self._show_head(Mesh(result.vertices, result.faces), *texture_of(result))
            points = (result.landmarks - result.pose.translation) / result.pose.scale
            self._show_points(to_world_3d(points), result.fit.shape.final.relative_weights)

    def _show_head(self, mesh: Mesh, texture: np.ndarray, pixels: np.ndarray) -> None:
        self._layers.remove("3D mesh")  # a layer's texture cannot be changed along with its data
        style = {
            "texture": texture,
            "texcoords": (pixels + 0.5) / len(texture) * [1, -1] + [0, 1],
            "shading": "none",
            "blending": "opaque",
            "visible": self.style != "Wire",
        }
        posed = self._layers.as_displayed(to_world_3d(mesh.vertices @ self._rotation.T))
        self._layers.show("3D mesh", "surface", (posed, mesh.faces), style)
        if self.style == "Texture":
            self._layers.remove("3D wire")
        else:
            ends = to_world_3d(drawing.contours(mesh, (0, 1, 2), lift=0.4) @ self._rotation.T)
            style = drawing.WIRE | {"edge_width": 0.8, "opacity": 0.55}
            self._layers.show("3D wire", "vectors", drawing.between(ends), style)

    def _show_points(self, points: np.ndarray, trust: np.ndarray) -> None:
        colours, loaded = drawing.weight_colours(trust), self._session.loaded
        if loaded and loaded.smoothed:  # unseen points in the first and last frame span the slider
            frames = np.r_[[self._session.frame] * len(points), 0, len(loaded.frame_times()) - 1]
            points = np.c_[frames, np.vstack([points, points[:2]])]
            colours = np.pad(colours, [(0, 2), (0, 0)])
        style = DOTS | {
            "size": 3,
            "border_width": 0,
            "axis_labels": AXES[-points.shape[1] :],
        }
        layer = self._layers.show("3D landmarks", "points", points, style, face_color=colours)
        layer.editable = False  # a drag in 3D has no meaning in the photo

    def look(self, name: str) -> None:
        """Fill the view with the head, from one of the `DIRECTIONS`."""
        viewer, mesh = self._layers.viewer, self._layers.get("3D mesh")
        if mesh is None:
            return
        turn = self._rotation if DIRECTIONS[name] else np.eye(3)
        ahead, up = to_world_3d(np.array([DIRECTIONS[name] or (0, 0, 1), (0, -1, 0)]) @ turn.T)
        low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
        camera = viewer.scene.camera
        camera.set_view_direction(*map(tuple, self._layers.as_displayed(np.array([ahead, up]))))
        camera.center = tuple((low + high) / 2)
        camera.zoom = 0.9 * min(viewer.canvas.size) / float((high - low).max())
