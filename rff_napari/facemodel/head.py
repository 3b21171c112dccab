"""Completing a face model to a whole head.

Many models end at the rim of the face. The skull, ears and neck that such a model lacks are
borrowed from the built-in head, which is aligned to it by the landmarks and follows its rim.
"""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from ..core.geometry import align
from ..core.landmark_indices import LEFT_JAW_END
from .model import FaceModel, WholeHead
from .native import built_in_model

MIN_SKULL_DEPTH = 140.0  # mm behind the eyes; a model that reaches further has a skull
# A vertex of the built-in head is borrowed if it is this far from the model, or if it lies beyond
# the model's rim by the smaller distance.
MIN_SURFACE_DISTANCE = 9.0  # mm
MIN_RIM_DISTANCE = 2  # mm
EAR_BAND = 25  # mm above and below the origin, within which ears are looked for
EAR_MARGIN = 9.0  # mm by which a model with ears reaches beyond its jaw landmarks
FADE_DISTANCE = 25.0  # mm from the rim over which its offset and its expressions fall to 1/e
MAX_RIM_POINTS = 150

_heads: WeakKeyDictionary[FaceModel, WholeHead] = WeakKeyDictionary()


def whole_head(model: FaceModel) -> WholeHead:
    """Return the model's coarse copy, completed to a whole head if necessary.

    The head takes the same coefficients as the model. It is cached for as long as the model lives.
    """
    if model not in _heads:
        has_skull = model.mean[:, 2].max() > MIN_SKULL_DEPTH
        whole = model.coarse if has_skull else _complete(model)
        _heads[model] = WholeHead(whole, len(model.coarse.mean))
    return _heads[model]


def _complete(model: FaceModel) -> FaceModel:
    """Return the coarse model with the missing part of the built-in head appended.

    Each borrowed vertex moves by an inverse-distance weighted mean of the rim's displacements.
    """
    from scipy.spatial import KDTree

    from . import topology

    rim = topology.boundary_vertices(model.faces)
    if not rim.size:
        return model.coarse
    generic = built_in_model().coarse
    points = _align_generic_head(generic, model)

    distances, nearest = KDTree(model.mean).query(points)
    is_beyond_rim = np.isin(nearest, rim) & (distances > MIN_RIM_DISTANCE)
    is_missing = is_beyond_rim | (distances > MIN_SURFACE_DISTANCE)
    for _ in range(2):  # grow the borrowed part, so that the two parts overlap
        faces = generic.faces[is_missing[generic.faces].any(axis=1)]
        is_missing[faces] = True
    borrowed, faces = topology.compact(topology.largest_piece(faces))

    rim = rim[:: len(rim) // MAX_RIM_POINTS + 1]
    rim_offsets = model.mean[rim] - points[KDTree(points).query(model.mean[rim])[1]]
    rim_distances = np.linalg.norm(points[borrowed, None] - model.mean[rim], axis=2)
    weights = (rim_distances + 2) ** -4
    weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
    fading = np.exp(-rim_distances.min(axis=1, keepdims=True) / FADE_DISTANCE).astype(np.float32)

    mean = points[borrowed] + fading * (weights @ rim_offsets)
    expression_mean = fading * (weights @ model.expression_mean[rim])
    modes = weights @ model.modes[:, rim]
    modes[model.identity_count :] *= fading
    coarse = model.coarse
    return replace(
        coarse,
        mean=np.vstack([coarse.mean, mean]).astype(np.float32),
        expression_mean=np.vstack([coarse.expression_mean, expression_mean]),
        modes=np.hstack([coarse.modes, modes]),
        faces=np.vstack([coarse.faces, faces + len(coarse.mean)]),
    )


def _align_generic_head(generic: FaceModel, model: FaceModel) -> np.ndarray:
    """Return the (N, 3) vertices of the `generic` head, aligned to the model's landmarks.

    Its ears are flattened if the model has ears.
    """
    landmarks = model.at_landmarks("mediapipe").neutral
    generic_landmarks = generic.at_landmarks("mediapipe").neutral
    points = generic.mean.astype(float)
    half_width = np.abs(model.mean[np.abs(model.mean[:, 1]) < EAR_BAND, 0]).max()
    if half_width > landmarks[LEFT_JAW_END, 0] + EAR_MARGIN:
        limit = generic_landmarks[LEFT_JAW_END, 0]
        points[:, 0] = points[:, 0].clip(-limit, limit)
    return align(generic_landmarks, landmarks).apply(points)
