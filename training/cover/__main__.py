"""Fit the cover classifier of `rff_napari.detect.cover` again, and score it on held-out people.

The classifier has one hidden layer, and reads the landmark network's features in a cell of its
crop. The objective is the binary cross-entropy against the fraction of the cell that is covered, on
portraits with objects drawn on them.

Run `python -m training.cover` in the project's folder, with RFF_EVAL_DATA set and PyTorch
installed. It overwrites the shipped table.
"""

import io

import cv2
import numpy as np
import torch

from benchmarks.material import require_evaluation_data
from rff_napari.core.landmark_indices import LIPS
from rff_napari.detect.cover import CELLS, TABLE, CoverMap, upsample_to_cells
from rff_napari.detect.networks import to_crop_pixels
from rff_napari.io.atomic import write_bytes
from rff_napari.trust.evidence import EYES, covered_fractions
from rff_napari.trust.quality import EYE_COVERED_FRACTION, LIPS_COVERED_FRACTION

from .examples import random_example
from .people import load_people

TRAINING_EXAMPLES = 14000
TEST_EXAMPLES = 2000
MOUTH_CELLS = 44  # cells that are sampled around the mouth of each example
EYE_CELLS = 12  # and around each eye
HIDDEN_UNITS = 32
EPOCHS = 12
BATCH_SIZE = 512  # cells
MAX_LEARNING_RATE = 6e-3
WEIGHT_DECAY = 0.1


def sample_cells(faces, rng):
    """Sample cells near the mouth and eyes of random examples.

    Returns their (n, channels) features, and the (n,) fractions of them that are covered.
    """
    features = []
    targets = []
    for _ in range(TRAINING_EXAMPLES):
        network_pass, points, truth = random_example(faces, rng)
        cells = to_crop_pixels(points, network_pass.to_photo, CELLS)
        positions = [
            cells[part].mean(axis=0)
            + rng.choice(deviations, (count, 1)) * rng.normal(0, [1.3, 0.8], (count, 2))
            for part, count, deviations in (
                (LIPS, MOUTH_CELLS, [1.5, 2, 5]),
                (EYES[0], EYE_CELLS, [0.8, 0.8, 2]),
                (EYES[1], EYE_CELLS, [0.8, 0.8, 2]),
            )
        ]
        x, y = np.rint(np.vstack(positions)).astype(int).clip(0, CELLS - 1).T
        features.append(
            np.hstack([upsample_to_cells(layer)[y, x] for layer in network_pass.layers])
        )
        targets.append(truth.probabilities[y, x])
    return np.vstack(features), np.concatenate(targets)


def fit_classifier(features, targets):
    """Train the classifier, and return the arrays that `rff_napari.detect.cover` reads.

    The `features` are standardized in place.
    """
    torch.manual_seed(0)
    mean = features[::7].mean(axis=0)
    deviation = features[::7].std(axis=0) + 1e-3
    features -= mean
    features /= deviation
    x, y = torch.from_numpy(features), torch.from_numpy(targets)
    first = torch.nn.Linear(x.shape[1], HIDDEN_UNITS)
    last = torch.nn.Linear(HIDDEN_UNITS, 1)
    classifier = torch.nn.Sequential(first, torch.nn.ReLU(), last)
    batches = [batch for _ in range(EPOCHS) for batch in torch.randperm(len(x)).split(BATCH_SIZE)]
    optimizer = torch.optim.AdamW(classifier.parameters(), weight_decay=WEIGHT_DECAY)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, MAX_LEARNING_RATE, total_steps=len(batches)
    )
    for batch in batches:
        optimizer.zero_grad()
        logits = classifier(x[batch])[:, 0]
        torch.nn.functional.binary_cross_entropy_with_logits(logits, y[batch]).backward()
        optimizer.step()
        schedule.step()
    inward, bias, outward, offset = (p.detach().numpy() for p in classifier.parameters())
    inward = (inward / deviation).T.astype(np.float16)
    return {"inward": inward, "bias": bias - mean @ inward, "outward": outward[0], "offset": offset}


def main():
    """Train the classifier, overwrite its table, and print its scores."""
    cv2.setNumThreads(1)
    torch.set_num_threads(1)
    data = require_evaluation_data()
    rng = np.random.default_rng(0)
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **fit_classifier(*sample_cells(load_people(data), rng)))
    write_bytes(TABLE, buffer.getvalue())
    score(load_people(data, held_out=True), np.random.default_rng(1))


def score(held_out_faces, rng):
    """Print how many free and how many covered mouths and eyes the stored classifier flags."""
    fractions = np.array(
        [
            (
                covered_fractions(CoverMap.from_network_pass(network_pass), points),
                covered_fractions(truth, points),
            )
            for network_pass, points, truth in (
                random_example(held_out_faces, rng) for _ in range(TEST_EXAMPLES)
            )
        ]
    )
    for part, columns, limit in (
        ("mouths", [0], LIPS_COVERED_FRACTION),
        ("eyes", [1, 2], EYE_COVERED_FRACTION),
    ):
        predicted = fractions[:, 0, columns]
        true = fractions[:, 1, columns]
        for name, chosen in {"free": true == 0, "at least half covered": true >= 0.5}.items():
            print(
                f"{name}: {(predicted[chosen] > limit).sum()} of {chosen.sum()} {part} are flagged"
            )


if __name__ == "__main__":
    main()
