"""The uncovered faces that the cover classifier is fitted on, and held-out ones to score it."""

import numpy as np

from benchmarks.acting import actor
from benchmarks.heads import SIZE, view
from rff_napari.core.geometry import Y_UP
from rff_napari.graphics.synthetic import render_mesh

from ..faces import find_portrait, portraits

FITTED_POINTING = ("01", "05", "09", "13")  # the people of Pointing'04 who are not held out
FITTED_ACTORS = (3, 5, 7)  # the numbers of rendered heads
HELD_OUT_ACTORS = (4, 6)
VIEWS_PER_ACTOR = 120
# The greatest weights of ICT-FaceKit's blend shapes, by the start of their names.
EXPRESSIONS = (
    {"mouthPucker": 1.1},
    {"mouthPucker": 1.1, "jawOpen": 0.15},
    {"mouthPucker": 0.7, "mouthFunnel": 0.6},
    {"mouthFunnel": 0.9, "jawOpen": 0.3},
    {"mouthSmile": 1.0, "jawOpen": 0.2},
    {"jawOpen": 0.7},
    {"mouthFrown": 1.0, "browDown": 1.0},
    {"mouthPress": 1.0, "mouthRoll": 0.4},
)


def load_people(data, held_out=False):
    """Return a list of portraits for each source. Nobody is both fitted on and held out."""
    studio = [face for face in portraits(data, held_out) if not face.person.startswith("person")]
    posed = [
        file
        for file in sorted((data / "poses").glob("*.jpg"))
        if (file.name[:2] in FITTED_POINTING) != held_out and not file.stem.endswith("60")
    ]
    first = 1 if held_out else 0
    crops, grey = (
        sorted((data / "everyday").glob(pattern))[first::2]
        for pattern in ("crops/plain_*.jpg", "portraits/*.jpg")
    )
    actors = HELD_OUT_ACTORS if held_out else FITTED_ACTORS
    return {
        "studio": studio,
        "posed": _portraits_in_files(posed),
        "crops": _portraits_in_files(crops),
        "grey": _portraits_in_files(grey),
        "rendered": [face for number in actors for face in _rendered_portraits(data, number)],
    }


def _portraits_in_files(files):
    return [face for file in files for face in find_portrait(file, file.stem)]


def _rendered_portraits(data, number):
    """Return portraits of one rendered head in random poses and expressions."""
    head = actor(data, number)
    rng = np.random.default_rng(number)
    faces = []
    with np.load(data / "ict-facekit-full.npz") as ict:
        names = ict["expression_names"]
        shapes = 10 * Y_UP * ict["expression"]
    for _ in range(VIEWS_PER_ACTOR):
        peak = EXPRESSIONS[rng.integers(len(EXPRESSIONS))]
        if rng.random() < 0.25:
            peak = peak | {"eyeBlink": 1.0}
        weights = sum(weight * np.char.startswith(names, name) for name, weight in peak.items())
        vertices = head.vertices[0] + np.tensordot(weights * rng.uniform(0.6, 1), shapes, 1)
        pose = view(rng.uniform(-45, 45), rng.uniform(-30, 30), scale=1.7)
        pixels = render_mesh(vertices, head.faces, head.places, pose, SIZE, texture=head.texture)
        faces += find_portrait(pixels, f"actor {number}")
    return faces
