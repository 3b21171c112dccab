"""What Windows refuses and other systems allow, with its errors simulated."""

import errno
import os
import sys

import pytest

from rff_napari import RffError
from rff_napari.io.atomic import write_text
from rff_napari.video.pool import worker_pool


@pytest.fixture
def hold(monkeypatch):
    """Give a function that makes `os.replace` fail for some seconds and returns the pauses."""

    def refuse_for(seconds, code):
        pauses, replace = [], os.replace

        def refuse(source, target):
            if sum(pauses) < seconds:
                error = PermissionError(errno.EACCES, "Access is denied")
                error.winerror = code
                raise error
            replace(source, target)

        monkeypatch.setattr("os.replace", refuse)
        monkeypatch.setattr("time.sleep", pauses.append)
        return pauses

    return refuse_for


@pytest.mark.parametrize("code", [5, 32])
def test_a_virus_scanner_is_waited_for(code, hold, tmp_path):
    hold(2, code)
    write_text(tmp_path / "a.csv", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]


@pytest.mark.parametrize(("mode", "cause"), [(0o644, "such as Excel"), (0o444, "read-only")])
def test_a_file_that_stays_held_is_named_and_kept(mode, cause, hold, tmp_path):
    (tmp_path / "a.csv").write_text("old")
    (tmp_path / "a.csv").chmod(mode)
    pauses = hold(3600, 5)
    with pytest.raises(RffError, match=rf"cannot write .*a\.csv: .*{cause}"):
        write_text(tmp_path / "a.csv", "new")
    assert sum(pauses) < 5
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_other_refusals_are_not_retried(hold, tmp_path):
    pauses = hold(3600, None)
    with pytest.raises(RffError, match="Access is denied"):
        write_text(tmp_path / "a.csv", "new")
    assert pauses == []


def test_more_jobs_than_a_windows_pool_takes(monkeypatch):
    with worker_pool(64) as pool:  # no process starts before there is work
        assert pool.size == (61 if sys.platform == "win32" else 64)
    with monkeypatch.context() as patch:
        patch.setattr("sys.platform", "win32")
        with worker_pool(64) as pool:
            assert pool.size == 61
