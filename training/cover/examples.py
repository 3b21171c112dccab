"""Training examples: portraits with objects drawn on them, as the landmark network sees them."""

import cv2
import numpy as np

from rff_napari.core.landmarks import from_face_mesh
from rff_napari.detect.cover import CELLS, CoverMap
from rff_napari.detect.networks import MESH_SIZE

from ..faces import SIDE, augment, jittered_pass
from .drawing import cover_eye, cover_mouth
from .eyes import clear_glasses, sunglasses, vary_eyes
from .mouths import vary_mouth

SOURCE_PROBABILITIES = {"studio": 0.4, "posed": 0.18, "crops": 0.18, "grey": 0.09, "rendered": 0.15}


def random_example(people, rng):
    """Draw on a random portrait of `people`, and run the landmark network on it.

    Returns the network pass, its (68, 2) landmarks, and the true cover map.
    """
    faces = people[rng.choice(list(SOURCE_PROBABILITIES), p=list(SOURCE_PROBABILITIES.values()))]
    pixels, inside = draw_on(faces[rng.integers(len(faces))], rng)
    network_pass = jittered_pass(augment(pixels, rng, rng.choice([0.4, 1, 1])), rng)
    flags = cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR
    to_crop_pixels = cv2.warpAffine(
        np.float32(inside), network_pass.to_photo, (MESH_SIZE,) * 2, flags=flags
    )
    truth = cv2.resize(to_crop_pixels, (CELLS, CELLS), interpolation=cv2.INTER_AREA)
    return (
        network_pass,
        from_face_mesh(network_pass.mesh)[:, :2],
        CoverMap(truth, network_pass.to_photo),
    )


def draw_on(face, rng):
    """Vary a portrait at random, and return its float pixels and the mask of what covers it."""
    pixels = vary_eyes(face.points, vary_mouth(face, rng), rng)
    if rng.random() < 0.15:  # darker skin; teeth and the eyes' whites stay bright
        pixels = 255 * (pixels.clip(0) / 255) ** rng.uniform(1.3, 2.4)
    if rng.random() < 0.2:
        pixels = clear_glasses(face.points, pixels, rng)
    covered = np.zeros((SIDE, SIDE), bool)
    for draw, probability in ((sunglasses, 0.18), (cover_eye, 0.18), (cover_mouth, 0.42)):
        if rng.random() < probability:
            pixels, inside = draw(face, pixels, rng)
            covered |= inside
    if rng.random() < 0.15:  # the picture ends below the nose, and a crop repeats its last row
        last = int(rng.uniform(face.points[30, 1], face.points[8, 1]))
        rows = np.minimum(np.arange(SIDE), last)
        pixels = pixels[rows]
        covered = covered[rows]
    return pixels, covered
