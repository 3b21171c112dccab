"""Fit the table of `rff_napari.person.recognition` again, and score it on held-out people.

For each kind of feature, the table is the linear projection that keeps the most variance between
photos after whitening by the (shrunk) covariance within a person.

Run `python -m scripts.recognition` in the project's folder, with RFF_EVAL_DATA set. It overwrites
the shipped table.
"""

import io
from contextlib import suppress

import cv2
import numpy as np

from benchmarks.material import require_evaluation_data
from rff_napari import NoFaceError
from rff_napari.core.photo import Photo
from rff_napari.detect.faces import detect_face
from rff_napari.io.atomic import write_bytes
from rff_napari.person.recognition import TABLE, embeddings, features, find_strangers

from .faces import augment, find_portrait, portraits

DIRECTIONS = 96  # dimensions that are kept of each kind of feature
# The multiple of the mean variance that is added to the diagonal of the within-person covariance.
SHRINKAGE = {"detail": 3.0, "shape": 0.3}
TRIALS = 2000  # random sets of photos for each score


def extract_features(faces, rng):
    """Compute the features of each portrait, both as it is and augmented.

    Yields arrays with a row for each picture in which a face is found: the person, the portrait's
    number, and then each kind of feature.
    """
    rows = []
    for number, face in enumerate(faces):
        for pixels in (face.pixels, augment(face.pixels, rng, 0.5)):
            with suppress(NoFaceError):
                photo = Photo(pixels)
                rows.append(
                    (face.person, number, *features(photo, detect_face(photo, "mediapipe")))
                )
    return map(np.array, zip(*rows, strict=True))


def fit_weights(values, people, shrinkage):
    """Fit the projection of (n, D) feature `values`, whose rows show these `people`.

    Returns the (D, DIRECTIONS) weights, and the projected mean of the people.
    """
    names, index = np.unique(people, return_inverse=True)
    means = np.array([values[people == name].mean(axis=0) for name in names])
    variances, axes = np.linalg.eigh(np.cov((values - means[index]).T))
    whitening = axes / np.sqrt(variances + shrinkage * variances.mean())
    directions = np.linalg.svd((values - means.mean(axis=0)) @ whitening, full_matrices=False)[2]
    weights = (whitening @ directions[:DIRECTIONS].T).astype(np.float16)
    return weights, means.mean(axis=0) @ weights


def score(people, numbers, vectors, rng):
    """Print how often a stranger among a person's photos is found, and a true photo rejected.

    The stranger comes from the same studio, if it has another person.
    """
    for count in (2, 3, 5):
        found = lost = 0
        for _ in range(TRIALS):
            person = rng.choice(people)
            chosen = rng.permutation(np.unique(numbers[people == person]))[:count]
            rows = [rng.choice(np.flatnonzero(numbers == number)) for number in chosen]
            same_studio = np.char.str_len(people) == len(person)
            is_candidate = people != person
            if len(set(people[same_studio])) > 1:
                is_candidate &= same_studio
            others = np.flatnonzero(is_candidate)
            found += len(rows) in find_strangers(vectors[[*rows, rng.choice(others)]])
            lost += len(find_strangers(vectors[rows])) / len(rows)
        print(f"{count} photos: {found / TRIALS:.1%} strangers found, {lost / TRIALS:.1%} own lost")


def main():
    """Fit the projections, overwrite their table, and print their scores."""
    cv2.setNumThreads(1)
    data = require_evaluation_data()
    rng = np.random.default_rng(0)
    singles = sorted((data / "everyday").glob("[cp]*s/*.jpg"))
    faces = portraits(data) + [face for file in singles for face in find_portrait(file, str(file))]
    people, _, *feature_kinds = extract_features(faces, rng)
    table = {}
    for (name, shrinkage), values in zip(SHRINKAGE.items(), feature_kinds[:2], strict=True):
        table[f"{name}_weights"], table[f"{name}_centre"] = fit_weights(values, people, shrinkage)
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **table)
    write_bytes(TABLE, buffer.getvalue())

    people, numbers, *feature_kinds = extract_features(portraits(data, held_out=True), rng)
    vectors = np.array(list(map(embeddings, *feature_kinds)))
    unaugmented = np.unique(numbers, return_index=True)[1]
    for title, rows in (("As they are", unaugmented), ("Half through another camera", np.s_[:])):
        print(title)
        score(people[rows], numbers[rows], vectors[rows], rng)


if __name__ == "__main__":
    main()
