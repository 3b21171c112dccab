"""A file is called damaged only if it is."""

import json
import subprocess
import sys

import av
import pytest

from rff_napari import RffError, read_image
from rff_napari.io.video import frame_times
from tests.clips import beeps_in, numbered, write_clip
from tests.helpers import TURNED

FAULTS = [TypeError, AttributeError, ValueError, IndexError, ZeroDivisionError, MemoryError]


@pytest.fixture
def clip(tmp_path):
    return write_clip(tmp_path / "a.mp4", [numbered(k) for k in range(3)])


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("target", ["av.open", "rff_napari.io.video.Clock", "PIL.Image.open"])
def test_a_fault_of_the_program_is_not_blamed_on_the_file(fault, target, clip, monkeypatch):
    def fail(*_, **__):
        raise fault

    monkeypatch.setattr(target, fail)
    cause = "not enough memory" if fault is MemoryError else f"unexpected {fault.__name__}"
    with pytest.raises(RffError, match=cause) as raised:
        read_image(TURNED) if target.startswith("PIL") else frame_times(clip)
    assert "damaged" not in str(raised.value)


def test_an_argument_that_the_library_lacks_is_not_blamed_on_the_file(clip, monkeypatch):
    real_open = av.open
    monkeypatch.setattr(av, "open", lambda file, **_: real_open(file, no_such_argument=1))
    with pytest.raises(RffError, match="unexpected TypeError"):
        frame_times(clip)


def test_a_cut_file_is_still_called_damaged(tmp_path):
    (tmp_path / "cut.png").write_bytes(TURNED.read_bytes()[:5000])
    with pytest.raises(RffError, match="damaged or cut short"):
        read_image(tmp_path / "cut.png")


def test_tags_in_another_encoding_do_not_stop_a_video(tmp_path):
    path = write_clip(
        tmp_path / "a.mp4",
        [numbered(k) for k in range(3)],
        prepare=lambda stream: stream.metadata.update(handler_name="CAFE"),
    )
    assert b"CAFE" in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(b"CAFE", "café".encode("latin-1")))
    assert len(frame_times(path)) == 3


def test_a_beep_amid_silence_is_encoded_at_every_rate(tmp_path):
    """In a process of its own, since a loop within FFmpeg cannot be interrupted."""
    frames = [numbered(k) for k in range(25)]
    for rate in (8000, 16000, 22050, 32000, 44100, 48000):
        for layout in ("mono", "stereo"):
            (tmp_path / f"{rate}{layout}").mkdir()
            path = tmp_path / f"{rate}{layout}" / "a.mov"
            write_clip(path, frames, sound=("pcm_s16le", rate, layout), beeps=[0.3])
    clips = sorted(tmp_path.glob("*/a.mov"))
    script = (
        "import json, pathlib, sys; from tests.clips import rewritten; "
        "[rewritten(pathlib.Path(name)) for name in json.loads(sys.argv[1])]"
    )
    names = json.dumps(list(map(str, clips)))
    subprocess.run([sys.executable, "-c", script, names], check=True, timeout=120)
    for clip in clips:
        assert beeps_in(clip.with_name("made.mp4")) == pytest.approx([0.3], abs=0.01)
