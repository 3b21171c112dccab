"""The paper's detector: FAN, from the face-alignment package."""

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

CROP_SIZE = 512  # pixels
BOX_ASPECT = 0.8  # width over height of a face's box
CROP_WIDENING = 1.6  # the library cuts its own crop, of about twice the face's box, out of this one


@cache
def fan_network() -> Any:
    """Load the library's 3D detector on CUDA, MPS or the CPU, or on the device in `RFF_DEVICE`."""
    try:
        import face_alignment
        import torch
    except ImportError as error:
        raise RffError(
            f"the FAN detector needs the extra [fan] ({error}): "
            "run `pip install '.[fan]'` in the rff-napari folder"
        ) from error
    if requested := os.environ.get("RFF_DEVICE"):
        device = requested
    elif torch.cuda.is_available():
        device = "cuda"
    elif torch.mps.is_available():
        device = "mps"
    else:
        device = "cpu"
    try:
        return face_alignment.FaceAlignment(
            face_alignment.LandmarksType.THREE_D,
            device=device,
            face_detector="folder",  # the one that loads no network: the boxes are given
            compile=False,  # compiling takes minutes and needs a C++ compiler
        )
    except (OSError, RuntimeError, AssertionError, EOFError, pickle.UnpicklingError) as error:
        urls = face_alignment.api.models_urls
        first_line = str(error).partition("\n")[0]
        raise RffError(
            f"FAN could not be loaded ({first_line}). "
            "Its weights are fetched on first use; "
            f"without internet, put {urls['3DFAN-4']} and {urls['depth']} "
            f"into {Path(torch.hub.get_dir()) / 'checkpoints'}"
        ) from error


def detect_with_fan(photo: Photo, region: Region) -> np.ndarray:
    """Return FAN's (68, 3) landmarks in photo pixels, from an upright crop of `region`."""
    wide = replace(region, side=CROP_WIDENING * region.side)
    to_photo = wide.to_photo(CROP_SIZE)
    half_box = CROP_SIZE / 2 / CROP_WIDENING / CROP_MARGIN * np.array([BOX_ASPECT, 1.0])
    box = np.r_[CROP_SIZE / 2 - half_box, CROP_SIZE / 2 + half_box]
    points = fan_network().get_landmarks_from_image(photo.crop(to_photo, CROP_SIZE), [box])[0]
    xy = points[:, :2] @ to_photo[:, :2].T + to_photo[:, 2]
    z = -points[:, 2] * wide.side / CROP_SIZE  # FAN's z points toward the camera
    return np.c_[xy, z]
