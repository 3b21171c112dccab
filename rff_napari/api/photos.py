"""Frontalizing a photo from Python."""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import RffError
from ..core.landmarks import Landmarks
from ..core.photo import Photo
from ..core.settings import Settings
from ..detect.faces import SCHEMES, detect_face, detect_faces
from ..export.kinds import parse_exports, require_exports
from ..export.stills import depth_preview, write_stills
from ..facemodel.load import load_model
from ..facemodel.model import FaceModel
from ..io.images import encode_image
from ..pipeline import Job, run
from ..pipeline.result import Frontalization


class FrontalizedFace(Frontalization):
    """A result that can save and show itself."""

    @classmethod
    def of(cls, result: Frontalization) -> FrontalizedFace:
        """Not public."""
        return cls(result.fit, result.canvas, result.model_depth, result.picture, result.settings)

    def save(self, folder: str | PathLike[str], stem: str, export: str = "frontal") -> list[Path]:
        """Write the files that `rff frontalize --export` would, and give their paths."""
        exports = parse_exports(export)
        require_exports(exports, has_pictures=self.picture is not None, is_clip=False)
        return write_stills(self, exports, Path(folder) / stem)

    def preview(self) -> np.ndarray:
        """The image, or without one the depth in colour; not public."""
        return self.image if self.picture else depth_preview(self.depth)

    def _repr_png_(self) -> bytes:
        return encode_image(self.preview(), "png")


def as_model(model: FaceModel | str | PathLike[str] | None) -> FaceModel:
    """The model itself, the one in a file, or the built-in one."""
    return model if isinstance(model, FaceModel) else load_model(model)


def frontalize(
    image: np.ndarray | None,
    landmarks: Any = None,
    *,
    model: FaceModel | str | PathLike[str] | None = None,
    face: int = 1,
    **settings: Any,
) -> FrontalizedFace:
    """Turn a face to the front, keeping its expression.

    Parameters
    ----------
    image
        (H, W, 3) RGB pixels. Grey, RGBA, 16-bit and float arrays are converted. With None, the
        `landmarks` alone give a mesh, a depth map, a fit and measures.
    landmarks
        (68, 2) or (68, 3) iBUG points as x, y[, z] in pixels. By default they are detected.
    model
        A face model or its path. By default the built-in one.
    face
        Which face to take when detecting; 1 is the largest.
    **settings
        `method`, `fill`, `background`, `size` and the others listed in docs/python.md.

    Raises
    ------
    RffError
        For bad input. `NoFaceError`, a subclass, if no face is found.
    """
    chosen, photo = Settings(**settings), None if image is None else Photo(image)
    if landmarks is not None:
        marks = Landmarks.from_user(landmarks, SCHEMES[chosen.detector])
    elif photo:
        marks = detect_face(photo, chosen.detector, face)
    else:
        raise RffError("give an image, its landmarks, or both")
    return FrontalizedFace.of(run(Job(photo, marks, as_model(model), chosen)))


def frontalize_all(
    image: np.ndarray, *, model: FaceModel | str | PathLike[str] | None = None, **settings: Any
) -> list[FrontalizedFace]:
    """`frontalize` for every face, in the order of their numbers; empty if there is none."""
    chosen, photo, loaded = Settings(**settings), Photo(image), as_model(model)
    found = detect_faces(photo, chosen.detector)
    return [FrontalizedFace.of(run(Job(photo, marks, loaded, chosen))) for marks in found]
