"""Things drawn on a portrait: some cover its mouth, and some are part of it."""

from functools import cache

import cv2
import numpy as np
import skimage.data

from ..faces import SIDE, noise

ROWS, COLUMNS = np.mgrid[:SIDE, :SIDE].astype(np.float32)
TEXTURES = ("coffee", "rocket", "brick", "camera", "coins", "page", "chelsea", "moon")


def _soft(mask, width):
    return cv2.GaussianBlur(mask.astype(np.float32), (0, 0), width)[..., None]


def _polygon(points):
    return cv2.fillPoly(np.zeros((SIDE, SIDE), np.uint8), [np.rint(points).astype(np.int32)], 1)


def _capsule(start, end, radius):
    """The height of a rod with round ends, from 0 at its edge to 1."""
    x, y, (dx, dy) = COLUMNS - float(start[0]), ROWS - float(start[1]), (end - start).tolist()
    along = np.clip((x * dx + y * dy) / (dx * dx + dy * dy + 1e-6), 0, 1)
    squares = ((x - along * dx) ** 2 + (y - along * dy) ** 2) / float(radius) ** 2
    return np.sqrt(np.maximum(1 - squares, 0))


def _shaded(colour, height, rng):
    slope = np.tensordot(rng.normal(0, 0.5, 2), np.gradient(_soft(height, 2)[..., 0]), 1)
    shade = 1 + rng.uniform(0, 0.6) * (height - 0.85) + slope
    return colour * shade[..., None].astype(np.float32)


def _direction(angle):
    return np.array([np.sin(angle), np.cos(angle)])


def _skin(face, rng):
    x, y = face.points[[29, 30, 28][rng.integers(3)]].astype(int)
    return np.median(face.pixels[y - 12 : y + 12, x - 25 : x + 25], axis=(0, 1)).astype(np.float32)


def _any_colour(rng):
    grey = rng.choice([rng.uniform(5, 60), rng.uniform(190, 250), rng.uniform(0, 255)])
    return (grey + rng.normal(0, rng.choice([5, 30, 70]), 3)).clip(5, 255).astype(np.float32)


@cache
def _texture(name):
    picture = getattr(skimage.data, name)()
    return np.dstack([picture] * 3) if picture.ndim == 2 else picture


def _material(rng):
    if rng.random() < 0.35:
        picture = _texture(rng.choice(TEXTURES))
        matrix = cv2.getRotationMatrix2D((200, 200), rng.uniform(0, 360), rng.uniform(0.3, 2.5))
        matrix[:, 2] += rng.uniform(-200, 200, 2)
        return cv2.warpAffine(picture, matrix, (SIDE, SIDE), borderMode=cv2.BORDER_REFLECT)
    folds = rng.exponential(0.04) * noise(rng, 90, rng.uniform(6, 40))
    return _any_colour(rng) * (1 + folds + rng.exponential(0.03) * noise(rng, rng.uniform(1, 5)))


def hand(face, centre, rng):
    """Fingers side by side, with a palm behind them."""
    angle, radius = rng.uniform(-2, 2), rng.uniform(6, 12)
    down, aside = _direction(angle), _direction(angle + np.pi / 2)
    count, root = rng.choice([1, 2, 4, 4, 4, 5]), centre + down * rng.uniform(0, 55)
    height = 0.9 * _capsule(root + 30 * down, root + 140 * down, 4 * radius)
    for k in range(count):
        place = k - (count - 1) / 2
        start = root + aside * place * radius * rng.uniform(1.6, 1.9)
        reach = _direction(angle - place * rng.uniform(-0.02, 0.08)) * rng.uniform(50, 95)
        height = np.maximum(height, _capsule(start, start - reach, radius))
    colour = _skin(face, rng) * np.exp(rng.normal(0, 0.12) + rng.normal(0, 0.04, 3))
    grain = sum(rng.exponential(0.025) * noise(rng, size) for size in (2, 7, 25))
    painted = _shaded(colour * (1 + grain), height, rng)
    if rng.random() < 0.4:  # creases between fingers that touch
        across = (COLUMNS - root[0]) * aside[0] + (ROWS - root[1]) * aside[1]
        creases = np.abs(across % rng.uniform(9, 20) - 4) < rng.uniform(0.5, 1.5)
        painted *= 1 - rng.uniform(0.1, 0.5) * _soft(creases, 0.6)
    return painted, height > 0


def mask(face, centre, rng):
    """From the nose, or from just below it, to the chin."""
    first, top = rng.integers(1, 5), face.points[rng.choice([28, 29, 30, 33])]
    outline = np.vstack([face.points[first : 17 - first], top + [12, 0], top - [12, 0]])
    outline = (
        outline + rng.normal(0, 2, outline.shape) + rng.uniform(-0.1, 0.1) * (outline - centre)
    )
    inside = _soft(_polygon(cv2.convexHull(outline.astype(np.float32))[:, 0]), 4)[..., 0] > 0.5
    return _shaded(_material(rng), _soft(inside, 14)[..., 0], rng), inside


