"""Matching light: across the face before mirroring, and along the seam after it."""

from __future__ import annotations

import numpy as np

from .fields import blur, ramp, spread
from .survey import CELL, Survey

BLACK = 8.0  # added before taking logarithms, so that noise in the dark stays small
HAIRLINE = -70.0  # mm
REMOVED_SHARE = 0.8  # taking out more flattens the face
NOTICEABLE = (0.08, 0.2)  # slopes below this are left alone


class SideLight:
    """How much brighter one side of the face is lit than the other.

    One number describes that: the slope of log brightness against the x of the surface normal. It
    is read from pairs of mirror points, whose skin is alike.
    """

    def __init__(self, survey: Survey, yaw: float, *, even_out: bool) -> None:
        self._survey, self._yaw = survey, yaw
        self._normals = blur(survey.normals, 5 / CELL)
        self._run = self._normals[..., 0] - self._normals[:, ::-1, 0]
        self._skin_rows = (survey.canvas.axes()[1] > HAIRLINE)[:, None]
        self._slope = self._estimate()
        limit = 1.5 * abs(np.sin(np.radians(yaw)))  # what the turn can account for
        share = (
            REMOVED_SHARE * even_out * ramp(abs(yaw), 12, 25) * ramp(abs(self._slope), *NOTICEABLE)
        )
        self._removed = float(share * np.clip(self._slope, -limit, limit))

    def _estimate(self) -> float:
        pairs = self._survey.clear * self._survey.clear[:, ::-1] * self._skin_rows
        chosen = pairs > 0.05
        level = np.log(self._survey.colours @ np.full(3, 1 / 3, np.float32) + BLACK)
        rise, run, pairs = (level - level[:, ::-1])[chosen], self._run[chosen], pairs[chosen]
        slope = 0.0
        for _ in range(4):
            weights = pairs / (1 + ((rise - slope * run) / 0.15) ** 2) * run
            slope = float(weights @ rise / (weights @ run + 1))
        return slope

    def frontal_gain(self) -> np.ndarray:
        """(G, G) gain that takes out the side light which the turn of the head brought in.

        A head that turns under a frontal lamp gets a bright and a dark side; mirrored, the bright
        one would leave a dark stripe down the middle. The gain holds no detail, keeps the mean
        brightness, and is 1 for a nearly frontal face.
        """
        face = self._survey.face
        if not self._removed:
            return np.ones_like(face)
        from_camera = max(self._removed * float(np.sign(self._yaw)), 0)
        gain = -self._removed * self._normals[..., 0] - from_camera / 2 * self._normals[..., 2]
        kept = self._survey.trust * face * self._skin_rows
        gain -= float((gain * kept).sum() / (kept.sum() + 1e-6))
        return np.exp(gain * np.minimum(2 * blur(face, 15 / CELL), 1))

    def mirror_gain(self, colours: np.ndarray) -> np.ndarray:
        """(G, G, 3) gain for mirrored `colours`: the remaining side light, and no seam."""
        survey = self._survey
        expected = ((self._slope - self._removed) * self._run)[..., None]
        level = np.log(colours + BLACK)
        step = level - level[:, ::-1] - expected
        both = survey.face * ramp(survey.trust * survey.trust[:, ::-1], 0.5, 1)
        # A wink or a mole is a difference between the sides, but not one of light.
        both /= 1 + np.square(np.square(step[..., 1] / 0.4))
        step = blur(step * both[..., None], 2) / (blur(both, 2)[..., None] + 1e-6)
        return np.exp(expected + spread(step, both, fade=0.25))
