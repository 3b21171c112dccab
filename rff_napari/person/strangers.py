"""Finding the inputs that show someone else, by the embedding that tells a clip's people apart."""

import numpy as np

from ..core.photo import Photo
from ..detect.networks import locate_mesh
from ..trust.evidence import landmark_region
from ..video.resemblance import Appearance, stored_layout

MIN_MEAN_SIMILARITY = 0.42  # the least mean similarity to the person's other photos


def embedding(photo: Photo, points: np.ndarray) -> np.ndarray:
    """Return the (D,) unit embedding of the face with these (68, 3) landmarks."""
    network_pass = locate_mesh(photo, landmark_region(points))
    return Appearance.from_network_pass(network_pass, stored_layout()).embedding()


def find_strangers(embeddings: np.ndarray) -> list[int]:
    """Return the indices of those among (n, D) embeddings that are unlike the rest.

    The least similar one is dropped until the rest agree. Of the last two, the first stays.
    """
    similarities = embeddings @ embeddings.T
    kept = list(range(len(embeddings)))
    while len(kept) > 1:
        among_kept = similarities[np.ix_(kept, kept)]
        mean_similarities = (among_kept.sum(axis=1) - among_kept.diagonal()) / (len(kept) - 1)
        if mean_similarities.min() >= MIN_MEAN_SIMILARITY:
            break
        worst = int(mean_similarities.argmin()) if len(kept) > 2 else 1
        del kept[worst]
    # A stranger may have pulled down the mean of one of the person's own photos.
    return [
        row
        for row in range(len(similarities))
        if similarities[row, kept].mean() < MIN_MEAN_SIMILARITY and row not in kept
    ]
