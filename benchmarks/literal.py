"""Algorithms 2 and 3 as the paper writes them, with SLSQP on a quaternion in every iteration.

It shares no step with the package, so it serves as a check as well as a yardstick. Like
`--method paper`, it has the slips mended, the noise floor, and the bounds on μ.
"""

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.spatial.transform import Rotation
from scipy.special import digamma

from rff_napari.core.geometry import Pose, align
from rff_napari.fit.em import LOG_DET_TOLERANCE, MAX_ITERATIONS, TOLERANCE
from rff_napari.fit.student_t import MU_RANGE, MU_START


def _matrix(quaternion):
    x, y, z, w = quaternion
    return np.array(
        [
            [w * w + x * x - y * y - z * z, 2 * (x * y - w * z), 2 * (x * z + w * y)],
            [2 * (x * y + w * z), w * w - x * x + y * y - z * z, 2 * (y * z - w * x)],
            [2 * (x * z - w * y), 2 * (y * z + w * x), w * w - x * x - y * y + z * z],
        ]
    )


def slsqp_rotation(x, y, weights, precision, start):
    """The R that minimizes Σ w ‖y - R x‖²_Σ for centred (J, 3) points."""
    norm = np.sum((y @ precision) * y * weights[:, None]) / 100  # SLSQP wants costs of modest size

    def cost(quaternion):
        residuals = y - x @ _matrix(quaternion).T
        return np.sum((residuals @ precision) * residuals * weights[:, None]) / 2 / norm

    unit = {"type": "eq", "fun": lambda quaternion: quaternion @ quaternion - 1}
    first = Rotation.from_matrix(start).as_quat()
    found = minimize(cost, first, method="SLSQP", constraints=unit, options={"ftol": 1e-10}).x
    return _matrix(found / np.linalg.norm(found))


def literal_em(mean, modes, target):
    """The pose from `mean + modes @ s` to `target`, the coefficients s, and the weights."""
    s, source, mu, previous = np.zeros(modes.shape[2]), mean, MU_START, np.inf
    pose, w, spreads = align(source, target), np.full(len(target), mu), []
    for _ in range(MAX_ITERATIONS):
        e = target - pose.apply(source)
        values, vectors = np.linalg.eigh((e.T * w) @ e / len(e))
        precision = (vectors / np.maximum(values, 1)) @ vectors.T
        b = 1 + np.sum((e @ precision) * e, axis=1) / 2
        w = (mu + 1.5) / b
        spreads.append(np.log(np.maximum(values, 1)).sum())
        if np.abs(e - previous).max() < TOLERANCE and np.ptp(spreads[-2:]) < LOG_DET_TOLERANCE:
            break
        previous = e
        x_mean, y_mean = w @ source / w.sum(), w @ target / w.sum()
        x, y = source - x_mean, target - y_mean
        pulled = (x @ pose.rotation.T * w[:, None]) @ precision
        scale = np.sum(pulled * y) / np.sum(pulled * (x @ pose.rotation.T))
        rotation = slsqp_rotation(scale * x, y, w, precision, pose.rotation)
        pose = Pose(scale, rotation, y_mean - scale * rotation @ x_mean)
        if s.size:
            a = scale * rotation @ modes
            weighted = (w[:, None, None] * precision @ a).reshape(-1, s.size).T
            normal = weighted @ a.reshape(-1, s.size) + np.eye(s.size)
            s = np.linalg.solve(normal, weighted @ (target - pose.apply(mean)).ravel())
            source = mean + modes @ s
        wanted = digamma(mu + 1.5) - np.log(b).mean()
        mu = np.clip(brentq(lambda m, wanted=wanted: digamma(m) - wanted, 1e-3, 1e3), *MU_RANGE)
    return pose, s, w


def literal_fits(points, face_model):
    """The pose to the frontal face, and the shape fit's pose, coefficients and weights."""
    model, neutral = face_model.at_landmarks("mediapipe"), face_model.as_detected("mediapipe")
    to_front = literal_em(points, neutral.modes, neutral.neutral)[0]
    return to_front, *literal_em(model.mean, model.modes, to_front.apply(points))
