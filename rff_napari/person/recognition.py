"""Finding the photos that show someone else, among those of one person.

A face's signature comes from the detail of its frontalized near half and from its fitted shape,
since hair and colour change from day to day. But photos that agree in those are kept too.
`recognition.npz` damps what pose, expression and camera change; `python -m scripts.recognition`
fits it, on the faces that `detect.cover` credits. It is far weaker than a recognition network.
"""

from __future__ import annotations

from functools import cache
from pathlib import Path

import cv2
import numpy as np

from .. import pipeline
from ..core.landmarks import Landmarks
from ..core.photo import Photo
from ..core.settings import Settings
from ..detect.networks import Region, locate_mesh
from ..facemodel.native import built_in_model
from ..fit.frontal_pass import frontal_crop
from ..render.fields import blur
from ..trust.evidence import with_forehead
from ..video.resemblance import Appearance, stored_layout, unit

TABLE = Path(__file__).with_name("recognition.npz")
HALF_FACE = np.s_[56:206, 128:190]  # of a `frontal_crop`, from the brow to the chin
SHRINK = 0.33
CONTRAST_FLOOR = 0.03  # in log brightness
DETAIL_WEIGHT = 2.0  # against the shape
APPEARANCE_HANDICAP = 0.13  # by which the similarity of hair and colour must be higher
SAME_PERSON = 0.42  # the least mean similarity to the person's other photos


def features(photo: Photo, marks: Landmarks) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The detail, the built-in model's identity coefficients, and the signature of `Appearance`."""
    model = built_in_model()
    fit = pipeline.fit(pipeline.Job(photo, marks, model, Settings()))
    grey = cv2.cvtColor(frontal_crop(fit.face.scene)[0], cv2.COLOR_RGB2GRAY)
    level = cv2.log(grey[:, :: -fit.face.scene.far_side] + np.float32(15))
    detail = blur(level, 1.2) - blur(level, 7)
    detail /= np.sqrt(blur(detail * detail, 14)) + CONTRAST_FLOOR
    small = cv2.resize(detail[HALF_FACE], None, fx=SHRINK, fy=SHRINK, interpolation=cv2.INTER_AREA)
    network_pass = locate_mesh(photo, Region.around(with_forehead(fit.face.landmarks), (36, 45)))
    appearance = Appearance.seen_in(network_pass, stored_layout()).signature()
    return small.ravel(), fit.shape.final.coefficients[: model.identity_count], appearance


def signature(detail: np.ndarray, shape: np.ndarray, appearance: np.ndarray) -> np.ndarray:
    """(2, n): unit vectors for the face and its appearance. The product of two is up to 1."""
    table = _table()
    detail, shape = (
        unit(values @ table[f"{name}_weights"] - table[f"{name}_centre"])
        for name, values in (("detail", detail), ("shape", shape))
    )
    face = unit(np.r_[np.sqrt(DETAIL_WEIGHT) * detail, shape])
    return np.array([face, np.pad(appearance, (0, len(face) - len(appearance)))])


def strangers(signatures: np.ndarray) -> list[int]:
    """The rows that are unlike the rest. Of two that are left and unlike, the first stays."""
    faces, appearances = np.einsum("ikn,jkn->kij", signatures, signatures)
    kept, alike = list(range(len(faces))), np.maximum(faces, appearances - APPEARANCE_HANDICAP)
    while len(kept) > 1:
        among = alike[np.ix_(kept, kept)]
        usual = (among.sum(axis=1) - among.diagonal()) / (len(kept) - 1)
        if usual.min() >= SAME_PERSON:
            break
        del kept[int(usual.argmin()) if len(kept) > 2 else 1]
    # A stranger may have pulled down the mean of one of the person's own photos.
    return [
        row
        for row in range(len(alike))
        if alike[row, kept].mean() < SAME_PERSON and row not in kept
    ]


@cache
def _table() -> dict[str, np.ndarray]:
    with np.load(TABLE) as stored:
        return {name: stored[name].astype(float) for name in stored}
