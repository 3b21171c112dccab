"""How often `rff model fit` finds a stranger among a person's photos, and rejects a true one."""

from contextlib import suppress

import numpy as np

from rff_napari import NoFaceError
from rff_napari.core.photo import Photo
from rff_napari.detect.faces import detect_face
from rff_napari.person.strangers import embedding, find_strangers
from training.faces import augment, portraits

from .material import require_evaluation_data

TRIALS = 2000  # random sets of photos for each score


def _embeddings(faces, rng):
    """The person, the portrait's number and the embedding, of each as it is and degraded."""
    rows = []
    for number, face in enumerate(faces):
        for pixels in (face.pixels, augment(face.pixels, rng, 0.5)):
            with suppress(NoFaceError):
                photo = Photo(pixels)
                points = detect_face(photo, "mediapipe").points
                rows.append((face.person, number, embedding(photo, points)))
    return map(np.array, zip(*rows, strict=True))


def _score(people, numbers, vectors, rng):
    """The stranger comes from the same studio, if it has another person."""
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
            stranger = rng.choice(np.flatnonzero(is_candidate))
            found += len(rows) in find_strangers(vectors[[*rows, stranger]])
            lost += len(find_strangers(vectors[rows])) / len(rows)
        print(f"{count} photos: {found / TRIALS:.1%} strangers found, {lost / TRIALS:.1%} own lost")


def main():
    rng = np.random.default_rng(0)
    people, numbers, vectors = _embeddings(portraits(require_evaluation_data(), True), rng)
    undegraded = np.unique(numbers, return_index=True)[1]
    for title, rows in (("As they are", undegraded), ("Half through another camera", np.s_[:])):
        print(title)
        _score(people[rows], numbers[rows], vectors[rows], rng)
