"""How far the blend shapes move on a statue that turns, and how well they follow an actor."""

from dataclasses import replace

import numpy as np

from rff_napari import frontalize_clip
from rff_napari.core.photo import Photo
from rff_napari.detect.search import search_faces
from rff_napari.measure.blendshapes import BLENDSHAPES, score_blendshapes

from .acting import actor
from .heads import scanned_head, view
from .material import require_evaluation_data

FRAMES = 48
ACTORS = 4
PHASE = 2 * np.pi * np.arange(FRAMES) / FRAMES
POSES = [view(40 * np.sin(t), 15 * np.sin(2 * t)) for t in PHASE]


def ours(frames):
    """Return the (T, 52) blend shape scores of the frontalized frames."""
    return np.transpose(list(frontalize_clip(frames).blendshapes.values()))


def untouched(frames):
    """Return the (T, 52) scores of the same network on the frames as they are."""
    meshes = (next(search_faces(Photo(pixels))).plain.mesh for pixels in frames)
    return np.array([list(score_blendshapes(mesh).values()) for mesh in meshes])


def drift(scores):
    """Return each score's range over a clip, between its 5th and 95th percentile."""
    return np.subtract(*np.percentile(scores, [95, 5], axis=0))


def main():
    data = require_evaluation_data()
    actors = [actor(data, number) for number in range(ACTORS)]
    statues = [
        replace(a, vertices=a.vertices[:1].repeat(FRAMES, axis=0)).frames(POSES) for a in actors
    ]
    statues.append(np.array([scanned_head(data).render(pose) for pose in POSES]))
    both = np.array([[drift(read(frames)) for read in (ours, untouched)] for frames in statues])
    print("Drift on turning statues: frontalized, untouched")
    for name, (frontal, plain) in zip(BLENDSHAPES, both.mean(axis=0).T, strict=True):
        print(f"  {name:20} {frontal:.3f} {plain:.3f}")
    print("  mean of all         ", *(f"{mean:.3f}" for mean in both.mean(axis=(0, 2))))
    print("  the same, on the scan", *(f"{mean:.3f}" for mean in both[-1].mean(axis=1)))

    errors = []
    for one in actors:
        truth, turning = untouched(one.frames([view()] * FRAMES)), one.frames(POSES)
        errors.append([np.abs(read(turning) - truth).mean() for read in (ours, untouched)])
    print("A turning actor against the same one seen from the front:", *np.mean(errors, 0).round(3))
