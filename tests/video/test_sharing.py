import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.material import sample_face, swaying_frames, write_video
from rff_napari.core import progress
from rff_napari.core.photo import Photo


def test_two_jobs_share_a_long_clip_and_give_the_same_files(tmp_path, rff):
    frames = (
        np.zeros_like(f) if 244 <= k < 248 else f
        for k, f in enumerate(swaying_frames(270, "frontal"))
    )
    clip = write_video(tmp_path / "a.mp4", frames)
    for jobs in ("1", "2"):
        printed = rff(
            "frontalize", clip, "-o", tmp_path / jobs, "--export", "mouth", "--jobs", jobs
        )
        assert "in 4 of 270 frames (244 to 247)" in printed
    for name in ("a_mouth.npz", "a_mouth.mp4"):
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "2" / name).read_bytes()


def test_the_time_left_follows_from_the_rate(monkeypatch):
    shown, clock = [], iter([0, 1, 30, 31])
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(clock))
    count = progress.progress_reporter("tracking", 400, shown.append)
    for done in (3, 100, 401):
        count(done)
    monkeypatch.undo()
    assert [re.sub("tracking frame ", "", text) for text in shown] == [
        "3 of 400", "100 of 400, 1:30 left", "401",
    ]  # fmt: skip


IMAGE = sample_face()[0][:501, :470]
positions = st.tuples(st.floats(-150, 600), st.floats(-150, 600), st.sampled_from([2.0, 4.0]))


@given(st.lists(positions, min_size=1, max_size=3))
def test_reducing_a_part_gives_what_reducing_the_whole_would(reads):
    photo = Photo(IMAGE)
    for x, y, step in reads:
        small = IMAGE[: 501 // int(step) * int(step), : 470 // int(step) * int(step)].astype(float)
        small = small.reshape(len(small) // int(step), int(step), -1, int(step), 3).mean(
            axis=(1, 3)
        )
        rows, columns = np.mgrid[:16, :16] + (np.array([y, x]) // step).astype(int)[:, None, None]
        where = np.float32((np.dstack([columns, rows]) + 0.5) * step - 0.5)
        expected = small[rows.clip(0, len(small) - 1), columns.clip(0, small.shape[1] - 1)]
        assert photo.sample(where, step) == pytest.approx(expected, abs=1.01)
        assert np.array_equal(
            photo.crop(np.c_[step * np.eye(2), where[0, 0]], 16), photo.sample(where, step)
        )
