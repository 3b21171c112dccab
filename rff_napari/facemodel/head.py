"""A whole head for any model: what the model lacks is borrowed from the built-in one."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from ..core.geometry import align
from .model import FaceModel, WholeHead
from .native import built_in_model

WHOLE_DEPTH = 140.0  # mm behind the eyes; a model that reaches so far has a skull
APART = 9.0  # mm from the model's surface, beyond which the built-in head is no part of it
EAR_MARGIN = 9.0  # mm by which a model with ears is wider than its landmarks
EXPRESSION_REACH = 25.0  # mm beyond the model's rim
RIM_POINTS = 150

_heads: WeakKeyDictionary[FaceModel, WholeHead] = WeakKeyDictionary()


def whole_head(model: FaceModel) -> WholeHead:
    """The model's coarse copy, completed if need be. Its coefficients are the model's."""
    if model not in _heads:
        whole = model.coarse if model.mean[:, 2].max() > WHOLE_DEPTH else _completed(model)
        _heads[model] = WholeHead(whole, len(model.coarse.mean))
    return _heads[model]


def _completed(model: FaceModel) -> FaceModel:
    """The borrowed part hangs on the model's rim, and moves with them."""
    from scipy.spatial import KDTree

    from . import topology

    rim = topology.boundary_vertices(model.faces)
    if not rim.size:
        return model.coarse
    generic, marks = built_in_model().coarse, model.at_landmarks("mediapipe").neutral
    generic_marks = generic.at_landmarks("mediapipe").neutral
    points = generic.mean.astype(float)
    if np.abs(model.mean[np.abs(model.mean[:, 1]) < 25, 0]).max() > marks[16, 0] + EAR_MARGIN:
        flat = generic_marks[16, 0]  # the model has ears of its own
        points[:, 0] = points[:, 0].clip(-flat, flat)
    points = align(generic_marks, marks).apply(points)
    distances, nearest = KDTree(model.mean).query(points)
    lacking = (np.isin(nearest, rim) | (distances > APART)) & (distances > 2)
    for _ in range(2):  # so that the two parts overlap
        faces = generic.faces[lacking[generic.faces].any(axis=1)]
        lacking[faces] = True
    used, faces = topology.compact(topology.largest_piece(faces))

    rim = rim[:: len(rim) // RIM_POINTS + 1]
    gaps = model.mean[rim] - points[KDTree(points).query(model.mean[rim])[1]]
    reach = np.linalg.norm(points[used, None] - model.mean[rim], axis=2)
    shares = (reach + 2) ** -4
    shares = (shares / shares.sum(axis=1, keepdims=True)).astype(np.float32)
    fading = np.exp(-reach.min(axis=1, keepdims=True) / EXPRESSION_REACH).astype(np.float32)
    modes = shares @ model.modes[:, rim]
    modes[model.identity_count :] *= fading
    own = model.coarse
    return replace(
        own,
        mean=np.vstack([own.mean, points[used] + fading * (shares @ gaps)]).astype(np.float32),
        expression_mean=np.vstack(
            [own.expression_mean, fading * (shares @ model.expression_mean[rim])]
        ),
        modes=np.hstack([own.modes, modes]),
        faces=np.vstack([own.faces, faces + len(own.mean)]),
    )
