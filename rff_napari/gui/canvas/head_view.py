"""The 3D view: the textured head, its wire and its landmarks, in mm about the head's origin."""

import numpy as np

from ...export.texture import photo_texture
from ...graphics.canvas import Mesh
from ..state.own_head import HeadFitter
from ..state.session import Session
from . import drawing
from .drawing import to_world_3d
from .layers import LayerSet
from .photo_pane import DOT_STYLE, PhotoPane

ROLES = ("3D mesh", "3D landmarks", "3D wire")
AXES = ("frame", "z", "y", "x")
STYLES = ("Texture", "Both", "Wire")
WIRE_LIFT = 0.4  # mm above the surface, so that the texture does not hide the wire
HEAD_FILL = 0.9  # the fraction of the canvas that the head spans
# View directions in the head's frame; None is the direction of the photo's camera.
DIRECTIONS = {"Front": (0.0, 0.0, 1.0), "Side": (1.0, 0.0, 0.0), "As photo": None}


class HeadView:
    """Draws the 3D layers: a person's fitted head while there is one, or else the result.

    `style` is one of `STYLES`.
    """

    def __init__(
        self, layers: LayerSet, session: Session, heads: HeadFitter, pane: PhotoPane
    ) -> None:
        self._layers = layers
        self._pane = pane
        self._session = session
        self._heads = heads
        self.style = STYLES[0]
        self._rotation = np.eye(3)

    def show(self) -> None:
        """Update the 3D layers. The head is rotated as in the photo, but stays at the origin."""
        result = self._session.shown
        head = self._heads.head
        if head:
            self._rotation = np.eye(3)
            self._show_head(Mesh(head.vertices, head.faces), head.texture, head.pixels)
            self._layers.remove("3D landmarks")
        elif result:
            self._rotation = result.pose.rotation
            self._show_head(Mesh(result.vertices, result.faces), *photo_texture(result))
            self.show_points()

    def _show_head(self, mesh: Mesh, texture: np.ndarray, pixels: np.ndarray) -> None:
        """Draw the mesh and its wire. `pixels` is each vertex's (x, y) in the square `texture`."""
        self._layers.remove("3D mesh")  # a layer's texture cannot be changed along with its data
        style = {
            "texture": texture,
            "texcoords": (pixels + 0.5) / len(texture) * [1, -1] + [0, 1],
            "shading": "none",
            "blending": "opaque",
            "visible": self.style != "Wire",
        }
        posed = to_world_3d(mesh.vertices @ self._rotation.T)
        self._layers.show("3D mesh", "surface", (posed, mesh.faces), style)
        if self.style == "Texture":
            self._layers.remove("3D wire")
        else:
            ends = to_world_3d(drawing.contours(mesh, (0, 1, 2), lift=WIRE_LIFT) @ self._rotation.T)
            style = drawing.WIRE_STYLE | {"edge_width": 0.8, "opacity": 0.55}
            self._layers.show("3D wire", "vectors", drawing.segment_vectors(ends), style)

    def show_points(self) -> None:
        """Draw the result's landmarks, in the colours that they have on the photo."""
        result = self._session.shown
        if self._heads.head or result is None:
            return
        points = to_world_3d((result.landmarks - result.pose.translation) / result.pose.scale)
        colours = self._pane.colours()
        loaded = self._session.loaded
        if loaded and loaded.smoothed:
            # Transparent points in the first and last frame make the slider span the clip.
            frames = np.r_[[self._session.frame] * len(points), 0, len(loaded.frame_times()) - 1]
            points = np.c_[frames, np.vstack([points, points[:2]])]
            colours = np.pad(colours, [(0, 2), (0, 0)])
        style = DOT_STYLE | {
            "size": 3,
            "border_width": 0,
            "axis_labels": AXES[-points.shape[1] :],
        }
        layer = self._layers.show("3D landmarks", "points", points, style, face_color=colours)
        layer.editable = False  # a drag in 3D has no meaning in the photo

    def look(self, name: str) -> None:
        """Fill the view with the head, seen from one of the `DIRECTIONS`."""
        viewer = self._layers.viewer
        mesh = self._layers.get("3D mesh")
        if mesh is None:
            return
        direction = DIRECTIONS[name]
        rotation = self._rotation
        if direction is None:
            direction = (0.0, 0.0, 1.0)
            rotation = np.eye(3)
        forward_and_up = to_world_3d(np.array([direction, (0, -1, 0)]) @ rotation.T)
        low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
        camera = viewer.scene.camera
        axes = np.argsort(np.argsort(viewer.dims.displayed))  # the user may have transposed them
        camera.set_view_direction(*map(tuple, forward_and_up[:, axes]))
        camera.center = tuple((low + high)[axes] / 2)
        camera.zoom = HEAD_FILL * min(viewer.canvas.size) / float((high - low).max())
