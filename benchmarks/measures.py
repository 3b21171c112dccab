"""How well each measure follows the truth as the head turns, beside 2D-aligned landmarks."""

from multiprocessing import Pool

import numpy as np
from skimage.transform import SimilarityTransform

from rff_napari import frontalize_clip, load_model
from rff_napari.fit.measures import MEASURES

from .acting import actor
from .heads import view
from .material import require_evaluation_data

YAWS, ACTORS = (0, 15, 30, 45), 6
ALIGNED_ON = [33, 36, 39, 42, 45]  # as AV-HuBERT's crop script does it


def _all(points):
    return np.stack([measure.of(points) for measure in MEASURES.values()], axis=-1)


def observe(head, yaw):
    """(3, T, measures): the truth at the model's size, ours, and from the same detections in 2D."""
    usual = load_model().at_landmarks("mediapipe").neutral
    truth = head.landmarks * np.sqrt(usual[17:].var(0).sum() / head.landmarks[0, 17:].var(0).sum())
    clip = frontalize_clip(head.frames(view(yaw, scale=1.7)))
    detected = clip._clip.steady.track.points[..., :2]
    onto = (
        SimilarityTransform.from_estimate(p[ALIGNED_ON], usual[ALIGNED_ON, :2]) for p in detected
    )
    flat = np.pad(
        [move(p) for move, p in zip(onto, detected, strict=True)], [(0, 0), (0, 0), (0, 1)]
    )
    return np.array([_all(truth), np.transpose(list(clip.measures.values())), _all(flat)])


def scores(seen, frontal):
    """(2, measures) each, ours and 2D, from (actors, 3, T, measures) at a yaw and at 0°.

    The error is counted after each actor's constant offset at 0°, and then as it is.
    """
    errors, offsets = (
        seen[:, 1:] - seen[:, :1],
        (frontal[:, 1:] - frontal[:, :1]).mean(2, keepdims=True),
    )
    centred = seen - seen.mean(axis=2, keepdims=True)
    units = centred / (np.linalg.norm(centred, axis=2, keepdims=True) + 1e-9)
    correlations = (units[:, 1:] * units[:, :1]).sum(axis=2).mean(axis=0)
    return correlations, *(
        np.sqrt(np.square(e).mean(axis=(0, 2))) for e in (errors - offsets, errors)
    )


def _act(data, number):
    head = actor(data, number)
    return [observe(head, yaw * (-1) ** number) for yaw in YAWS]


def main():
    data = require_evaluation_data()
    with Pool(2) as pool:
        seen = np.array(pool.starmap(_act, [(data, number) for number in range(ACTORS)], 1))
    by_yaw = [scores(seen[:, k], seen[:, 0]) for k in range(len(YAWS))]
    print(f"At {YAWS}°: ours (2D)")
    for m, name in enumerate(MEASURES):
        print(f"{name}: the truth varies by {seen[:, 0, 0, :, m].std(axis=1).mean():.1f} mm")
        for k, what in enumerate(("correlation", "error, mm", "with the offset")):
            print(f"  {what:16}", *(f"{s[k][0, m]:5.2f} ({s[k][1, m]:5.2f})" for s in by_yaw))
