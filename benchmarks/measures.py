"""What each measure makes of a statue that turns, and of an actor who does."""

from dataclasses import replace
from multiprocessing import Pool

import cv2
import numpy as np
from skimage.transform import SimilarityTransform

from rff_napari import frontalize, frontalize_clip, load_model
from rff_napari.measure.measures import MEASURES

from .acting import actor
from .heads import view
from .material import require_evaluation_data

ACTORS = 6
AMPLITUDES = {"yaw": 45, "pitch": 20}  # degrees to either side
DISTANCE = 1000  # mm from the camera
ALIGNED_ON = [33, 36, 39, 42, 45]  # as AV-HuBERT's crop script does it
PHOTO_EVERY = 3  # frames


def all_measures(points):
    """(..., measures) of (..., 68, 3) frontal landmarks."""
    return np.stack([measure.evaluate(points) for measure in MEASURES.values()], axis=-1)


def swinging(count, yaw=0, pitch=0):
    """Poses that start at the front, and go once to either side."""
    shares = np.sin(2 * np.pi * np.arange(count) / count)
    return [replace(view(s * yaw, s * pitch, scale=1.7), perspective=1 / DISTANCE) for s in shares]


def drift(values):
    """The span of the middle 95% of (T, measures)."""
    return np.ptp(np.percentile(values, [2.5, 97.5], axis=0), axis=0)


def gain(values, truth):
    """The slope of (T, measures) against the truth."""
    values, truth = values - values.mean(axis=0), truth - truth.mean(axis=0)
    return (values * truth).sum(axis=0) / (truth * truth).sum(axis=0)


def true_measures(head):
    """(T, measures), at the model's size."""
    usual, marks = load_model().at_landmarks("mediapipe").neutral, head.landmarks
    return all_measures(marks * np.sqrt(usual[17:].var(0).sum() / marks[0, 17:].var(0).sum()))


def observe(frames):
    """(T, measures) each: of the clip, of every few frames as photos, and of 2D-aligned points."""
    clip, usual = frontalize_clip(frames), load_model().at_landmarks("mediapipe").neutral
    flat = [
        SimilarityTransform.from_estimate(points[ALIGNED_ON], usual[ALIGNED_ON, :2])(points)
        for points in clip._clip.smoothed.points[..., :2]
    ]
    if clip.bridged.any():
        print(f"  ({clip.bridged.sum()} frames of a clip are bridged)")
    photos = [frontalize(frame, size=64).measures for frame in frames[::PHOTO_EVERY]]
    return (
        np.transpose(list(clip.measures.values())),
        np.array([list(measures.values()) for measures in photos]),
        all_measures(np.pad(flat, [(0, 0), (0, 0), (0, 1)])),
    )


def _figures(data, number, axis):
    cv2.setNumThreads(1)
    head = actor(data, number)
    poses = swinging(len(head.vertices), **{axis: AMPLITUDES[axis] * (-1) ** number})
    statue = replace(head, vertices=head.vertices[[0] * len(poses)])
    still, (clip, photos, _) = observe(statue.frames(poses)), observe(head.frames(poses))
    truth = true_measures(head)
    gains = gain(clip, truth), gain(photos, truth[::PHOTO_EVERY])
    return [*map(drift, still), *gains, (clip - truth).std(axis=0)]


def main():
    data = require_evaluation_data()
    for axis, amplitude in AMPLITUDES.items():
        with Pool(2) as pool:
            figures = pool.starmap(_figures, [(data, number, axis) for number in range(ACTORS)], 1)
        print(f"{axis} ±{amplitude}°: drift of a clip, photos, 2D; gain of a clip, photos; error")
        for name, row in zip(MEASURES, np.mean(figures, axis=0).T, strict=True):
            print(f"  {name:24}", *(f"{value:5.2f}" for value in row))
