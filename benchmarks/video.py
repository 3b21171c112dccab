"""Steadiness of clips, and how memory and time grow with their length and with jobs."""

import shutil
import tempfile
from itertools import cycle, islice
from pathlib import Path

import cv2
import numpy as np

from rff_napari import load_model, pipeline, read_image
from rff_napari.core.photo import Photo
from rff_napari.core.settings import Settings
from rff_napari.io.video import read_frames
from rff_napari.picture import mouth
from rff_napari.video.clip_tracking import track_face
from rff_napari.video.smoothed_track import smooth_track

from .heads import scanned_head, view
from .material import require_evaluation_data, swaying_frames, write_video
from .measure import command_cost, report


def frontal_landmarks(clip):
    """(T, 68, 2) mm, twice: with each frame fitted alone, and as a clip."""
    model, settings, track = load_model(), Settings(), track_face(clip, "mediapipe")
    smoothed, alone, together = smooth_track(track, model, settings, source=clip), [], []
    for frame, (_, pixels) in enumerate(read_frames(clip)):
        own = pipeline.Job(Photo(pixels), track.landmarks(frame), model, settings)
        steadied = smoothed.job(frame, Photo(pixels), smoothed.landmarks(frame), settings)
        for found, job in ((alone, own), (together, steadied)):
            found.append(pipeline.fit(job).face.frontal_landmarks[:, :2])
    return np.array(alone), np.array(together)


def jitter_ratio(still, folder, frames=100):
    """The frame-to-frame movement of a still face's landmarks, as a clip against fitted alone."""
    rng = np.random.default_rng(0)
    noisy = (still + rng.normal(0, 4, still.shape) for _ in range(frames))
    clip = write_video(folder / "still.mp4", (f.clip(0, 255).astype(np.uint8) for f in noisy))
    alone, together = (np.sqrt(np.mean(np.diff(p, axis=0) ** 2)) for p in frontal_landmarks(clip))
    return together / alone


def lip_opening(clip):
    """Smoothed against unsmoothed: correlation, best lag, and share of the range."""
    alone, together = (p[:, 66, 1] - p[:, 62, 1] for p in frontal_landmarks(clip))
    by_lag = {lag: np.corrcoef(alone, np.roll(together, lag))[0, 1] for lag in range(-3, 4)}
    return by_lag[0], max(by_lag, key=by_lag.get), np.ptp(together) / np.ptp(alone)


def mouth_movement(head, folder):
    """For our crop and a 2D-aligned one: the mean flow in pixels from the frontal frame."""
    yaws = 40 * np.sin(np.linspace(0, 2 * np.pi, 100))
    clip = write_video(folder / "turn.mp4", (head.render(view(yaw, scale=1.5)) for yaw in yaws))
    command_cost("frontalize", clip, "-o", folder, "--export", "mouth", "--overwrite")
    ours, aligned = np.load(folder / "turn_mouth.npz")["data"], []
    # As lip readers' own scripts do it: a similarity from the eyes, nose and mouth corners.
    anchors = [28, 33, 36, 39, 42, 45, 48, 54]
    points = track_face(clip, "mediapipe").points[..., :2]
    target = points[0] * mouth.EYE_DISTANCE_PIXELS / np.linalg.norm(points[0, 45] - points[0, 36])
    for marks, (_, pixels) in zip(points, read_frames(clip), strict=True):
        matrix = cv2.estimateAffinePartial2D(marks[anchors], target[anchors], method=cv2.LMEDS)[0]
        matrix[:, 2] = (mouth.SIZE - 1) / 2 - matrix[:, :2] @ marks[48:].mean(axis=0)
        crop = Photo(pixels).crop(cv2.invertAffineTransform(matrix), mouth.SIZE)
        aligned.append(cv2.cvtColor(crop, cv2.COLOR_RGB2GRAY))
    flow = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    flow.setFinestScale(0)
    inner = np.s_[16:80, 16:80]
    return [
        np.mean([np.linalg.norm(flow.calc(crops[0], c, None)[inner], axis=2) for c in crops[1:]])
        for crops in (ours, aligned)
    ]


def steadiness(data, folder):
    grid = sorted((data / "video").glob("*.mpg"))
    turned = read_image(data / "pairs" / "pointing" / "person01144+0-30.jpg")
    for name, still in {"frontal": next(read_frames(grid[0]))[1], "turned": turned}.items():
        ratio = jitter_ratio(still, folder)
        report(f"Jitter of a still {name} face, against frames alone", ratio, "×")
    correlation, lag, kept = np.transpose([lip_opening(clip) for clip in grid])
    report("Lip opening, worst of four clips: correlation", correlation.min())
    report("  lag", np.abs(lag).max(), "frames")
    report("  range kept", 100 * kept.min(), "%")
    ours, aligned = mouth_movement(scanned_head(data), folder)
    report("Movement in the mouth crop of the scan turning ±40°", ours, "px")
    report("  in a 2D-aligned crop", aligned, "px")


def scaling(folder):
    def run(source, *more):
        output = ("-o", folder / "out", "--export", "mouth", "--overwrite")
        return command_cost("frontalize", source, *output, *more)

    clips = [write_video(folder / f"{n}.mp4", swaying_frames(n)) for n in (500, 5000)]
    (short_time, short_memory), (long_time, long_memory) = map(run, clips)
    report("Peak memory, a clip of 500 frames", short_memory, "MB")
    report("  5,000 frames against 500", long_memory / short_memory, "×")
    report("5,000 frames with one job, start included", 5000 / long_time, "frames a second")
    report("Time, 5,000 frames against 500", long_time / short_time, "×")
    report("  with two jobs against one", long_time / run(clips[1], "--jobs", 2)[0], "×")
    (folder / "set").mkdir()
    for number in range(4):
        shutil.copy(clips[0], folder / "set" / f"{number}.mp4")
    one, two = (run(folder / "set", "--jobs", jobs)[0] for jobs in (1, 2))
    report("Four clips of 500 frames, two jobs against one", one / two, "×")


def several_people(data, folder):
    """Report the peak memory of `--face all` on three speakers side by side."""
    speakers = [[p for _, p in read_frames(f)] for f in sorted((data / "video").glob("*.mpg"))[:3]]
    row = [np.hstack(frames) for frames in zip(*speakers, strict=False)]
    there_and_back = row + row[::-1]
    for count in (150, 1200):
        clip = write_video(folder / "three.mp4", islice(cycle(there_and_back), count))
        options = ("--face", "all", "--export", "mouth", "--overwrite")
        peak = command_cost("frontalize", clip, "-o", folder / "three", *options)[1]
        report(f"Peak memory, three people in {count:,} frames", peak, "MB")


def main():
    data = require_evaluation_data()
    with tempfile.TemporaryDirectory() as folder:
        steadiness(data, Path(folder))
        scaling(Path(folder))
        several_people(data, Path(folder))
