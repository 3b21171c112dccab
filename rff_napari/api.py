"""The one-call entry point."""

from __future__ import annotations

from os import PathLike
from typing import Any

import numpy as np

from .detect.faces import SCHEMES, detect_face
from .facemodel.load import load_model
from .landmarks import Landmarks
from .photo import Photo
from .pipeline import Job, run
from .result import Frontalization
from .settings import Settings
from .shapemodel import FaceModel


def frontalize(
    image: np.ndarray,
    landmarks: Any = None,
    *,
    model: FaceModel | str | PathLike[str] | None = None,
    face: int = 1,
    **settings: Any,
) -> Frontalization:
    """Turn a face to the front, keeping its expression.

    Parameters
    ----------
    image
        (H, W, 3) RGB pixels. Grey, RGBA, 16-bit and float arrays are converted.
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
    chosen, photo = Settings(**settings), Photo(image)
    if landmarks is None:
        marks = detect_face(photo, chosen.detector, face)
    else:
        marks = Landmarks.from_user(landmarks, SCHEMES[chosen.detector])
    return run(
        Job(photo, marks, model if isinstance(model, FaceModel) else load_model(model), chosen)
    )
