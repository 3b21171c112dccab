"""Fits the table of `rff_napari.person.recognition` again, and scores it on other people.

Run `python -m scripts.recognition` in the project's folder, with RFF_EVAL_DATA set.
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
from rff_napari.person.recognition import TABLE, features, signature, strangers

from .faces import filmed, portrait_in, portraits

DIRECTIONS = 96  # that are kept of each kind of feature
SHRINKAGE = {"detail": 3.0, "shape": 0.3}  # toward independent features
TRIALS = 2000


def read(faces, rng):
    """Rows of the person, the portrait's number, and its features; also through another camera."""
    rows = []
    for number, face in enumerate(faces):
        for pixels in (face.pixels, filmed(face.pixels, rng, 0.5)):
            with suppress(NoFaceError):
                photo = Photo(pixels)
                rows.append(
                    (face.person, number, *features(photo, detect_face(photo, "mediapipe")))
                )
    return map(np.array, zip(*rows, strict=True))


def fit_weights(values, people, shrinkage):
    """Whitening by the covariance within people, and then the main directions of the whole."""
    names, index = np.unique(people, return_inverse=True)
    means = np.array([values[people == name].mean(axis=0) for name in names])
    variances, axes = np.linalg.eigh(np.cov((values - means[index]).T))
    whitening = axes / np.sqrt(variances + shrinkage * variances.mean())
    main = np.linalg.svd((values - means.mean(axis=0)) @ whitening, full_matrices=False)[2]
    weights = (whitening @ main[:DIRECTIONS].T).astype(np.float16)
    return weights, means.mean(axis=0) @ weights


def score(people, numbers, signatures, rng):
    """Random sets of a person's photos, with one of someone else from the same studio."""
    for count in (2, 3, 5):
        found = lost = 0
        for _ in range(TRIALS):
            person = rng.choice(people)
            own = rng.permutation(np.unique(numbers[people == person]))[:count]
            rows = [rng.choice(np.flatnonzero(numbers == number)) for number in own]
            studio = np.char.str_len(people) == len(person)
            others = np.flatnonzero(
                (people != person) & (studio if len({*people[studio]}) > 1 else True)
            )
            found += len(rows) in strangers(signatures[[*rows, rng.choice(others)]])
            lost += len(strangers(signatures[rows])) / len(rows)
        print(f"{count} photos: {found / TRIALS:.1%} strangers found, {lost / TRIALS:.1%} own lost")


def main():
    cv2.setNumThreads(1)
    data, rng = require_evaluation_data(), np.random.default_rng(0)
    singles = sorted((data / "everyday").glob("[cp]*s/*.jpg"))
    faces = portraits(data) + [face for file in singles for face in portrait_in(file, str(file))]
    people, _, *kinds = read(faces, rng)
    table = {}
    for (name, shrinkage), values in zip(SHRINKAGE.items(), kinds[:2], strict=True):
        table[f"{name}_weights"], table[f"{name}_centre"] = fit_weights(values, people, shrinkage)
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **table)
    write_bytes(TABLE, buffer.getvalue())

    people, numbers, *kinds = read(portraits(data, held_out=True), rng)
    signatures = np.array(list(map(signature, *kinds)))
    as_they_are = np.unique(numbers, return_index=True)[1]
    for title, rows in (("As they are", as_they_are), ("Half through another camera", np.s_[:])):
        print(title)
        score(people[rows], numbers[rows], signatures[rows], rng)


if __name__ == "__main__":
    main()
