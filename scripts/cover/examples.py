"""Portraits with things drawn on them, as the landmark network sees them."""

import cv2
import numpy as np

from rff_napari.core.landmarks import from_face_mesh
from rff_napari.detect.cover import CELLS, CoverMap
from rff_napari.detect.networks import MESH_SIZE

from ..faces import SIDE, filmed, look_roughly
from .drawing import over_an_eye, over_the_mouth
from .eyes import clear_glasses, sunglasses, unusual_eyes
from .mouths import unusual_mouth

SHARES = {"studio": 0.4, "posed": 0.18, "crops": 0.18, "grey": 0.09, "rendered": 0.15}


def example(people, rng):
    """A look at a drawn face, its (68, 2) points, and what truly covers it."""
    faces = people[rng.choice(list(SHARES), p=list(SHARES.values()))]
    pixels, inside = drawn(faces[rng.integers(len(faces))], rng)
    look = look_roughly(filmed(pixels, rng, rng.choice([0.4, 1, 1])), rng)
    flags = cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR
    in_crop = cv2.warpAffine(np.float32(inside), look.to_photo, (MESH_SIZE,) * 2, flags=flags)
    truth = cv2.resize(in_crop, (CELLS, CELLS), interpolation=cv2.INTER_AREA)
    return look, from_face_mesh(look.mesh)[:, :2], CoverMap(truth, look.to_photo)


def drawn(face, rng):
    """Float pixels, and the mask of what covers the face in them."""
    pixels = unusual_eyes(face.points, unusual_mouth(face, rng), rng)
    if rng.random() < 0.15:  # darker skin; teeth and the eyes' whites stay bright
        pixels = 255 * (pixels.clip(0) / 255) ** rng.uniform(1.3, 2.4)
    if rng.random() < 0.2:
        pixels = clear_glasses(face.points, pixels, rng)
    covered = np.zeros((SIDE, SIDE), bool)
    for draw, chance in ((sunglasses, 0.18), (over_an_eye, 0.18), (over_the_mouth, 0.42)):
        if rng.random() < chance:
            pixels, inside = draw(face, pixels, rng)
            covered |= inside
    if rng.random() < 0.15:  # the picture ends below the nose, and a crop repeats its last row
        last = int(rng.uniform(face.points[30, 1], face.points[8, 1]))
        rows = np.minimum(np.arange(SIDE), last)
        pixels, covered = pixels[rows], covered[rows]
    return pixels, covered
