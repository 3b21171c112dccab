"""What is drawn on a portrait's mouth and does not cover it."""

import cv2
import numpy as np

from ..faces import noise
from .paint import (
    COLUMNS,
    ROWS,
    capsule,
    direction,
    polygon,
    shaded,
    soft,
)


def opened(face, pixels, rng):
    """The jaw dropped, showing darkness and perhaps teeth; and the points as they then lie."""
    points, drop = face.points.copy(), rng.uniform(4, 30)
    (left, _), (right, _), line = points[48], points[54], points[[48, 61, 62, 63, 54]]
    line = line[line[:, 0].argsort()]
    lip = np.interp(COLUMNS[0], *line.T).astype(np.float32)
    across = (2 * COLUMNS[0] - left - right) / max(abs(right - left), 10)
    gap, below = drop * np.sqrt(np.maximum(1 - across**2, 0)), ROWS - lip
    jaw = np.clip(below / 45, 0, 1)
    shift = (below > 0) * (gap * (1 - jaw) + drop * jaw * np.exp(-(across**2) / 12))
    source = np.where(below > 0, np.maximum(ROWS - shift, lip), ROWS).astype(np.float32)
    pixels = cv2.remap(pixels, COLUMNS, source, cv2.INTER_LINEAR)
    hole = (below > 0) & (below < gap)
    teeth = (below < rng.uniform(-2, 9)) | (gap - below < rng.uniform(-6, 6))
    dark = np.float32([60, 22, 24]) * rng.uniform(0.2, 2) * (1 + 0.2 * noise(rng, 12))
    white = np.float32([225, 212, 195]) * rng.uniform(0.5, 1.1) * (1 + 0.08 * noise(rng, 4, 30))
    points[np.r_[6:11, 55:60, 65:68], 1] += 0.85 * drop
    inside = np.where(teeth[..., None], white, dark)
    return pixels + soft(hole, 1.0) * (inside - pixels), points


def tongue(points, pixels, rng):
    """Stuck out over the lower lip."""
    root, radius = points[[62, 66]].mean(axis=0), abs(points[54, 0] - points[48, 0]) / 2
    tip = root + direction(rng.normal(0, 0.25)) * rng.uniform(2, 28)
    height = capsule(root, tip, max(radius, 10) * rng.uniform(0.4, 0.75)) * (root[1] - 2 < ROWS)
    colour = np.float32([200, 105, 115]) * np.exp(rng.normal(0, 0.12) + rng.normal(0, 0.07, 3))
    painted = shaded(colour * (1 + rng.exponential(0.03) * noise(rng, 3)), height, rng)
    return pixels + soft(height > 0, 0.8) * (painted - pixels)


def beard(points, pixels, rng):
    """A moustache that may hang over the upper lip, and mostly a beard with it."""
    nose = points[33] + [0, 3]
    hair = polygon([points[48] + [-8, 8], nose - [18, 0], nose + [18, 0], points[54] + [8, 8]])
    if rng.random() < 0.8:
        first, length = rng.choice([1, 2, 3, 5]), rng.exponential(12)
        jaw = points[first : 17 - first] + [0, 1] * np.hanning(17 - 2 * first)[:, None] * length
        hair |= polygon([*jaw, points[54] + [12, -10], nose, points[48] - [12, 10]])
    lips = points[48:60].copy()
    lips[1:6] += rng.uniform(0, 1) * (points[[61, 61, 62, 63, 63]] - lips[1:6])
    hair &= 1 - polygon(lips)
    strands = noise(rng, rng.uniform(1, 2.5), rng.uniform(2, 10))
    share = np.clip(soft(hair, 2.5) * (rng.uniform(0.6, 1.6) + 0.3 * strands), 0, 1)
    tint = np.float32([[1, 1, 1], [1.15, 0.9, 0.7], [1.3, 0.8, 0.5]][rng.integers(3)])
    colour = rng.choice([20, 35, 60, 110, 190]) * tint * (1 + 0.2 * strands + 0.1 * noise(rng, 14))
    return pixels + share * (colour - pixels)


def puckered(points, pixels, rng):
    """The lips drawn together and made fuller."""
    x, y = points[48:].mean(axis=0).tolist()
    across, down = COLUMNS - x, ROWS - y
    near = np.exp(-((across / 42) ** 2) - (down / 26) ** 2)
    columns = COLUMNS + rng.uniform(0.3, 1.0) * near * across
    rows = ROWS - rng.uniform(0.1, 0.45) * near * down
    return cv2.remap(pixels, columns, rows, cv2.INTER_LINEAR)


def unusual_mouth(face, rng):
    """The portrait's float pixels, with a mouth that may be unusual but is its own."""
    pixels, points = face.pixels.astype(np.float32), face.points
    if rng.random() < 0.15:  # lipstick, or pale lips
        lips = soft(polygon(points[48:60]) - polygon(points[60:]) == 1, 1.0)
        pixels *= 1 + lips * (rng.uniform([0.6, 0.3, 0.4], [1.2, 1.2, 1.1]) - 1).astype(np.float32)
    if rng.random() < 0.25:
        pixels, points = opened(face, pixels, rng)
    if rng.random() < 0.25:
        pixels = beard(points, pixels, rng)
    if rng.random() < 0.1:
        pixels = tongue(points, pixels, rng)
    return puckered(points, pixels, rng) if rng.random() < 0.15 else pixels
