"""Fits the probe of `rff_napari.detect.cover` again, and scores it on people it has not seen.

Run `python -m scripts.cover` in the project's folder, with RFF_EVAL_DATA set and PyTorch installed.
"""

import io

import cv2
import numpy as np
import torch

from benchmarks.material import require_evaluation_data
from rff_napari.core.landmarks import from_face_mesh
from rff_napari.detect.cover import CELLS, TABLE, Cover, at_cells
from rff_napari.detect.networks import MESH_SIZE
from rff_napari.io.atomic import write_bytes
from rff_napari.trust.verdict import COVERED

from ..faces import filmed, look_roughly, portraits
from .drawing import covered, varied

EXAMPLES, CELLS_EACH, HIDDEN, EPOCHS = 6000, 80, 32, 10


def example(faces, rng):
    """A look at a drawn face, its lips' (1, 20, 2) points, and what truly covers it."""
    face = faces[rng.integers(len(faces))]
    pixels, inside = varied(face, rng), np.zeros(face.pixels.shape[:2], bool)
    if rng.random() < 0.55:
        pixels, inside = covered(face, pixels, rng)
    look = look_roughly(filmed(pixels, rng), rng)
    flags = cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR
    in_crop = cv2.warpAffine(np.float32(inside), look.to_photo, (MESH_SIZE,) * 2, flags=flags)
    truth = cv2.resize(in_crop, (CELLS, CELLS), interpolation=cv2.INTER_AREA)
    return look, from_face_mesh(look.mesh)[None, 48:, :2], Cover(truth, look.to_photo)


def cells_near_the_mouth(faces, rng):
    """(n, channels) features and (n,) truths."""
    features, truths = [], []
    for _ in range(EXAMPLES):
        look, lips, truth = example(faces, rng)
        centre = np.linalg.solve(look.to_photo[:, :2], lips[0].mean(axis=0) - look.to_photo[:, 2])
        spread = rng.choice([2, 2, 5], (CELLS_EACH, 1)) * [1.3, 0.8]
        places = centre * CELLS / MESH_SIZE + spread * rng.normal(size=(CELLS_EACH, 2))
        x, y = places.astype(int).clip(0, CELLS - 1).T
        features.append(np.hstack([at_cells(layer)[y, x] for layer in look.layers]))
        truths.append(truth.chances[y, x])
    return np.vstack(features), np.concatenate(truths)


def fit_probe(features, truths):
    """The arrays that `rff_napari.detect.cover` reads."""
    torch.manual_seed(0)
    mean, spread = features.mean(axis=0), features.std(axis=0) + 1e-3
    x, y = torch.from_numpy((features - mean) / spread), torch.from_numpy(truths)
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
    np.savez_compressed(buffer, **fit_probe(*cells_near_the_mouth(portraits(data), rng)))
    write_bytes(TABLE, buffer.getvalue())
    score(portraits(data, held_out=True), np.random.default_rng(1))


def score(others, rng):
    """Print how often the stored probe is right."""
    found, true = np.transpose(
        [
            (Cover.seen_in(look).at(lips).mean(), truth.at(lips).mean())
            for look, lips, truth in (example(others, rng) for _ in range(1000))
        ]
    )
    for name, chosen in {"free": true == 0, "at least half covered": true >= 0.5}.items():
        print(f"{name}: {(found[chosen] > COVERED).sum()} of {chosen.sum()} mouths are flagged")


if __name__ == "__main__":
    main()