def microphone(_, centre, rng):
    """A ball on a stick."""
    radius, down = rng.uniform(14, 40), _direction(rng.normal(0, 0.8))
    height = np.maximum(
        _capsule(centre, centre + down * rng.uniform(0, 25), radius),
        _capsule(centre, centre + 250 * down, radius * rng.uniform(0.2, 0.7)),
    )
    grille = rng.uniform(10, 150) * (1 + rng.exponential(0.15) * noise(rng, rng.uniform(1, 4)))
    painted = grille * np.ones(3, np.float32) if rng.random() < 0.7 else _material(rng)
    return _shaded(painted, height, rng), height > 0


def cup(_, centre, rng):
    """Or a book, a phone or a scarf: anything with a rim."""
    angle, half = rng.normal(0, 0.6), rng.uniform(25, 80)
    down, aside = _direction(angle), _direction(angle + np.pi / 2)
    top = centre - down * rng.uniform(5, 30)
    bottom, narrower = top + down * rng.uniform(50, 150), half * rng.uniform(0.6, 1)
    inside = _polygon([top - half * aside, top + half * aside, bottom + narrower * aside,
                       bottom - narrower * aside]) > 0  # fmt: skip
    return _shaded(_material(rng), _soft(inside, 10)[..., 0], rng), inside


def covered(face, pixels, rng):
    """The pixels with something on or beside the mouth, and its (SIDE, SIDE) mask."""
    thing = rng.choice([hand, hand, hand, mask, microphone, cup])
    centre = face.points[48:].mean(axis=0) + rng.normal(0, rng.choice([8, 20, 45]), 2)
    painted, inside = thing(face, centre, rng)
    shadow = _soft(np.roll(inside, rng.integers(-6, 7, 2), (0, 1)), 4)
    pixels = pixels * (1 - max(rng.uniform(-0.2, 0.5), 0) * shadow)
    return pixels + _soft(inside, rng.uniform(0.4, 2)) * (painted - pixels), inside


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
    return pixels + _soft(hole, 1.0) * (inside - pixels), points


def tongue(points, pixels, rng):
    """Stuck out over the lower lip."""
    root, radius = points[[62, 66]].mean(axis=0), abs(points[54, 0] - points[48, 0]) / 2
    tip = root + _direction(rng.normal(0, 0.25)) * rng.uniform(2, 28)
    height = _capsule(root, tip, max(radius, 10) * rng.uniform(0.4, 0.75)) * (root[1] - 2 < ROWS)
    colour = np.float32([200, 105, 115]) * np.exp(rng.normal(0, 0.12) + rng.normal(0, 0.07, 3))
    painted = _shaded(colour * (1 + rng.exponential(0.03) * noise(rng, 3)), height, rng)
    return pixels + _soft(height > 0, 0.8) * (painted - pixels)


def beard(points, pixels, rng):
    """A moustache that may hang over the upper lip, and mostly a beard with it."""
    nose = points[33] + [0, 3]
    hair = _polygon([points[48] + [-8, 8], nose - [18, 0], nose + [18, 0], points[54] + [8, 8]])
    if rng.random() < 0.8:
        first, length = rng.choice([1, 2, 3, 5]), rng.exponential(12)
        jaw = points[first : 17 - first] + [0, 1] * np.hanning(17 - 2 * first)[:, None] * length
        hair |= _polygon([*jaw, points[54] + [12, -10], nose, points[48] - [12, 10]])
    lips = points[48:60].copy()
    lips[1:6] += rng.uniform(0, 1) * (points[[61, 61, 62, 63, 63]] - lips[1:6])
    hair &= 1 - _polygon(lips)
    strands = noise(rng, rng.uniform(1, 2.5), rng.uniform(2, 10))
    share = np.clip(_soft(hair, 2.5) * (rng.uniform(0.6, 1.6) + 0.3 * strands), 0, 1)
    tint = np.float32([[1, 1, 1], [1.15, 0.9, 0.7], [1.3, 0.8, 0.5]][rng.integers(3)])
    colour = rng.choice([20, 35, 60, 110, 190]) * tint * (1 + 0.2 * strands + 0.1 * noise(rng, 14))
    return pixels + share * (colour - pixels)


def varied(face, rng):
    """The portrait's float pixels, with a mouth that may be unusual but is its own."""
    pixels, points = face.pixels.astype(np.float32), face.points
    if rng.random() < 0.15:  # lipstick, or pale lips
        lips = _soft(_polygon(points[48:60]) - _polygon(points[60:]) == 1, 1.0)
        pixels *= 1 + lips * (rng.uniform([0.6, 0.3, 0.4], [1.2, 1.2, 1.1]) - 1).astype(np.float32)
    if rng.random() < 0.25:
        pixels, points = opened(face, pixels, rng)
    if rng.random() < 0.25:
        pixels = beard(points, pixels, rng)
    return tongue(points, pixels, rng) if rng.random() < 0.1 else pixels
