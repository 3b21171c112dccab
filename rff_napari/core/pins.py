"""Applying pins to landmarks: a pin moves its point, and the neighbours that share its error.

A detector errs coherently: a whole lip or brow is off together. So its errors are modelled as a
Gaussian process over the face, and each unpinned point moves by the posterior mean of its error,

    δ = K_·p (K_pp + ν diag K_pp)⁻¹ δ_p

δ_p holds the offsets of the pins from the detected points, and ν is `OWN_VARIANCE`. The 2×2 block
of K for the points i and j, which lie d_ij mm apart in the photo, is the sum of

    a shared shift      m(d_ij) I, times `ACROSS_PARTS` if they belong to different parts
    sliding             m(d_ij) t_i t_jᵀ, for points on one brow or the jaw, whose tangent is t
    opening             m(d_ij) s_i s_j n nᵀ, for points of one eye or the mouth. n is the face's
                        vertical, and s is 1 on an upper lid or lip, -1 on a lower one, and else 0.
                        So one lip does not follow the other up or down

where m is the Matérn function of order 3/2. The brows and the jaw also share `MIRRORED_SHARE` with
their mirror images. The eyes and the mouth do not, so that a pin cannot copy a wink or a one-sided
smile to the other side.

A project stores only its pins, so this function is part of its format: a change here would move
the points of stored projects.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from .landmark_indices import BROWS, JAW, LEFT_EYE, RIGHT_EYE
from .landmarks import LANDMARK_COUNT, MIRROR, PARTS, Landmarks, Point, photo_pixels_per_mm

CORRELATION_LENGTH = 20.0  # mm
ACROSS_PARTS = 0.2
MIRRORED_SHARE = 0.4
OWN_VARIANCE = 0.1  # the fraction of a point's error that no neighbour shares
UNMOVED_DISTANCE = 2e-3  # pixels; pins are stored to a thousandth

# Each landmark's part of the face: the jaw, two brows, the nose, two eyes and the mouth.
PART_OF = np.repeat(range(7), [17, 5, 5, 9, 6, 6, 20])
_SAME_PART = PART_OF[:, None] == PART_OF
_SIDE = np.zeros(LANDMARK_COUNT)
_SIDE[np.r_[37, 38, 43, 44, 49:54, 61:64]] = 1
_SIDE[np.r_[40, 41, 46, 47, 55:60, 65:68]] = -1
_IS_MIRRORED = np.isin(np.arange(LANDMARK_COUNT), np.r_[JAW, BROWS])


def with_pins(
    landmarks: Landmarks, pins: Mapping[int, Point], shared: Mapping[int, Point]
) -> Landmarks:
    """Return unpinned `landmarks` with the `pins` in place, and the other points following.

    `shared` holds, for the pins that have followers, the position whose offset these share. That is
    the pin's own, unless it was later moved alone. A hidden pin has no followers.
    """
    if not pins:
        return landmarks
    detected = landmarks.points.copy()
    points = detected.copy()
    if leading := [index for index in shared if not landmarks.hidden[index]]:
        offsets = np.array([shared[index] for index in leading]) - detected[leading, :2]
        points[:, :2] += (_regression(detected, leading)[0] @ offsets.ravel()).reshape(-1, 2)
    pinned = np.isin(np.arange(LANDMARK_COUNT), list(pins))
    for index, position in pins.items():
        points[index, :2] = position
        if index not in shared and np.hypot(*(position - detected[index, :2])) < UNMOVED_DISTANCE:
            detected[index] = np.nan  # it came pinned in a file, or from one of five clicks
    result = replace(landmarks, points=points, pinned=pinned, detected=detected, shared=shared)
    # A drag says nothing about depth, so the fit estimates it where the detector's is void.
    points[result.pin_strength == 1, 2] = np.nan
    return result


def unexplained_fraction(landmarks: Landmarks) -> np.ndarray:
    """Return the (68,) fraction of each point's error variance that the shared pins leave."""
    leading = [index for index in landmarks.shared if not landmarks.hidden[index]]
    if not leading:
        return np.ones(LANDMARK_COUNT)
    return _regression(landmarks.without_pins().points, leading)[1]


def _regression(points: np.ndarray, leading: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Return the (136, 2 n) map from n pins' offsets to all, and `unexplained_fraction`."""
    covariance = _covariance(points[:, :2].astype(float).tobytes())
    columns = (2 * np.array(leading)[:, None] + [0, 1]).ravel()
    across = covariance[:, columns]
    among = across[columns] * (1 + OWN_VARIANCE * np.eye(len(columns)))
    gains = np.linalg.solve(among, across.T).T
    explained = (gains * across).reshape(LANDMARK_COUNT, -1).sum(axis=1)
    total = (1 + OWN_VARIANCE) * covariance.diagonal().reshape(-1, 2).sum(axis=1)
    return gains, 1 - explained / total


@lru_cache(4)
def _covariance(content: bytes) -> np.ndarray:
    """Return K as (136, 136), with x and y interleaved. It is cached, so it must not be changed.

    `content` is the bytes of the (68, 2) points in pixels, which stay the same during a drag.
    """
    points = np.frombuffer(content).reshape(-1, 2)
    distances = np.linalg.norm(points[:, None] - points, axis=2) / photo_pixels_per_mm(points)
    scaled = np.sqrt(3) * distances / CORRELATION_LENGTH
    matern = (1 + scaled) * np.exp(-scaled)

    across = _unit(np.median(points[LEFT_EYE], axis=0) - np.median(points[RIGHT_EYE], axis=0))
    vertical = np.array([-across[1], across[0]])
    sliding = np.zeros_like(points)
    for part in ("jaw", "right brow", "left brow"):
        sliding[PARTS[part]] = _unit(np.gradient(points[PARTS[part]], axis=0))
    directions = (sliding + np.outer(_SIDE, vertical)).ravel()

    covariance = np.kron(matern * np.where(_SAME_PART, 1, ACROSS_PARTS), np.eye(2))
    covariance += np.kron(matern * _SAME_PART, np.ones((2, 2))) * np.outer(directions, directions)

    # Adding a fraction f of each error to its mirror image correlates the two by 2 f / (1 + f²).
    fraction = (1 - np.sqrt(1 - MIRRORED_SHARE**2)) / MIRRORED_SHARE
    reflection = np.eye(2) - 2 * np.outer(across, across)
    swap = np.eye(LANDMARK_COUNT)[MIRROR] * _IS_MIRRORED
    mixing = np.eye(2 * LANDMARK_COUNT) + fraction * np.kron(swap, reflection)
    return mixing @ covariance @ mixing.T


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-12)
