"""Fits the table of `rff_napari.video.resemblance` again, and scores it on other people.

Run `python -m scripts.resemblance` in the project's folder, with RFF_EVAL_DATA set.
"""

import io

import cv2
import numpy as np
from scipy.interpolate import LinearNDInterpolator

from benchmarks.material import require_evaluation_data
from rff_napari import load_model
from rff_napari.core.photo import Photo
from rff_napari.detect.networks import locate_mesh
from rff_napari.io.atomic import write_bytes
from rff_napari.video.grouping import SAME_PERSON
from rff_napari.video.resemblance import TABLE, Appearance, Layout

from .faces import MIDDLE, filmed, portraits

STEP, LENGTH = 5.0, 32  # mm between the places that are read; numbers in a signature
SHRINKAGE, EVENNESS = 0.3, 0.9  # toward independent features; toward directions of equal spread


def make_layout():
    """A grid over the right half of the built-in face."""
    neutral = load_model().at_all_points.neutral
    x, y = np.meshgrid(np.arange(-STEP / 2, -60, -STEP), np.arange(-75, 80, STEP))
    blends = LinearNDInterpolator(neutral[:, :2], np.eye(len(neutral)))(x.ravel(), y.ravel())
    return Layout(neutral, blends[np.isfinite(blends[:, 0])])


def appearances(faces, layout, rng):
    """Each portrait as it is, then through another camera, then so and mirrored."""
    found = []
    for face in faces:
        relit = [filmed(face.pixels, rng, 0.35) for _ in range(2)]
        for pixels in (face.pixels, relit[0], relit[1][:, ::-1]):
            found.append(Appearance.seen_in(locate_mesh(Photo(pixels), MIDDLE), layout))
    return found, np.repeat([face.person for face in faces], 3)


def fit_weights(features, people):
    """Fisher's discriminants."""
    names, index = np.unique(people, return_inverse=True)
    means = np.array([features[people == name].mean(axis=0) for name in names])
    spread = (features - means[index]).std(axis=0) + 1e-3
    within, between = (features - means[index]) / spread, (means - means.mean(axis=0)) / spread
    covariance = within.T @ within / len(within) + SHRINKAGE * np.eye(len(spread))
    whitened = np.linalg.solve(covariance, between.T)
    values, vectors = np.linalg.eigh(between @ whitened)
    weights = whitened @ vectors[:, -LENGTH:] / values[-LENGTH:] ** EVENNESS / spread[:, None]
    weights = (100 * weights).astype(np.float16)
    return {"weights": weights, "centre": means.mean(axis=0) @ weights}


def main():
    cv2.setNumThreads(1)
    data, rng, layout = require_evaluation_data(), np.random.default_rng(0), make_layout()
    seen, people = appearances(portraits(data), layout, rng)
    table = fit_weights(np.array([appearance.features() for appearance in seen]), people)
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **table, neutral=layout.neutral, blends=np.float32(layout.blends))
    write_bytes(TABLE, buffer.getvalue())

    seen, people = (part[::3] for part in appearances(portraits(data, True), layout, rng))
    signatures, yaws = np.array([a.signature() for a in seen]), np.abs([a.yaw for a in seen])
    alike, same = signatures @ signatures.T > SAME_PERSON, people[:, None] == people
    near, pairs = np.abs(yaws[:, None] - yaws) < 15, np.triu(np.ones_like(same), 1)
    kinds = {"two people": ~same, "one, turned alike": same & near, "one, not so": same & ~near}
    for name, chosen in kinds.items():
        print(f"{name}: {alike[chosen & pairs].sum()} of {(chosen & pairs).sum()} taken for one")


if __name__ == "__main__":
    main()
