"""Changes to a portrait's mouth that do not count as a cover."""

import cv2
import numpy as np

from ..faces import noise
from .paint import (
    COLUMNS,
    ROWS,
    capsule,
    direction,
    polygon,
    shade_surface,
    soft_mask,
)


def open_mouth(face, pixels, rng):
    """Drop the jaw to show darkness and perhaps teeth. Return the pixels and the moved points."""
    points = face.points.copy()
    drop = rng.uniform(4, 30)
    left, right = points[[48, 54], 0]
    line = points[[48, 61, 62, 63, 54]]
    line = line[line[:, 0].argsort()]
    lip = np.interp(COLUMNS[0], *line.T).astype(np.float32)
    across = (2 * COLUMNS[0] - left - right) / max(abs(right - left), 10)
    gap = drop * np.sqrt(np.maximum(1 - across**2, 0))
    below = ROWS - lip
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
    return pixels + soft_mask(hole, 1.0) * (inside - pixels), points


def tongue(points, pixels, rng):
    """Return the pixels with a tongue stuck out over the lower lip."""
    base = points[[62, 66]].mean(axis=0)
    radius = abs(points[54, 0] - points[48, 0]) / 2
    tip = base + direction(rng.normal(0, 0.25)) * rng.uniform(2, 28)
    height = capsule(base, tip, max(radius, 10) * rng.uniform(0.4, 0.75)) * (base[1] - 2 < ROWS)
    colour = np.float32([200, 105, 115]) * np.exp(rng.normal(0, 0.12) + rng.normal(0, 0.07, 3))
    painted = shade_surface(colour * (1 + rng.exponential(0.03) * noise(rng, 3)), height, rng)
    return pixels + soft_mask(height > 0, 0.8) * (painted - pixels)


def beard(points, pixels, rng):
    """Return the pixels with a moustache that may hang over the upper lip, and usually a beard."""
    nose = points[33] + [0, 3]
    hair = polygon([points[48] + [-8, 8], nose - [18, 0], nose + [18, 0], points[54] + [8, 8]])
    if rng.random() < 0.8:
        first = rng.choice([1, 2, 3, 5])
        length = rng.exponential(12)
        jaw = points[first : 17 - first] + [0, 1] * np.hanning(17 - 2 * first)[:, None] * length
        hair |= polygon([*jaw, points[54] + [12, -10], nose, points[48] - [12, 10]])
    lips = points[48:60].copy()
    lips[1:6] += rng.uniform(0, 1) * (points[[61, 61, 62, 63, 63]] - lips[1:6])
    hair &= 1 - polygon(lips)
    strands = noise(rng, rng.uniform(1, 2.5), rng.uniform(2, 10))
    opacity = np.clip(soft_mask(hair, 2.5) * (rng.uniform(0.6, 1.6) + 0.3 * strands), 0, 1)
    tint = np.float32([[1, 1, 1], [1.15, 0.9, 0.7], [1.3, 0.8, 0.5]][rng.integers(3)])
    colour = rng.choice([20, 35, 60, 110, 190]) * tint * (1 + 0.2 * strands + 0.1 * noise(rng, 14))
    return pixels + opacity * (colour - pixels)


def pucker(points, pixels, rng):
    """Return the pixels with the lips drawn together and made fuller."""
    x, y = points[48:].mean(axis=0).tolist()
    across, down = COLUMNS - x, ROWS - y
    near = np.exp(-((across / 42) ** 2) - (down / 26) ** 2)
    columns = COLUMNS + rng.uniform(0.3, 1.0) * near * across
    rows = ROWS - rng.uniform(0.1, 0.45) * near * down
    return cv2.remap(pixels, columns, rows, cv2.INTER_LINEAR)


def vary_mouth(face, rng):
    """Return the portrait's float pixels with a mouth that is varied at random, but not covered."""
    pixels = face.pixels.astype(np.float32)
    points = face.points
    if rng.random() < 0.15:  # lipstick, or pale lips
        lips = soft_mask(polygon(points[48:60]) - polygon(points[60:]) == 1, 1.0)
        pixels *= 1 + lips * (rng.uniform([0.6, 0.3, 0.4], [1.2, 1.2, 1.1]) - 1).astype(np.float32)
    if rng.random() < 0.25:
        pixels, points = open_mouth(face, pixels, rng)
    if rng.random() < 0.25:
        pixels = beard(points, pixels, rng)
    if rng.random() < 0.1:
        pixels = tongue(points, pixels, rng)
    return pucker(points, pixels, rng) if rng.random() < 0.15 else pixels
