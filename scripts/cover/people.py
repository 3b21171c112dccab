"""The uncovered faces that the probe is fitted on, and others to score it on."""

import numpy as np

from benchmarks.acting import actor
from benchmarks.heads import SIZE, view
from rff_napari.core.geometry import Y_UP
from rff_napari.render.synthetic import render_mesh

from ..faces import portrait_in, portraits

FITTED_POINTING = ("01", "05", "09", "13")
FITTED_ACTORS = (3, 5, 7)
HELD_OUT_ACTORS = (4, 6)
VIEWS_PER_ACTOR = 120
# ICT-FaceKit's blend shapes whose names start so, at their strongest.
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


def people(data, held_out=False):
    """Lists of portraits, by their source. Nobody is both fitted on and held out."""
    studio = [face for face in portraits(data, held_out) if not face.person.startswith("person")]
    posed = [
        file
        for file in sorted((data / "poses").glob("*.jpg"))
        if (file.name[:2] in FITTED_POINTING) != held_out and not file.stem.endswith("60")
    ]
    crops, grey = (
        sorted((data / "everyday").glob(pattern))[int(held_out) :: 2]
        for pattern in ("crops/plain_*.jpg", "portraits/*.jpg")
    )
    actors = HELD_OUT_ACTORS if held_out else FITTED_ACTORS
    return {
        "studio": studio,
        "posed": _in_files(posed),
        "crops": _in_files(crops),
        "grey": _in_files(grey),
        "rendered": [face for number in actors for face in _acted(data, number)],
    }


def _in_files(files):
    return [face for file in files for face in portrait_in(file, file.stem)]


def _acted(data, number):
    """A rendered head that makes faces while it turns and nods."""
    head, rng, found = actor(data, number), np.random.default_rng(number), []
    with np.load(data / "ict-facekit-full.npz") as ict:
        names, shapes = ict["expression_names"], 10 * Y_UP * ict["expression"]
    for _ in range(VIEWS_PER_ACTOR):
        peak = EXPRESSIONS[rng.integers(len(EXPRESSIONS))] | {"eyeBlink": rng.random() < 0.25}
        weights = sum(weight * np.char.startswith(names, name) for name, weight in peak.items())
        vertices = head.vertices[0] + np.tensordot(weights * rng.uniform(0.6, 1), shapes, 1)
        pose = view(rng.uniform(-45, 45), rng.uniform(-30, 30), scale=1.7)
        pixels = render_mesh(vertices, head.faces, head.places, pose, SIZE, texture=head.texture)
        found += portrait_in(pixels, f"actor {number}")
    return found
