"""The results beside the photo. They are layers, moved with the camera to stay in view."""

from __future__ import annotations

from typing import Any

import numpy as np
from qtpy.QtGui import QGuiApplication

from ...pipeline.result import Frontalization
from ..state.comparison import Comparison
from ..state.session import Session
from . import drawing
from .camera import Camera
from .captions import backdrop
from .drawing import to_world
from .layers import LayerSet
from .photo_pane import FLAT

ON_FRONTAL = ("frontal", "mirrored", "occlusion", "frontal landmarks")
ROLES = ("captions", "true frontal", "fitted mesh", "depth map", *ON_FRONTAL, "mouth boxes")
DEPTH_RANGE = (-45, 95)  # mm
CLOSEST, TRUTH_SIZE = 45.0, 256  # mm that the frontal tile shows at least; pixels
MASK = {"contrast_limits": (0, 1), "blending": "additive"}


class Tiles:
    """The frontal tile shows the part of the face that the photo's pane is zoomed to."""

    def __init__(
        self, layers: LayerSet, session: Session, camera: Camera, other: Comparison
    ) -> None:
        self._layers, self._session, self._camera, self._comparison = layers, session, camera, other
        self.tints_mirrored = False
        self._captioned: tuple[Any, ...] = ()
        self._part = np.array([0.0, 0.0, 1.0])  # top, left and side, as shares of the image
        layers.created.connect(self._on_created)

    def _on_created(self, role: str) -> None:
        if role == "depth map":
            events = self._layers.get(role).events
            for emitter in (events.colormap, events.contrast_limits, events.gamma):
                emitter.connect(self.show_captions)
        elif role in ("occlusion", "frontal landmarks"):
            self._layers.get(role).events.visible.connect(self._on_revealed)

    def _on_revealed(self) -> None:
        if not self._layers.is_writing:
            self.show_marks()

    def show_captions(self) -> None:
        """Drawn again only if something in them has changed."""
        viewport, depth, loaded = (
            self._camera.viewport,
            self._layers.get("depth map"),
            self._session.loaded,
        )
        if loaded is None or self._layers.viewer.dims.ndisplay == 3:
            return
        scale = depth and (depth.colormap.name, *depth.contrast_limits, depth.gamma)
        content, layer = (viewport.layout, loaded.path.name, scale), self._layers.get("captions")
        ratio = QGuiApplication.instance().devicePixelRatio()
        if layer is None or content != self._captioned:
            pixels = backdrop(viewport.layout, loaded.path.name, depth, ratio)
        else:
            pixels = layer.data
        affine, self._captioned = viewport.placing(viewport.layout.canvas, pixels.shape[1]), content
        self._layers.show("captions", "image", pixels, FLAT | {"rgb": True}, affine=affine)

    def _zoomed_part(self, result: Frontalization) -> np.ndarray:
        viewport, face, extent = self._camera.viewport, result.fit.face, result.canvas.extent
        span = np.sqrt(viewport.layout.photo.size.prod()) / viewport.zoom / face.pose.scale
        side = float(np.clip(span, CLOSEST, extent)) / extent
        distances = np.hypot(*(to_world(face.fitted) - viewport.focus).T) / face.pose.scale
        weights = ~face.far_side / (distances + 15) ** 3 + 1e-12
        centre = to_world(weights @ face.scene.landmarks / weights.sum()) / extent + 0.5
        return np.r_[np.clip(centre - side / 2, 0, 1 - side), side]

    def _frontal_window(self, result: Frontalization) -> tuple[np.ndarray, np.ndarray]:
        """(size, size) bool: what lies within the tile; and the affine that puts it there."""
        size, viewport = result.canvas.size, self._camera.viewport
        top, left, side = np.rint(self._part * size).astype(int).tolist()
        inside = np.zeros((size, size), bool)
        inside[top : top + side, left : left + side] = True
        return inside, viewport.placing(
            viewport.layout.tiles["frontal"], side, np.array([top, left])
        )

    def show_frontal(self) -> None:
        """Its layer holds the whole image, and is transparent outside the tile."""
        if (result := self._result) is None:
            return
        if not self._session.dragging:
            self._part = self._zoomed_part(result)
        (inside, affine), image = self._frontal_window(result), result.image
        alpha = image[..., 3] if image.shape[2] == 4 else np.uint8(255)
        style = FLAT | {"rgb": True, "interpolation2d": "linear"}
        pixels = np.dstack([image[..., :3], inside * alpha])
        self._layers.show("frontal", "image", pixels, style, affine=affine)

    def show_marks(self, *, moving: bool = False) -> None:
        """What lies on the frontal image. While the camera is `moving`, hidden layers are left."""
        if (result := self._result) is None:
            return
        (inside, affine), show = self._frontal_window(result), self._layers.show
        if self.tints_mirrored:
            guessed = inside & np.isfinite(result.depth) & ~result.measured
            style = MASK | {"colormap": "blue", "opacity": 0.6}
            show("mirrored", "image", guessed.view(np.uint8), style, affine=affine)
        else:
            self._layers.remove("mirrored")
        self._show_comparison(affine)
        layers = (self._layers.get(role) for role in ("occlusion", "frontal landmarks"))
        if moving and not any(layer is not None and layer.visible for layer in layers):
            return
        style = MASK | {"colormap": "magenta", "visible": False}
        show("occlusion", "image", (inside & result.occluded).view(np.uint8), style, affine=affine)
        points = to_world(result.frontal_landmarks)
        shown = inside[*points.round().astype(int).clip(0, len(inside) - 1).T]
        style = FLAT | {"size": 1, "canvas_size_limits": (4, 4), "visible": False}
        layer = show("frontal landmarks", "points", points[shown], style, affine=affine)
        layer.editable = False

    def show_shape(self) -> None:
        """The mesh and the depth map."""
        if (result := self._result) is None:
            return
        mesh, depth = self._shape_placings(result)
        style = FLAT | {"colormap": "gray", "contrast_limits": (0, 1), "shading": "none"}
        self._layers.show("fitted mesh", "surface", drawing.posed_mesh(result), style, affine=mesh)
        style = FLAT | {"colormap": "Spectral", "contrast_limits": DEPTH_RANGE}
        self._layers.show("depth map", "image", result.depth, style, affine=depth)
        self.show_captions()

    def _shape_placings(self, result: Frontalization) -> tuple[np.ndarray, np.ndarray]:
        viewport = self._camera.viewport
        sizes = {"mesh": drawing.HEAD_SIDE, "depth": result.canvas.size}
        mesh, depth = (
            viewport.placing(viewport.layout.tiles[n], size) for n, size in sizes.items()
        )
        return mesh, depth

    def follow_camera(self) -> None:
        """Put every tile back in its place on the screen."""
        self.show_captions()
        if (result := self._result) is not None:
            for role, affine in zip(
                ("fitted mesh", "depth map"), self._shape_placings(result), strict=True
            ):
                self._layers.set(role, affine=affine)
            self.show_frontal()
            self.show_marks(moving=True)

    @property
    def _result(self) -> Frontalization | None:
        return self._session.shown if self._camera.viewport.layout.tiles else None

    def _show_comparison(self, frontal: np.ndarray) -> None:
        match, truth, viewport = (
            self._comparison.match,
            self._comparison.truth,
            self._camera.viewport,
        )
        if not (match and truth and "truth" in viewport.layout.tiles):
            self._layers.remove("true frontal", "mouth boxes")
            return
        photo, points = truth
        side = 1.7 * np.ptp(points[:, :2], axis=0).max()
        corner = (points[:, :2].min(axis=0) + points[:, :2].max(axis=0) - side) / 2
        crop = photo.crop(np.c_[np.eye(2) * side / TRUTH_SIZE, corner], TRUTH_SIZE)
        affine = viewport.placing(viewport.layout.tiles["truth"], TRUTH_SIZE)
        self._layers.show("true frontal", "image", crop, FLAT | {"rgb": True}, affine=affine)
        boxes = (
            ("frontal", match.box, frontal),
            ("truth", (match.true_box - corner) * TRUTH_SIZE / side, affine),
        )
        edges = []
        for name, box, placing in boxes:
            tile = viewport.layout.tiles[name]
            limits = viewport.to_world(np.array([tile.corner, tile.corner + tile.size]))
            edges.append(
                drawing.loop((to_world(box) * placing[0, 0] + placing[:2, 2]).clip(*limits))
            )
        style = FLAT | {"edge_color": "red", "vector_style": "line"}
        width = 1.5 / 2 ** round(np.log2(viewport.zoom))  # in steps, as each costs a redraw
        self._layers.show("mouth boxes", "vectors", np.vstack(edges), style, edge_width=width)
