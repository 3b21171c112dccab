"""Fitting a person's own head from Python."""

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
from ..loading.person_inputs import Input, collect_views, inputs_at
from ..person.fitting import fit_own_head
from .photos import as_model

_PhotoOrClip = str | PathLike[str] | np.ndarray


def fit_model(
    sources: Iterable[_PhotoOrClip] | _PhotoOrClip,
    *,
    model: FaceModel | str | PathLike[str] | None = None,
    eye_distance: float | None = None,
    keep_all: bool = False,
) -> FaceModel:
    """Fit a person's own head to photos or clips of them, and return it as a face model.

    Inputs that are left out, such as a photo of someone else, are named in the log `rff_napari`.

    Parameters
    ----------
    sources : str, path, ndarray, or an iterable of these
        The paths of photos, videos and folders of those; or (H, W, 3) photos and (T, H, W, 3)
        clips as arrays.
    model : FaceModel, str or path, optional
        The face model to start from, or its path. By default the built-in one.
    eye_distance : float, optional
        The true distance between the pupils in mm. Results with the fitted model are then in true
        millimetres.
    keep_all : bool
        Whether to keep inputs that seem to show someone else.

    Returns
    -------
    FaceModel
        The person's head with their resting face. Pass it as `model` to the `frontalize`
        functions, or write it with `save_model`.

    Raises
    ------
    RffError
        For bad input, or if no input shows the face well enough.
    """
    settings = Settings(eye_distance=eye_distance)  # checks its range
    base_model = as_model(model)
    all_sources: Any = sources
    if isinstance(sources, str | PathLike | np.ndarray) or not isinstance(sources, Iterable):
        all_sources = [sources]
    inputs: list[Input] = []
    for index, source in enumerate(all_sources):
        if isinstance(source, str | PathLike):
            inputs += inputs_at([Path(source)])
        else:
            pixels = Stack(source, FOLDER_RATE) if np.ndim(source) == 4 else Photo(source)
            inputs.append(Input(f"source {index}", pixels))
    views = collect_views(inputs, base_model)
    return fit_own_head(views, base_model, "person", settings.eye_distance, keep_all=keep_all).model
