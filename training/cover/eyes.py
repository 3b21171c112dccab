"""Glasses, shut lids and shadows drawn on a portrait. Only dark lenses count as a cover."""

import cv2
import numpy as np

from rff_napari.trust.evidence import EYES

from ..faces import SIDE, noise
from .paint import (
    COLUMNS,
    ROWS,
    blend,
    capsule,
    polygon,
    random_colour,
    random_material,
    soft_mask,
)


def _lenses(points, rng):
    """Return the (40, 2) outlines of two random lenses, from round to square.

    They stand off the face as the nose does, so they shift with it when the head turns.
    """
    centres = np.array([points[eye].mean(axis=0) for eye in EYES])
    widths = np.array([np.ptp(points[eye, 0]) + 1 for eye in EYES])
    eye_distance = max(np.linalg.norm(centres[1] - centres[0]), 35)
    shift = [0.6 * (points[27, 0] - centres[:, 0].mean()), rng.uniform(-1, 7)]
    half_width = eye_distance * rng.uniform(0.35, 0.5)
    half_height = rng.uniform(12, 27)
    angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    circle = np.c_[np.cos(angles), np.sin(angles)]
    shape = np.sign(circle) * np.abs(circle) ** rng.uniform(0.45, 1)
    shape[:, 1] += rng.uniform(-0.15, 0.3) * shape[:, 0] * np.maximum(shape[:, 1], 0)
    shape[:, 0] += rng.uniform(0, 0.15)
    return [
        centre + shift + shape * [side * half_width * np.sqrt(width / widths.mean()), half_height]
        for centre, width, side in zip(centres, widths, (-1, 1), strict=True)
    ]


def _draw_frame(points, lenses, pixels, rng):
    """Return the pixels with a bridge, temples and usually rims drawn for these lenses."""
    frame = np.zeros((SIDE, SIDE), np.uint8)
    width = int(rng.choice([1, 1, 2, 3, 4, 6]))
    right, left = (np.rint(lens).astype(np.int32) for lens in lenses)
    ears = np.rint(points[[0, 16]] - [0, 4]).astype(np.int32)
    bars = np.array([[right[22], left[22]], [right[37], ears[0]], [left[37], ears[1]]])
    cv2.polylines(frame, list(bars), False, 1, width)
    if rng.random() < 0.85:
        cv2.polylines(frame, [right, left], True, 1, width)
    colour = random_colour(rng) if rng.random() < 0.5 else np.float32(rng.uniform(5, 45))
    return blend(pixels, colour * (1 + 0.15 * noise(rng, 8)), frame, 0.6)


def _glints(rng):
    """Return (SIDE, SIDE, 1) sparse highlights, to be added to a lens."""
    return 255 * np.clip(noise(rng, rng.uniform(4, 18)) - rng.uniform(1.5, 3.5), 0, 1)


def clear_glasses(points, pixels, rng):
    """Return the pixels with clear glasses, perhaps slightly tinted and with a few reflections."""
    lenses = _lenses(points, rng)
    through = pixels * rng.uniform(0.7, 1.02) + rng.exponential(6) + 0.5 * _glints(rng)
    pixels = blend(pixels, through, polygon(lenses[0]) | polygon(lenses[1]), 0.6)
    return _draw_frame(points, lenses, pixels, rng)


def sunglasses(face, pixels, rng):
    """Draw dark or mirrored lenses, or an eye patch, and return the pixels and the cover's mask."""
    lenses = _lenses(face.points, rng)
    kind = rng.random()
    tint = np.exp(rng.normal(0, rng.choice([0.05, 0.3]), 3)).astype(np.float32)
    if rng.random() < 0.4:
        tint *= np.float32([1.3, 0.85, 0.8])
    lower = np.clip((ROWS - float(lenses[0][:, 1].mean())) / 25, -1, 1)[..., None]
    transmittance = min(rng.exponential(0.07), 0.2) * (1 + rng.uniform(0, 0.9) * lower)
    reflected = rng.uniform(2, 40) * np.exp(rng.uniform(0, 0.5) * noise(rng, rng.uniform(10, 40)))
    if kind < 0.25:
        reflected = reflected + rng.uniform(0.1, 0.8) * random_material(rng)
    dark = lenses if kind < 0.92 else [lenses[rng.integers(2)]]
    inside = np.any([polygon(lens) for lens in dark], axis=0)
    shadow = 1 - rng.uniform(0, 0.4) * soft_mask(np.roll(inside, 5, axis=0), 4)
    painted = tint * (pixels * transmittance + reflected) + _glints(rng)
    pixels = blend(pixels * shadow, painted, inside, 0.7)
    return _draw_frame(face.points, lenses, pixels, rng), inside


def shut_eye(eye, pixels, rng):
    """Return the pixels with the upper lid of the (6, 2) `eye` pulled down to the lower one."""
    (left, _), (right, _) = eye[[0, 3]].tolist()
    if right - left < 8:
        return pixels
    top = np.interp(COLUMNS[0], *eye[:4].T) - 2
    bottom = np.interp(COLUMNS[0], *eye[[0, 5, 4, 3]].T) + 1
    within = np.clip(np.minimum(COLUMNS[0] - left + 3, right + 3 - COLUMNS[0]) / 4, 0, 1)
    drop = np.maximum(bottom - top, 0) * within
    shift = drop * np.clip((ROWS - top + 6) / (drop + 6), 0, 1) * (bottom >= ROWS)
    pixels = cv2.remap(pixels, COLUMNS, np.float32(ROWS - shift), cv2.INTER_LINEAR)
    lashes = (np.abs(ROWS - bottom) < rng.uniform(0.7, 1.8)) * within
    return pixels * (1 - rng.uniform(0.4, 0.85) * soft_mask(lashes, 0.7))


def shade_eyes(points, pixels, rng):
    """Darken the eyes, as do deep sockets lit from above, dark make-up or the shadow of a brim."""
    centres = [points[eye].mean(axis=0) - [0, rng.uniform(0, 4)] for eye in EYES]
    if rng.random() < 0.3:
        shade = centres[0][1] + rng.uniform(8, 35) > ROWS
    else:
        radius = rng.uniform(8, 17)
        half_length = np.array([7, 0])
        shade = (
            sum(capsule(centre - half_length, centre + half_length, radius) for centre in centres)
            > 0
        )
    return pixels * (1 - rng.uniform(0.3, 0.8) * soft_mask(shade, rng.uniform(3, 7)))


def vary_eyes(points, pixels, rng):
    """Return the float pixels with eyes that are, at random, shut or in shadow."""
    if rng.random() < 0.18:
        shut_eyes = EYES if rng.random() < 0.7 else [EYES[rng.integers(2)]]
        for eye in shut_eyes:
            pixels = shut_eye(points[eye], pixels, rng)
    return shade_eyes(points, pixels, rng) if rng.random() < 0.2 else pixels
