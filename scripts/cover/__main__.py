"""Fits the probe of `rff_napari.detect.cover` again, and scores it on people it has not seen.

Run `python -m scripts.cover` in the project's folder, with RFF_EVAL_DATA set and PyTorch installed.
"""

import io

import cv2
import numpy as np
import torch

from benchmarks.material import require_evaluation_data
from rff_napari.detect.cover import CELLS, TABLE, CoverMap, at_cells
from rff_napari.detect.networks import in_crop
from rff_napari.io.atomic import write_bytes
from rff_napari.trust.evidence import EYES, LIPS, covered_shares
from rff_napari.trust.quality import COVERED, EYE_COVERED

from .examples import example
from .people import people

EXAMPLES = 14000
SCORED = 2000
MOUTH_CELLS = 44  # of each example
EYE_CELLS = 12  # of each eye
HIDDEN = 32
EPOCHS = 12


def cells_near_mouth_and_eyes(faces, rng):
    """(n, channels) features and (n,) truths."""
    features, truths = [], []
    for _ in range(EXAMPLES):
        look, points, truth = example(faces, rng)
        cells = in_crop(points, look.to_photo, CELLS)
        places = [
            cells[part].mean(axis=0)
            + rng.choice(spreads, (count, 1)) * rng.normal(0, [1.3, 0.8], (count, 2))
            for part, count, spreads in (
                (LIPS, MOUTH_CELLS, [1.5, 2, 5]),
                (EYES[0], EYE_CELLS, [0.8, 0.8, 2]),
                (EYES[1], EYE_CELLS, [0.8, 0.8, 2]),
            )
        ]
        x, y = np.rint(np.vstack(places)).astype(int).clip(0, CELLS - 1).T
        features.append(np.hstack([at_cells(layer)[y, x] for layer in look.layers]))
        truths.append(truth.chances[y, x])
    return np.vstack(features), np.concatenate(truths)


def fit_probe(features, truths):
    """The arrays that `rff_napari.detect.cover` reads. It scales the `features` in place."""
    torch.manual_seed(0)
    mean, spread = features[::7].mean(axis=0), features[::7].std(axis=0) + 1e-3
    features -= mean
    features /= spread
    x, y = torch.from_numpy(features), torch.from_numpy(truths)
    first, last = torch.nn.Linear(x.shape[1], HIDDEN), torch.nn.Linear(HIDDEN, 1)
    probe = torch.nn.Sequential(first, torch.nn.ReLU(), last)
    batches = [batch for _ in range(EPOCHS) for batch in torch.randperm(len(x)).split(512)]
    optimizer = torch.optim.AdamW(probe.parameters(), weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 6e-3, total_steps=len(batches))
    for batch in batches:
        optimizer.zero_grad()
        logits = probe(x[batch])[:, 0]
        torch.nn.functional.binary_cross_entropy_with_logits(logits, y[batch]).backward()
        optimizer.step()
        schedule.step()
    inward, bias, outward, offset = (p.detach().numpy() for p in probe.parameters())
    inward = (inward / spread).T.astype(np.float16)
    return {"inward": inward, "bias": bias - mean @ inward, "outward": outward[0], "offset": offset}


def main():
    cv2.setNumThreads(1)
    torch.set_num_threads(1)
    data, rng, buffer = require_evaluation_data(), np.random.default_rng(0), io.BytesIO()
    np.savez_compressed(buffer, **fit_probe(*cells_near_mouth_and_eyes(people(data), rng)))
    write_bytes(TABLE, buffer.getvalue())
    score(people(data, held_out=True), np.random.default_rng(1))


def score(others, rng):
    """Print how often the stored probe is right."""
    shares = np.array(
        [
            (covered_shares(CoverMap.seen_in(look), points), covered_shares(truth, points))
            for look, points, truth in (example(others, rng) for _ in range(SCORED))
        ]
    )
    for part, columns, limit in (("mouths", [0], COVERED), ("eyes", [1, 2], EYE_COVERED)):
        found, true = shares[:, 0, columns], shares[:, 1, columns]
        for name, chosen in {"free": true == 0, "at least half covered": true >= 0.5}.items():
            print(f"{name}: {(found[chosen] > limit).sum()} of {chosen.sum()} {part} are flagged")


if __name__ == "__main__":
    main()
