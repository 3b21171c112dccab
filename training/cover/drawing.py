"""Objects drawn in front of a portrait's mouth or eyes.

`hand`, `mask`, `microphone` and `cup` each take the portrait, an (x, y) centre in pixels and a
random generator. They return the object's (SIDE, SIDE, 3) colours and its (SIDE, SIDE) mask.
"""

import cv2
import numpy as np

from ..faces import noise
from .paint import (
    COLUMNS,
    ROWS,
    blend,
    capsule,
    direction,
    polygon,
    random_material,
    shade_surface,
    skin_colour,
    soft_mask,
)


def hand(face, centre, rng):
    """Draw fingers side by side, with a palm behind them, in about the face's skin colour."""
    angle = rng.uniform(-2, 2)
    radius = rng.uniform(6, 12)
    down, aside = direction(angle), direction(angle + np.pi / 2)
    count = rng.choice([1, 2, 4, 4, 4, 5])
    knuckles = centre + down * rng.uniform(0, 55)
    height = 0.9 * capsule(knuckles + 30 * down, knuckles + 140 * down, 4 * radius)
    for k in range(count):
        position = k - (count - 1) / 2
        start = knuckles + aside * position * radius * rng.uniform(1.6, 1.9)
        finger = direction(angle - position * rng.uniform(-0.02, 0.08)) * rng.uniform(50, 95)
        height = np.maximum(height, capsule(start, start - finger, radius))
    colour = skin_colour(face, rng) * np.exp(rng.normal(0, 0.12) + rng.normal(0, 0.04, 3))
    grain = sum(rng.exponential(0.025) * noise(rng, size) for size in (2, 7, 25))
    painted = shade_surface(colour * (1 + grain), height, rng)
    if rng.random() < 0.4:  # creases between fingers that touch
        across = (COLUMNS - knuckles[0]) * aside[0] + (ROWS - knuckles[1]) * aside[1]
        creases = np.abs(across % rng.uniform(9, 20) - 4) < rng.uniform(0.5, 1.5)
        painted *= 1 - rng.uniform(0.1, 0.5) * soft_mask(creases, 0.6)
    return painted, height > 0


def mask(face, centre, rng):
    """Draw a face mask from the nose, or from just below it, to the chin."""
    first = rng.integers(1, 5)
    top = face.points[rng.choice([28, 29, 30, 33])]
    outline = np.vstack([face.points[first : 17 - first], top + [12, 0], top - [12, 0]])
    outline = (
        outline + rng.normal(0, 2, outline.shape) + rng.uniform(-0.1, 0.1) * (outline - centre)
    )
    inside = soft_mask(polygon(cv2.convexHull(outline.astype(np.float32))[:, 0]), 4)[..., 0] > 0.5
    return shade_surface(random_material(rng), soft_mask(inside, 14)[..., 0], rng), inside


def microphone(_, centre, rng):
    """Draw a microphone, as a ball on a stick."""
    radius = rng.uniform(14, 40)
    down = direction(rng.normal(0, 0.8))
    height = np.maximum(
        capsule(centre, centre + down * rng.uniform(0, 25), radius),
        capsule(centre, centre + 250 * down, radius * rng.uniform(0.2, 0.7)),
    )
    grille = rng.uniform(10, 150) * (1 + rng.exponential(0.15) * noise(rng, rng.uniform(1, 4)))
    painted = grille * np.ones(3, np.float32) if rng.random() < 0.7 else random_material(rng)
    return shade_surface(painted, height, rng), height > 0


def cup(_, centre, rng):
    """Draw a trapezium that stands for anything with a rim: a cup, a book, a phone or a scarf."""
    angle = rng.normal(0, 0.6)
    half_width = rng.uniform(25, 80)
    down, aside = direction(angle), direction(angle + np.pi / 2)
    top = centre - down * rng.uniform(5, 30)
    bottom = top + down * rng.uniform(50, 150)
    bottom_half_width = half_width * rng.uniform(0.6, 1)
    top_half = half_width * aside
    bottom_half = bottom_half_width * aside
    inside = (
        polygon([top - top_half, top + top_half, bottom + bottom_half, bottom - bottom_half]) > 0
    )
    return shade_surface(random_material(rng), soft_mask(inside, 10)[..., 0], rng), inside


def draw_object(centre, shape, face, pixels, rng):
    """Draw the object that the function `shape` makes, with its shadow.

    Returns the new pixels, and the (SIDE, SIDE) mask of the object.
    """
    painted, inside = shape(face, centre, rng)
    shadow = soft_mask(np.roll(inside, rng.integers(-6, 7, 2), (0, 1)), 4)
    pixels = pixels * (1 - max(rng.uniform(-0.2, 0.5), 0) * shadow)
    return blend(pixels, painted, inside, rng.uniform(0.4, 2)), inside


def cover_mouth(face, pixels, rng):
    """Draw a random object on or beside the mouth, and return the pixels and its mask."""
    shape = rng.choice([hand, hand, hand, mask, microphone, cup])
    centre = face.points[48:].mean(axis=0) + rng.normal(0, rng.choice([8, 20, 45]), 2)
    return draw_object(centre, shape, face, pixels, rng)


def cover_eye(face, pixels, rng):
    """Draw a random object on or beside an eye, and return the pixels and its mask."""
    shape = rng.choice([hand, hand, hand, hand, cup])
    first = rng.choice([36, 42])
    centre = face.points[first : first + 6].mean(axis=0) + rng.normal(0, rng.choice([5, 15]), 2)
    return draw_object(centre, shape, face, pixels, rng)
