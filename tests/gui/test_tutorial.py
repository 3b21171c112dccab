"""The manual's tutorial: its commands, its steps in the window, and what it says of the results."""

import numpy as np
import pytest
from PIL import Image

from illustrations.follow_tutorial import follow
from illustrations.make_tutorial_clips import MICROPHONE_FRAMES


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
    corrected = table("corrected", "microphone")
    expression = [name for name in corrected.dtype.names if name.startswith("expression_")]
    assert max(np.abs(corrected[name]).max() for name in expression) < 4  # standard deviations
    assert corrected["mouth_opening_unseen"][MICROPHONE_FRAMES].mean() > 0.5

    # Pins do not uncover the mouth, and the window says of a frame what the table does.
    assert (corrected["mouth_measured"][corrected["covered"] == 1] < 0.9).all()
    row = corrected[user.session.frame]
    assert user.session.shown.quality == pytest.approx(row["quality"], abs=1e-3)
    assert "covered" in user.dock.status.warning.text()
