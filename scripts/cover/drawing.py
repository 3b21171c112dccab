"""Things drawn in front of a portrait's mouth or eyes."""

import cv2
import numpy as np

from ..faces import noise
from .paint import (
    COLUMNS,
    ROWS,
    blended,
    capsule,
    direction,
    material,
    polygon,
    shaded,
    skin_colour,
    soft,
)


def hand(face, centre, rng):
    """Fingers side by side, with a palm behind them."""
    angle, radius = rng.uniform(-2, 2), rng.uniform(6, 12)
    down, aside = direction(angle), direction(angle + np.pi / 2)
    count, root = rng.choice([1, 2, 4, 4, 4, 5]), centre + down * rng.uniform(0, 55)
    height = 0.9 * capsule(root + 30 * down, root + 140 * down, 4 * radius)
    for k in range(count):
        place = k - (count - 1) / 2
        start = root + aside * place * radius * rng.uniform(1.6, 1.9)
        reach = direction(angle - place * rng.uniform(-0.02, 0.08)) * rng.uniform(50, 95)
        height = np.maximum(height, capsule(start, start - reach, radius))
    colour = skin_colour(face, rng) * np.exp(rng.normal(0, 0.12) + rng.normal(0, 0.04, 3))
    grain = sum(rng.exponential(0.025) * noise(rng, size) for size in (2, 7, 25))
    painted = shaded(colour * (1 + grain), height, rng)
    if rng.random() < 0.4:  # creases between fingers that touch
        across = (COLUMNS - root[0]) * aside[0] + (ROWS - root[1]) * aside[1]
        creases = np.abs(across % rng.uniform(9, 20) - 4) < rng.uniform(0.5, 1.5)
        painted *= 1 - rng.uniform(0.1, 0.5) * soft(creases, 0.6)
    return painted, height > 0


def mask(face, centre, rng):
    """From the nose, or from just below it, to the chin."""
    first, top = rng.integers(1, 5), face.points[rng.choice([28, 29, 30, 33])]
    outline = np.vstack([face.points[first : 17 - first], top + [12, 0], top - [12, 0]])
    outline = (
        outline + rng.normal(0, 2, outline.shape) + rng.uniform(-0.1, 0.1) * (outline - centre)
    )
    inside = soft(polygon(cv2.convexHull(outline.astype(np.float32))[:, 0]), 4)[..., 0] > 0.5
    return shaded(material(rng), soft(inside, 14)[..., 0], rng), inside


def microphone(_, centre, rng):
    """A ball on a stick."""
    radius, down = rng.uniform(14, 40), direction(rng.normal(0, 0.8))
    height = np.maximum(
        capsule(centre, centre + down * rng.uniform(0, 25), radius),
        capsule(centre, centre + 250 * down, radius * rng.uniform(0.2, 0.7)),
    )
    grille = rng.uniform(10, 150) * (1 + rng.exponential(0.15) * noise(rng, rng.uniform(1, 4)))
    painted = grille * np.ones(3, np.float32) if rng.random() < 0.7 else material(rng)
    return shaded(painted, height, rng), height > 0


def cup(_, centre, rng):
    """Or a book, a phone or a scarf: anything with a rim."""
    angle, half = rng.normal(0, 0.6), rng.uniform(25, 80)
    down, aside = direction(angle), direction(angle + np.pi / 2)
    top = centre - down * rng.uniform(5, 30)
    bottom, narrower = top + down * rng.uniform(50, 150), half * rng.uniform(0.6, 1)
    inside = polygon([top - half * aside, top + half * aside, bottom + narrower * aside,
                       bottom - narrower * aside]) > 0  # fmt: skip
    return shaded(material(rng), soft(inside, 10)[..., 0], rng), inside


def held_at(centre, thing, face, pixels, rng):
    """The pixels with the thing and its shadow, and its (SIDE, SIDE) mask."""
    painted, inside = thing(face, centre, rng)
    shadow = soft(np.roll(inside, rng.integers(-6, 7, 2), (0, 1)), 4)
    pixels = pixels * (1 - max(rng.uniform(-0.2, 0.5), 0) * shadow)
    return blended(pixels, painted, inside, rng.uniform(0.4, 2)), inside


def over_the_mouth(face, pixels, rng):
    """The pixels with something on or beside the mouth, and its mask."""
    thing = rng.choice([hand, hand, hand, mask, microphone, cup])
    centre = face.points[48:].mean(axis=0) + rng.normal(0, rng.choice([8, 20, 45]), 2)
    return held_at(centre, thing, face, pixels, rng)


def over_an_eye(face, pixels, rng):
    """The pixels with something on or beside an eye, and its mask."""
    thing, first = rng.choice([hand, hand, hand, hand, cup]), rng.choice([36, 42])
    centre = face.points[first : first + 6].mean(axis=0) + rng.normal(0, rng.choice([5, 15]), 2)
    return held_at(centre, thing, face, pixels, rng)
