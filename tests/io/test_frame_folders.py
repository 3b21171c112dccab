"""A folder's frames are placed by the numbers in their names."""

from pathlib import Path

import numpy as np
import pytest

from rff_napari.core.notes import collect_notes
from rff_napari.io.frame_folders import frame_files, missing_times, natural_order, numbered_times


def timed(names, rate):
    files = sorted(map(Path, names), key=natural_order)
    with collect_notes() as notes:
        times = numbered_times(files, rate)
    return (times * (rate or 25)).round(3).tolist(), len(missing_times(times)), "; ".join(notes)


@pytest.mark.parametrize(
    "pattern", ["{}.jpg", "img{:05d}.png", "S005_001_{:08d}.png", "f{}_cam2.jpg", "{0}_{0}5.jpg"]
)
def test_gaps_are_found_whatever_surrounds_the_number(pattern):
    names = [pattern.format(number) for number in (8, 9, 10, 14, 15, 17)]
    assert timed(names, 50) == ([0, 1, 2, 6, 7, 9], 4, "")


@pytest.mark.parametrize(
    ("numbers", "frames", "missing", "said"),
    [
        ([0, 3, 6, 9], [0, 3, 6, 9], 0, "there are 10 in a second"),
        ([1, 4, 7, 13, 16], [0, 3, 6, 12, 15], 1, "rise by 3"),
        ([0, 2, 5, 7, 10], [0, 2, 5, 7, 10], 0, "rise by 2"),
        ([1000, 1040, 1080, 1160], [0, 1, 2, 4], 1, "taken as one frame"),
        ([1, 2, 3, 90000], [0, 1, 2, 3], 0, "taken in order"),
        ([7], [0], 0, ""),
    ],
)
def test_regular_steps_are_no_gaps(numbers, frames, missing, said):
    *found, notes = timed([f"{number}.png" for number in numbers], 30)
    assert found == [frames, missing]
    assert said in notes


@pytest.mark.parametrize("names", [["a.png", "b.png"], ["1.png", "1.jpg"], ["a1.png", "b5.png"]])
def test_names_without_a_numbering_are_taken_in_order(names):
    frames, missing, notes = timed(names, None)
    assert (frames, missing) == ([0, 1], 0)
    assert "25 frames a second were assumed" in notes
    assert "taken in order" in notes


def test_missing_frames_lie_evenly_in_their_gap():
    assert missing_times(np.array([0, 0.1, 0.4, 0.5])) == pytest.approx([0.2, 0.3])


def test_a_stray_image_is_named():
    assert "thumbnail.jpg" in timed(["f1.jpg", "f2.jpg", "f5.jpg", "thumbnail.jpg"], 25)[2]


@pytest.mark.parametrize(
    ("stems", "frames"),
    [
        (["t0.96", "t1.0", "t1.04", "t1.12", "t1.16", "t1.2"], [0, 1, 2, 4, 5, 6]),
        (["take1.8", "take1.9", "take1.10", "take1.11"], [0, 1, 2, 3]),
    ],
)
def test_names_with_a_decimal_point(stems, frames, tmp_path):
    for stem in stems:
        (tmp_path / f"{stem}.png").touch()
    files = frame_files(tmp_path)
    assert [file.stem for file in files] == stems
    assert numbered_times(files, 1) == pytest.approx(frames)
