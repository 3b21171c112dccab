"""The manual's tutorial: its commands, its steps in the window, and what it says of the results."""

import numpy as np
from PIL import Image

from scripts.follow_tutorial import follow
from scripts.make_tutorial_clips import MICROPHONE_FRAMES


def table(folder, clip):
    return np.genfromtxt(f"{folder}/{clip}_fit.csv", delimiter=",", names=True)


def test_the_tutorial_ends_with_crops_and_a_corrected_plot(user, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    variables = follow(user)
    assert variables["crops"]["data"].shape == (36, 96, 96)
    assert Image.open("opening.png").width == 1000

    def error(folder, clip):
        difference = (
            table(folder, clip)["mouth_opening"] - table(folder, "frontal")["mouth_opening"]
        )
        return np.abs(difference)

    assert np.ptp(table("first", "frontal")["mouth_opening"]) > 4  # mm
    assert error("first", "turning").max() < 1.5
    assert error("first", "microphone")[MICROPHONE_FRAMES].min() > 5
    assert error("corrected", "microphone").max() < 3
    assert table("corrected", "microphone")["mouth_opening_unseen"][MICROPHONE_FRAMES].mean() > 0.5
