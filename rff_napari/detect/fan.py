"""The paper's detector: FAN, from the face-alignment package."""

from __future__ import annotations

import os
import pickle
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import RffError
from ..core.photo import Photo
from .networks import CROP_MARGIN, Region

CROP = 512
WIDENING = 1.6  # the library cuts its own crop, of about twice the face's box, out of this one


@cache
def fan_network() -> Any:
    """The library's 3D landmarker on CUDA, MPS or the CPU. `RFF_DEVICE` overrides the choice."""
    try:
        import face_alignment
        import torch
    except ImportError as error:
        raise RffError(
            f"the FAN detector needs the extra [fan] ({error}): "
            "run `pip install '.[fan]'` in the rff-napari folder"
        ) from error
    best = "cuda" if torch.cuda.is_available() else "mps" if torch.mps.is_available() else "cpu"
    try:
        return face_alignment.FaceAlignment(
            face_alignment.LandmarksType.THREE_D,
            device=os.environ.get("RFF_DEVICE") or best,
            face_detector="folder",  # the one that loads no network: the boxes are given
            compile=False,  # compiling takes minutes and needs a C++ compiler
        )
    except (OSError, RuntimeError, AssertionError, EOFError, pickle.UnpicklingError) as error:
        urls = face_alignment.api.models_urls
        raise RffError(
            f"FAN could not be loaded ({str(error).partition(chr(10))[0]}). "
            "Its weights are fetched on first use; "
            f"without internet, put {urls['3DFAN-4']} and {urls['depth']} "
            f"into {Path(torch.hub.get_dir()) / 'checkpoints'}"
        ) from error


def measure_with_fan(photo: Photo, region: Region) -> np.ndarray:
    """(68, 3) photo pixels, from an upright crop of the face in `region`."""
    wide = replace(region, side=WIDENING * region.side)
    to_photo = wide.to_photo(CROP)
    half = CROP / 2 / WIDENING / CROP_MARGIN * np.array([0.8, 1.0])  # a face is taller than wide
    box = np.r_[CROP / 2 - half, CROP / 2 + half]
    points = fan_network().get_landmarks_from_image(photo.crop(to_photo, CROP), [box])[0]
    # FAN's z points toward the camera.
    return np.c_[
        points[:, :2] @ to_photo[:, :2].T + to_photo[:, 2], -points[:, 2] * wide.side / CROP
    ]
