"""Reading the light from the photo, and bringing it to the front.

A head that turns under a lamp gets a bright and a dark side, and highlights where it faces the
camera. Mirrored as they are, they would leave a dark stripe down the middle. Light that turned with
the head, as between synchronized cameras, is alike on both sides and is left alone.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from ..core.geometry import Pose
from ..render.fields import blur, ramp, spread, wide_median
from .survey import CELL, Survey

BLACK = 8.0  # added before taking logarithms, so that noise in the dark stays small
NOTICEABLE = (0.1, 0.22)  # slopes below this are the skin's own, or the mesh's errors
RELIEF = 3.5  # mm; the mesh's finer relief is not this person's
FRONTAL_SHARE = 0.55  # of the light taken from the camera's side, that comes back from the front
GAIN_RANGE = (-0.5, 0.35)  # log gain
MIDLINE, SHADE_FLOOR = 22.0, 0.04  # mm to each side; log brightness that may be the skin's own
HIGHLIGHT_WIDTH, HIGHLIGHT_FLOOR = 30.0, 3.0  # mm; grey levels above the skin around
HIGHLIGHT_SHARE = 0.8  # that is taken out; the rest may be the skin's own
UNLIKE = (0.5, 0.7)  # a log step between mirror points beyond which they are not the same skin
EVENING, NEAR_SHARE = 0.6, 0.3  # of what then still differs between the sides; of that, the near's
PAIR_OUTLIER = 0.15  # log brightness by which a pair must miss the slope to lose half its say
TURNED_INTO_LIGHT = (0.05, 0.35)  # sines of the yaw; below, unlike sides were so from the front too
FULL_SLOPE = 1 / 3  # from this slope on, shade and highlights are treated in full
PALEST = 0.85  # blue against red; on whiter skin a highlight cannot be told by its colour
HAIRLINE = (-95, -75)  # mm
OLD_SHINE, NEW_SHINE = 5, 15  # broad where a highlight is looked for, tight where one is added
NEW_GLOSS = 2  # makes up for that
WELL_SEEN, HALF_SEEN = (0.5, 1), (0.2, 0.7)  # trust on both sides, for broad and for fine light


@dataclass(frozen=True)
class Lamp:
    """Light from one side, as the `slope` of log brightness against the x of the surface normal.

    `from_camera` is the slope if the camera's side is the bright one, else 0. `sureness` runs from
    0 to 1. The default is light that needs no change.
    """

    slope: float = 0.0
    from_camera: float = 0.0
    sureness: float = 0.0

    def dimmed(self, share: float) -> Lamp:
        """With only this share of its effect."""
        return Lamp(share * self.slope, share * self.from_camera, share * self.sureness)

    def log_gain(self, normals: np.ndarray) -> np.ndarray:
        """What moves the lamp to the front, for (..., 3) unit normals, up to a constant."""
        return -self.slope * normals[..., 0] - FRONTAL_SHARE * self.from_camera * normals[..., 2]


def _unit_normals(survey: Survey, relief: float) -> np.ndarray:
    normals = blur(survey.normals, relief / CELL)
    return normals / (np.sqrt(np.square(normals) @ np.ones(3, np.float32)) + 1e-3)[..., None]


def find_lamp(survey: Survey, pose: Pose) -> Lamp:
    """The slope is read from pairs of mirror points, whose skin is alike."""
    turn = abs(float(pose.rotation[2, 0]))
    pairs = survey.clear * survey.clear[:, ::-1] * survey.skin
    chosen, across = pairs > 0.05, _unit_normals(survey, RELIEF)[..., 0]
    level = np.log(survey.colours @ np.full(3, 1 / 3, np.float32) + BLACK)
    rise, run = (level - level[:, ::-1])[chosen], (across - across[:, ::-1])[chosen]
    slope, pairs = 0.0, pairs[chosen]
    for _ in range(4):
        weights = pairs / (1 + ((rise - slope * run) / PAIR_OUTLIER) ** 2) * run
        slope = float(weights @ rise / (weights @ run + 1))
    sureness = float(ramp(abs(slope), *NOTICEABLE))
    # No more is taken out than the turn can have brought in, so a frontal photo keeps its light.
    slope = sureness * turn * float(np.tanh(slope / (turn + 1e-6)))
    from_camera = max(slope * float(np.sign(pose.yaw)), 0)
    return Lamp(slope, from_camera, sureness * float(ramp(turn, *TURNED_INTO_LIGHT)))


def relight(survey: Survey, lamp: Lamp, pose: Pose) -> tuple[np.ndarray, np.ndarray]:
    """A (G, G) gain that keeps the face as bright as it was, and a (G, G) white to add."""
    if not lamp.slope:
        return np.ones_like(survey.head), np.zeros_like(survey.head)
    normals = _unit_normals(survey, RELIEF)
    gain, shown = lamp.log_gain(normals), survey.skin * survey.trust
    if lamp.from_camera:  # the camera was set for the lit side
        gain -= float((gain * shown).sum() / (shown.sum() + 1e-6))
    gain = np.clip(gain, *GAIN_RANGE)
    gain = np.exp(gain * survey.front)
    gain *= np.exp(min(lamp.from_camera / FULL_SLOPE, 1) * _midline_shade(survey, gain, pose))
    old, new = _highlights(survey, normals, pose)
    return gain, min(lamp.from_camera / FULL_SLOPE, 1) * (new - old * gain)


def _midline_shade(survey: Survey, gain: np.ndarray, pose: Pose) -> np.ndarray:
    """(G, G) log gain against shade that deepens toward the midline, where that gets mirrored.

    Grazing light falls off faster than any one slope says.
    """
    middle, outward = len(gain) // 2, 1 if pose.yaw > 0 else -1  # toward the camera's side
    band = middle - (outward < 0) + outward * np.arange(round(MIDLINE / CELL))
    level = np.log(survey.colours[:, band, 1] * gain[:, band] + BLACK)
    shade = np.minimum.accumulate(np.maximum(level[:, -1:] - level - SHADE_FLOOR, 0), axis=1)
    mirrored = 1 - survey.trust[:, -1 - band[1:5]].mean(axis=1)
    shade *= (mirrored * survey.head[:, middle] * (1 - survey.lips[:, middle]))[:, None]
    rows = np.pad(shade, [(2, 2), (0, 0)], "edge")
    field = np.zeros_like(gain)
    field[:, band] = field[:, -1 - band] = np.sort(
        [rows[k : k + len(gain)] for k in range(5)], axis=0
    )[2]
    return cv2.blur(field, (1, 3))


def _highlights(survey: Survey, normals: np.ndarray, pose: Pose) -> tuple[np.ndarray, np.ndarray]:
    """The white that the lamp leaves on skin that faces the camera, and as much in front."""
    red, blue = survey.colours[..., 0], survey.colours[..., 2]
    usual_red, usual_blue = (
        wide_median(channel, HIGHLIGHT_WIDTH / CELL) for channel in (red, blue)
    )
    tint = np.minimum(usual_blue / (usual_red + 1), PALEST)
    # A highlight is both brighter and whiter than the skin around it.
    white = np.minimum(blue - usual_blue - HIGHLIGHT_FLOOR, (blue - tint * red) / (1 - tint))
    area = survey.head * ramp(survey.canvas.axes()[1], *HAIRLINE)[:, None] * (1 - survey.eyes)
    facing = np.exp(OLD_SHINE * (normals @ -pose.rotation[2].astype(np.float32) - 1))
    old = np.maximum(white, 0) * facing * area * (1 - survey.lips)
    read = survey.clear * survey.skin
    gloss = float((old * read).sum() / ((facing * read).sum() + 1))
    return HIGHLIGHT_SHARE * old, NEW_GLOSS * gloss * np.exp(
        NEW_SHINE * (-normals[..., 2] - 1)
    ) * area


def match_sides(
    survey: Survey, colours: np.ndarray, lamp: Lamp, far_side: int
) -> tuple[np.ndarray, np.ndarray]:
    """(G, G, 3) gains: one that evens out the sides, and one that hides the mirror's seam."""
    level = np.log(colours + BLACK)
    step = level - level[:, ::-1]
    both = survey.head * np.minimum(survey.trust, survey.trust[:, ::-1])
    # A wink or a mole is a difference between the sides, but not one of light.
    tint = np.maximum(np.abs(step[..., 0] - step[..., 1]), np.abs(step[..., 2] - step[..., 1]))
    alike = ramp(np.abs(step[..., 1]) + 2 * tint, *UNLIKE[::-1])
    alike = cv2.erode(alike, np.ones((3, 3), np.uint8))
    known = ramp(both, *WELL_SEEN) * alike
    broad = blur(step * known[..., None], 5 / CELL) / (blur(known, 5 / CELL)[..., None] + 1e-6)
    broad = spread(broad, known, fade=0.1)
    evening = EVENING * lamp.sureness
    if not evening:
        return np.ones_like(colours), np.exp(broad)
    # Shadows have finer edges. A median follows those, and passes over marks on the skin.
    fine = (step - broad)[..., 1] * ramp(both, *HALF_SEEN) * alike
    fine = cv2.medianBlur(fine, 5)[..., None]
    near_share, far = NEAR_SHARE * ramp(both, 0, 1), survey.canvas.axes()[0] * far_side > 0
    shares = evening * np.where(far, 1 - near_share, near_share)[..., None]
    return np.exp(-shares * (broad + blur(fine, 0.7)[..., None])), np.exp((1 - evening) * broad)
