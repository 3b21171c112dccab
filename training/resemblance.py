"""Fit the table of `rff_napari.video.resemblance` again, and score it on held-out people.

The table is Fisher's linear discriminant of the appearance features: the projection that maximizes
the variance between people relative to the (shrunk) variance within a person.

Run `python -m training.resemblance` in the project's folder, with RFF_EVAL_DATA set. It overwrites
the shipped table.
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

from .faces import CENTRE_CROP, augment, portraits

GRID_STEP = 5.0  # mm between the points of the face at which features are sampled
EMBEDDING_SIZE = 32
SHRINKAGE = 0.3  # added to the diagonal of the standardized within-person covariance
# Each direction is divided by this power of its eigenvalue, which evens out their variances.
WHITENING_POWER = 0.9
SIMILAR_YAW = 15  # degrees; the scores are given apart for pairs that differ by less


def make_layout():
    """Return a grid of sample points over the right half of the built-in face."""
    neutral = load_model().at_all_points.neutral
    x, y = np.meshgrid(np.arange(-GRID_STEP / 2, -60, -GRID_STEP), np.arange(-75, 80, GRID_STEP))
    blends = LinearNDInterpolator(neutral[:, :2], np.eye(len(neutral)))(x.ravel(), y.ravel())
    return Layout(neutral, blends[np.isfinite(blends[:, 0])])


def extract_appearances(faces, layout, rng):
    """Return three appearances of each portrait, and the person whom each shows.

    The three are the portrait as it is, augmented, and augmented and mirrored.
    """
    appearances = []
    for face in faces:
        relit = [augment(face.pixels, rng, 0.35) for _ in range(2)]
        for pixels in (face.pixels, relit[0], relit[1][:, ::-1]):
            appearances.append(
                Appearance.from_network_pass(locate_mesh(Photo(pixels), CENTRE_CROP), layout)
            )
    return appearances, np.repeat([face.person for face in faces], 3)


def fit_weights(features, people):
    """Fit Fisher's discriminants to (n, D) features, and return the table's weights and centre."""
    names, index = np.unique(people, return_inverse=True)
    means = np.array([features[people == name].mean(axis=0) for name in names])
    deviations = (features - means[index]).std(axis=0) + 1e-3
    within = (features - means[index]) / deviations
    between = (means - means.mean(axis=0)) / deviations
    covariance = within.T @ within / len(within) + SHRINKAGE * np.eye(len(deviations))
    whitened = np.linalg.solve(covariance, between.T)
    values, vectors = np.linalg.eigh(between @ whitened)
    weights = (
        whitened
        @ vectors[:, -EMBEDDING_SIZE:]
        / values[-EMBEDDING_SIZE:] ** WHITENING_POWER
        / deviations[:, None]
    )
    weights = (100 * weights).astype(np.float16)
    return {"weights": weights, "centre": means.mean(axis=0) @ weights}


def main():
    """Fit the projection, overwrite its table, and print how often pairs of faces are matched."""
    cv2.setNumThreads(1)
    data = require_evaluation_data()
    rng = np.random.default_rng(0)
    layout = make_layout()
    appearances, people = extract_appearances(portraits(data), layout, rng)
    table = fit_weights(np.array([appearance.features() for appearance in appearances]), people)
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **table, neutral=layout.neutral, blends=np.float32(layout.blends))
    write_bytes(TABLE, buffer.getvalue())

    appearances, people = (
        part[::3] for part in extract_appearances(portraits(data, True), layout, rng)
    )
    embeddings = np.array([a.embedding() for a in appearances])
    yaws = np.abs([a.yaw for a in appearances])
    is_matched = embeddings @ embeddings.T > SAME_PERSON
    is_same_person = people[:, None] == people
    has_similar_yaw = np.abs(yaws[:, None] - yaws) < SIMILAR_YAW
    pairs = np.triu(np.ones_like(is_same_person), 1)
    kinds = {
        "two people": ~is_same_person,
        "one, turned alike": is_same_person & has_similar_yaw,
        "one, not so": is_same_person & ~has_similar_yaw,
    }
    for name, chosen in kinds.items():
        print(
            f"{name}: {is_matched[chosen & pairs].sum()} of {(chosen & pairs).sum()} taken for one"
        )


if __name__ == "__main__":
    main()
