"""Write the tutorial's practice clips: `python -m illustrations.make_tutorial_clips DIR`.

Each shows the built-in head wearing scikit-image's astronaut photo (NASA, public domain). It opens
and closes its mouth in the same way in all three, so their measures should agree.
"""

import argparse
from pathlib import Path

import cv2
import numpy as np

from benchmarks.heads import astronaut_head, view
from benchmarks.material import write_video
from rff_napari import load_model
from rff_napari.graphics.synthetic import render_mesh

FRAMES = 36
SIZE = 512  # pixels
SYLLABLE_FRAMES = 12
JAW_DROP = 7.0  # mm by which the lower lip sinks in each syllable
MICROPHONE_FRAMES = range(21, 28)
MICROPHONE_RADIUS = 22.0  # mm
MICROPHONE_OFFSET = (0, 8, 0)  # mm from the lower lip to its centre
MICROPHONE_COLOUR = (45, 40, 42)
INNER_LOWER_LIP = 66
INNER_UPPER_LIP = 62
OUTER_LOWER_LIP = 57

# Each clip's yaw in degrees, in its first frame and in its last.
YAWS = {"frontal": (0, 0), "turning": (-30, 30), "microphone": (15, 15)}


def jaw_opening(model):
    """Return the (N, 3) movement of the model's vertices that parts its lips by 1 mm."""
    modes = model.at_landmarks("mediapipe").modes
    coefficients = modes[INNER_LOWER_LIP, 1] - modes[INNER_UPPER_LIP, 1]
    coefficients[: model.identity_count] = 0
    coefficients /= coefficients @ coefficients
    return model.vertices(coefficients) - model.vertices(np.zeros_like(coefficients))


def render_frames(name):
    """Yield the RGB frames of one clip."""
    head = astronaut_head()
    opening = jaw_opening(load_model())
    for frame, yaw in enumerate(np.linspace(*YAWS[name], FRAMES)):
        pose = view(yaw)
        drop = JAW_DROP * np.sin(np.pi * frame / SYLLABLE_FRAMES) ** 2
        vertices = (head.vertices + drop * opening).astype(np.float32)
        pixels = render_mesh(vertices, head.faces, head.colours, pose, SIZE, texture=head.texture)
        if name == "microphone" and frame in MICROPHONE_FRAMES:
            draw_microphone(pixels, pose, head.landmarks[OUTER_LOWER_LIP] + MICROPHONE_OFFSET)
        yield pixels


def draw_microphone(pixels, pose, position):
    """Draw a microphone whose head lies at a frontal `position` in mm."""
    x, y, _ = np.rint(pose.apply(position)).astype(int).tolist()
    radius = round(MICROPHONE_RADIUS * pose.scale)
    cv2.line(pixels, (x, y), (x + 60, SIZE), MICROPHONE_COLOUR, radius, cv2.LINE_AA)
    cv2.circle(pixels, (x, y), radius, MICROPHONE_COLOUR, -1, cv2.LINE_AA)


def write_clips(folder):
    """Write the clips into `folder`, which is made if need be."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in YAWS:
        print(write_video(folder / f"{name}.mp4", render_frames(name)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        "python -m illustrations.make_tutorial_clips", description=__doc__
    )
    parser.add_argument("folder", type=Path)
    write_clips(parser.parse_args().folder)
