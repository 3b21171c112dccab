"""Fitting a person's own head from Python."""

from __future__ import annotations

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..core.photo import Photo
from ..core.settings import Settings
from ..facemodel.model import FaceModel
from ..io.stacks import Stack
from ..io.video import FOLDER_RATE
from ..person.fitting import fit_own_head
from ..project.person_inputs import Input, inputs_at, views_of
from .photos import as_model

_Given = str | PathLike[str] | np.ndarray


def fit_model(
    sources: Iterable[_Given] | _Given,
    *,
    model: FaceModel | str | PathLike[str] | None = None,
    eye_distance: float | None = None,
    keep_all: bool = False,
) -> FaceModel:
    """Fit one head to several photos or clips of one person, for use as `model`.

    What is left out, such as a photo of someone else, is named in the log `rff_napari`.

    Parameters
    ----------
    sources
        Photos, videos and folders of those; or (H, W, 3) photos and (T, H, W, 3) clips as arrays.
    model
        The face model to start from. By default the built-in one.
    eye_distance
        The true distance between the pupils in mm. Results with this model are then in true mm.
    keep_all
        Whether to keep inputs that seem to show someone else.

    Raises
    ------
    RffError
        For bad input, or if no input shows the face well enough.
    """
    eye_distance, loaded = Settings(eye_distance=eye_distance).eye_distance, as_model(model)
    inputs: list[Input] = []
    alone = isinstance(sources, str | PathLike | np.ndarray) or not isinstance(sources, Iterable)
    listed: Any = [sources] if alone else sources
    for index, source in enumerate(listed):
        if isinstance(source, str | PathLike):
            inputs += inputs_at([Path(source)])
        else:
            pixels = Stack(source, FOLDER_RATE) if np.ndim(source) == 4 else Photo(source)
            inputs.append(Input(f"source {index}", pixels))
    views = views_of(inputs, loaded)
    return fit_own_head(views, loaded, "person", eye_distance, keep_all=keep_all).model
