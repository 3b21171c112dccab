"""Shapes, colours and materials to draw with."""

from functools import cache

import cv2
import numpy as np
import skimage.data

from ..faces import SIDE, noise

ROWS, COLUMNS = np.mgrid[:SIDE, :SIDE].astype(np.float32)
# The sample images of scikit-image that serve as materials.
TEXTURES = ("coffee", "rocket", "brick", "camera", "coins", "page", "chelsea", "moon")


def soft_mask(mask, width):
    """Return the mask as (SIDE, SIDE, 1) floats, blurred by a Gaussian of `width` pixels."""
    return cv2.GaussianBlur(mask.astype(np.float32), (0, 0), width)[..., None]


def polygon(points):
    """Return a (SIDE, SIDE) uint8 mask that is 1 inside the polygon with these corners."""
    return cv2.fillPoly(np.zeros((SIDE, SIDE), np.uint8), [np.rint(points).astype(np.int32)], 1)


def capsule(start, end, radius):
    """Return the (SIDE, SIDE) height map of a rod with round ends: 0 at its edge, 1 on its axis."""
    x, y = COLUMNS - float(start[0]), ROWS - float(start[1])
    dx, dy = (end - start).tolist()
    along = np.clip((x * dx + y * dy) / (dx * dx + dy * dy + 1e-6), 0, 1)
    squares = ((x - along * dx) ** 2 + (y - along * dy) ** 2) / float(radius) ** 2
    return np.sqrt(np.maximum(1 - squares, 0))


def shade_surface(colour, height, rng):
    """Return the colours of a surface with this height map, lit from a random side."""
    slope = np.tensordot(rng.normal(0, 0.5, 2), np.gradient(soft_mask(height, 2)[..., 0]), 1)
    shade = 1 + rng.uniform(0, 0.6) * (height - 0.85) + slope
    return colour * shade[..., None].astype(np.float32)


def direction(angle):
    """Return the unit vector at an angle in radians. It points down at 0."""
    return np.array([np.sin(angle), np.cos(angle)])


def skin_colour(face, rng):
    """Return the median colour of the nose and the cheeks beside it."""
    x, y = face.points[[29, 30, 28][rng.integers(3)]].astype(int)
    return np.median(face.pixels[y - 12 : y + 12, x - 25 : x + 25], axis=(0, 1)).astype(np.float32)


def random_colour(rng):
    """Return a random RGB colour, often near black or white."""
    grey = rng.choice([rng.uniform(5, 60), rng.uniform(190, 250), rng.uniform(0, 255)])
    return (grey + rng.normal(0, rng.choice([5, 30, 70]), 3)).clip(5, 255).astype(np.float32)


@cache
def _texture(name):
    """Return a sample image of scikit-image as RGB."""
    picture = getattr(skimage.data, name)()
    return np.dstack([picture] * 3) if picture.ndim == 2 else picture


def random_material(rng):
    """Return a (SIDE, SIDE, 3) texture: part of a photo, or folded cloth."""
    if rng.random() < 0.35:
        picture = _texture(rng.choice(TEXTURES))
        matrix = cv2.getRotationMatrix2D((200, 200), rng.uniform(0, 360), rng.uniform(0.3, 2.5))
        matrix[:, 2] += rng.uniform(-200, 200, 2)
        return cv2.warpAffine(picture, matrix, (SIDE, SIDE), borderMode=cv2.BORDER_REFLECT)
    folds = rng.exponential(0.04) * noise(rng, 90, rng.uniform(6, 40))
    return random_colour(rng) * (1 + folds + rng.exponential(0.03) * noise(rng, rng.uniform(1, 5)))


def blend(pixels, painted, inside, blur):
    """Return the pixels with `painted` laid over the mask `inside`, whose edge is blurred."""
    return pixels + soft_mask(inside, blur) * (painted - pixels)
