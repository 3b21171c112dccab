"""Finding the photos that show someone else, among those of one person.

A face's embedding comes from the detail of its frontalized near half and from its fitted shape,
since hair and colour change from day to day. But photos that agree in hair and colour are kept too.
The projection in `recognition.npz` damps what pose, expression and camera change;
`python -m scripts.recognition` fits it, on the faces that `detect.cover` credits. It is far weaker
than a recognition network.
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
from ..detect.networks import locate_mesh
from ..facemodel.native import built_in_model
from ..fit.frontal_pass import frontal_crop
from ..render.fields import blur
from ..trust.evidence import landmark_region
from ..video.resemblance import Appearance, normalize, stored_layout

TABLE = Path(__file__).with_name("recognition.npz")
HALF_FACE = np.s_[56:206, 128:190]  # of a `frontal_crop`, from the brow to the chin
DETAIL_SCALE = 0.33  # the factor by which that is downscaled
CONTRAST_FLOOR = 0.03  # in log brightness
DETAIL_WEIGHT = 2.0  # in the face's similarity, where the shape has 1
APPEARANCE_MARGIN = 0.13  # by which the similarity of hair and colour must be higher
MIN_MEAN_SIMILARITY = 0.42  # the least mean similarity to the person's other photos


def features(photo: Photo, landmarks: Landmarks) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the three feature vectors of a face.

    They are the contrast-normalized detail of its near half, the identity coefficients of the
    built-in model, and the embedding of its `Appearance`.
    """
    model = built_in_model()
    fit = pipeline.fit(pipeline.Job(photo, landmarks, model, Settings()))
    grey = cv2.cvtColor(frontal_crop(fit.face.scene)[0], cv2.COLOR_RGB2GRAY)
    log_grey = cv2.log(grey[:, :: -fit.face.scene.far_side] + np.float32(15))
    detail = blur(log_grey, 1.2) - blur(log_grey, 7)
    detail /= np.sqrt(blur(detail * detail, 14)) + CONTRAST_FLOOR
    small = cv2.resize(
        detail[HALF_FACE], None, fx=DETAIL_SCALE, fy=DETAIL_SCALE, interpolation=cv2.INTER_AREA
    )
    network_pass = locate_mesh(photo, landmark_region(fit.face.landmarks))
    appearance = Appearance.from_network_pass(network_pass, stored_layout()).embedding()
    return small.ravel(), fit.shape.final.coefficients[: model.identity_count], appearance


def embeddings(detail: np.ndarray, shape: np.ndarray, appearance: np.ndarray) -> np.ndarray:
    """Return (2, D) unit embeddings from `features`: of the face, and of its hair and colour.

    The dot product of two embeddings is their similarity, up to 1.
    """
    projection = _projection()
    detail, shape = (
        normalize(values @ projection[f"{name}_weights"] - projection[f"{name}_centre"])
        for name, values in (("detail", detail), ("shape", shape))
    )
    face = normalize(np.r_[np.sqrt(DETAIL_WEIGHT) * detail, shape])
    return np.array([face, np.pad(appearance, (0, len(face) - len(appearance)))])


def find_strangers(signatures: np.ndarray) -> list[int]:
    """Return the indices of those among (n, 2, D) embeddings that are unlike the rest.

    The least similar one is dropped until the rest agree. Of the last two, the first stays.
    """
    faces, appearances = np.einsum("ikn,jkn->kij", signatures, signatures)
    similarities = np.maximum(faces, appearances - APPEARANCE_MARGIN)
    kept = list(range(len(faces)))
    while len(kept) > 1:
        among_kept = similarities[np.ix_(kept, kept)]
        mean_similarities = (among_kept.sum(axis=1) - among_kept.diagonal()) / (len(kept) - 1)
        if mean_similarities.min() >= MIN_MEAN_SIMILARITY:
            break
        worst = int(mean_similarities.argmin()) if len(kept) > 2 else 1
        del kept[worst]
    # A stranger may have pulled down the mean of one of the person's own photos.
    return [
        row
        for row in range(len(similarities))
        if similarities[row, kept].mean() < MIN_MEAN_SIMILARITY and row not in kept
    ]


@cache
def _projection() -> dict[str, np.ndarray]:
    with np.load(TABLE) as stored:
        return {name: stored[name].astype(float) for name in stored}
