"""Frames, times and sound, in the containers and codecs that people have."""

from fractions import Fraction
from types import SimpleNamespace

import av
import numpy as np
import pytest

from rff_napari import RffError
from rff_napari.core.notes import collect_notes
from rff_napari.io.movie import write_movie
from rff_napari.io.video import FrameSeeker, is_clip, read_frames
from rff_napari.loading.sources import media_files, with_current_times
from rff_napari.project.records import FaceRecord
from rff_napari.video.track import Track
from tests.clips import (
    LOUD,
    assert_seeks_agree,
    beeps_in,
    number_of,
    numbered,
    read_clip,
    rewritten,
    write_clip,
)
from tests.helpers import TURNED, copy

NTSC = Fraction(30000, 1001)
RATES = [Fraction(24000, 1001), 24, 25, NTSC, 30, 50, 60]
SOUNDS = {
    "aac": [(8000, "mono"), (44100, "stereo"), (48000, "5.1"), (96000, "stereo")],
    "libmp3lame": [(11025, "mono"), (22050, "stereo"), (44100, "stereo")],
    "mp2": [(32000, "mono"), (48000, "stereo")],
    "ac3": [(44100, "stereo"), (48000, "5.1(side)")],
    "pcm_s16le": [(11025, "mono"), (48000, "stereo")],
    "pcm_mulaw": [(8000, "mono")],
    "libopus": [(48000, "mono"), (48000, "stereo")],
    "flac": [(96000, "stereo"), (22050, "mono")],
    "wmav2": [(44100, "stereo")],
}
CONTAINERS = {
    "mp4": ("libx264 libx265 mpeg4", "aac libmp3lame ac3"),
    "mov": ("libx264 prores mjpeg", "aac pcm_s16le pcm_mulaw"),
    "3gp": ("libx264 h263", "aac"),
    "avi": ("libx264 mpeg4 mjpeg ffv1", "pcm_s16le libmp3lame ac3"),
    "mkv": ("libx264 libx265 ffv1", "aac flac libmp3lame libopus"),
    "webm": ("libvpx libvpx-vp9", "libopus"),
    "mpg": ("mpeg1video mpeg2video", "mp2"),
    "ts": ("libx264 libx265 mpeg2video", "aac mp2"),
    "m2ts": ("libx264", "ac3"),
    "wmv": ("wmv2 msmpeg4", "wmav2"),
    "flv": ("flv libx264", "aac"),
    "mxf": ("mpeg2video", "pcm_s16le"),
    "dv": ("dvvideo", "pcm_s16le"),
}


def combinations():
    """Yield each codec of each container, silent and with each sound, at random rates."""
    rng = np.random.default_rng(11)
    for suffix, (codecs, sounds) in CONTAINERS.items():
        for codec in codecs.split():
            for name in [None, *sounds.split()]:
                rate = RATES[rng.integers(len(RATES))]
                sound = (name, *SOUNDS[name][rng.integers(len(SOUNDS[name]))]) if name else None
                if suffix in ("mxf", "dv"):  # their standards fix both
                    rate = 25
                    sound = (name, 48000, "stereo") if name else None
                label = "-".join(map(str, [suffix, codec, f"{float(rate):.4g}", *(sound or ())]))
                yield pytest.param(suffix, codec, rate, sound, id=label)


def frames(count=25, first=0):
    return [numbered(first + k) for k in range(count)]


def numbers_in(path):
    return [number_of(pixels) for _, pixels in read_frames(path)]


def beeps_as_played(path):
    """Return the beeps' times after the first frame, as a player that obeys timestamps would."""
    with av.open(str(path)) as container:
        resampler, loud = av.AudioResampler("fltp"), []
        for frame in container.decode(audio=0):
            wave = np.abs(resampler.resample(frame)[0].to_ndarray()[0])
            loud += list(frame.time + np.flatnonzero(wave > LOUD) / frame.rate)
    return np.array(loud)[np.diff(loud, prepend=-1) > 0.05] - next(read_frames(path))[0]


@pytest.mark.parametrize(("suffix", "codec", "rate", "sound"), list(combinations()))
def test_frames_times_and_sync(suffix, codec, rate, sound, tmp_path):
    count, size = round(0.9 * rate), (720, 576) if suffix == "dv" else (128, 96)
    pictures, beeps = [numbered(k, size) for k in range(count)], [0.2, 0.6]
    clip = write_clip(tmp_path / f"a.{suffix}", pictures, codec, rate, sound=sound, beeps=beeps)
    clip = clip.rename(tmp_path / "no ending")
    assert is_clip(clip)
    with collect_notes() as notes:
        made = rewritten(clip)
    assert notes == []
    times, read = read_clip(clip)
    assert [number_of(pixels) for pixels in read] == numbers_in(made) == list(range(count))
    assert read_clip(made)[0] == pytest.approx(times - times[0], abs=1e-4)
    # An AVI's muxer makes room for the sound codec's delay after the first frame.
    even = times[1:] if suffix == "avi" and sound else times
    assert even - even[0] == pytest.approx(np.arange(len(even)) / float(rate), abs=1.5e-3)
    assert_seeks_agree(clip)
    if sound:
        assert beeps_in(made) == pytest.approx(beeps_as_played(clip), abs=0.005)
        second = times[1] - times[0] - 1 / float(rate)
        assert beeps_in(made) - second == pytest.approx(beeps, abs=0.05)


def test_an_avi_at_another_rate_than_its_pictures_does_not_stutter(tmp_path):
    slots = [k * 30 // 25 for k in range(40)]
    clip = write_clip(tmp_path / "a.avi", frames(40), rate=30, stamps=slots)
    assert read_clip(clip)[0] == pytest.approx(np.arange(40) / 25, abs=0.01)
    assert_seeks_agree(clip)
    slots = [*range(10), *range(15, 30)]  # frames that a capture dropped are a true gap
    clip = write_clip(tmp_path / "b.avi", frames(), "mjpeg", stamps=slots)
    assert read_clip(clip)[0] == pytest.approx(np.array(slots) / 25)


@pytest.mark.parametrize("codec", ["mpeg1video", "mpeg2video"])
def test_a_program_stream_can_be_entered_anywhere(codec, tmp_path):
    grain = np.random.default_rng(0).integers(0, 40, (60, 96, 128, 1), np.uint8)
    clip = write_clip(tmp_path / "a.mpg", frames(60) + grain, codec)
    times = read_clip(clip)[0]
    for start in times[:50]:
        time, pixels = next(read_frames(clip, start))
        assert time == times[number_of(pixels)]


def test_b_frames_that_were_copied_out_of_an_avi(tmp_path):
    source = write_clip(tmp_path / "a.mp4", frames())
    with av.open(str(source)) as old, av.open(str(tmp_path / "b.mp4"), "w") as new:
        stream = new.add_stream_from_template(old.streams.video[0])
        for number, packet in enumerate(p for p in old.demux() if p.size):
            packet.pts = packet.dts = number * packet.duration
            packet.stream = stream
            new.mux(packet)
    assert read_clip(tmp_path / "b.mp4")[0] == pytest.approx(np.arange(25) / 25)
    assert_seeks_agree(tmp_path / "b.mp4")


@pytest.mark.parametrize("starts", [(1, 1, 1), (500, 3, 9000)])
@pytest.mark.parametrize(("suffix", "codec"), [("ts", "libx264"), ("mpg", "mpeg2video")])
def test_joined_recordings_run_on(suffix, codec, starts, tmp_path):
    clip, sound = tmp_path / f"joined.{suffix}", ("mp2", 48000, "mono")
    parts = (
        write_clip(clip, frames(25, 25 * k), codec, sound=sound, beeps=[0.5], start=start)
        for k, start in enumerate(starts)
    )
    clip.write_bytes(b"".join(part.read_bytes() for part in parts))
    with collect_notes() as notes:
        made = rewritten(clip)
    assert notes == ["the video is joined from 3 recordings, whose clocks differ"]
    assert numbers_in(made) == list(range(75))
    assert read_clip(made)[0] == pytest.approx(np.arange(75) / 25, abs=1e-4)
    assert beeps_in(made) == pytest.approx([0.5, 1.5, 2.5], abs=0.03)
    assert_seeks_agree(clip)


@pytest.mark.parametrize(
    ("suffix", "codec"), [("mpg", "mpeg1video"), ("mpg", "mpeg2video"), ("ts", "libx264")]
)
def test_a_recording_that_starts_midway(suffix, codec, tmp_path):
    clip = tmp_path / f"a.{suffix}"
    grain = np.random.default_rng(0).integers(0, 40, (75, 96, 128, 1), np.uint8)
    write_clip(clip, frames(75) + grain, codec, sound=("mp2", 44100, "mono"), beeps=[2.4])
    clip.write_bytes(clip.read_bytes()[clip.stat().st_size // 3 :])
    made = rewritten(clip)
    first, *_ = numbers = numbers_in(made)
    assert 15 < first < 45
    assert numbers == list(range(first, 75))
    assert read_clip(made)[0] == pytest.approx(np.arange(75 - first) / 25, abs=1e-4)
    assert beeps_in(made) == pytest.approx([2.4 - first / 25], abs=0.02)
    assert_seeks_agree(clip)


@pytest.mark.parametrize(
    ("suffix", "codec", "sound"),
    [("webm", "libvpx", "libopus"), ("mkv", "libx264", "aac"), ("mp4", "libx264", "aac"),
     ("ts", "libx264", "mp2"), ("flv", "flv", "libmp3lame")],
)  # fmt: skip
def test_sound_after_a_gap_stays_in_step(suffix, codec, sound, tmp_path):
    sound = (sound, 48000 if suffix == "webm" else 44100, "mono")
    clip = tmp_path / f"a.{suffix}"
    write_clip(clip, frames(50), codec, sound=sound, beeps=[0.2, 1.6], gap=(0.6, 1.1))
    assert beeps_in(rewritten(clip)) == pytest.approx([0.2, 1.6], abs=0.03)


def test_sound_that_cannot_be_decoded_is_left_out(tmp_path):
    clip = write_clip(tmp_path / "a.mkv", frames(), sound=("flac", 8000, "mono"), beeps=[0.2])
    clip.write_bytes(clip.read_bytes().replace(b"A_FLAC", b"A_WHAT"))
    with collect_notes() as notes, av.open(str(rewritten(clip))) as made:
        assert [stream.type for stream in made.streams] == ["video"]
    assert notes == ["the sound cannot be decoded, and was left out"]


@pytest.mark.parametrize(
    ("suffix", "codec"), [("avi", "mpeg4"), ("avi", "libx264"), ("mkv", "ffv1"), ("flv", "flv")]
)
def test_a_cut_is_refused_or_noted(suffix, codec, tmp_path):
    clip = tmp_path / f"a.{suffix}"
    write_clip(clip, frames(100), codec, sound=("libmp3lame", 22050, "mono"), beeps=[1])
    with av.open(str(clip)) as container:
        positions = [packet.pos for packet in container.demux(video=0)]
    whole = clip.read_bytes()
    clip.write_bytes(whole[: positions[50]])
    with pytest.raises(RffError, match=r"cut short: the frames end at 2\.\d s of 4\.\d s"):
        read_clip(clip)
    clip.write_bytes(whole[: positions[90]])
    with collect_notes() as notes:
        read_clip(clip)
    assert ["cut short" in note for note in notes] == [True]


@pytest.mark.parametrize(
    ("suffix", "codec", "start"), [("mxf", "mpeg2video", 0), ("flv", "flv", 20)]
)
def test_half_a_file_is_refused_whatever_its_header_counts(suffix, codec, start, tmp_path):
    clip = write_clip(tmp_path / f"a.{suffix}", frames(100), codec, start=start)
    clip.write_bytes(clip.read_bytes()[: clip.stat().st_size // 2])
    with pytest.raises(RffError, match=r"cut short: the frames end at [12]\.\d s of 4\.0 s"):
        read_clip(clip)


def test_an_avi_that_was_written_to_a_pipe_is_whole(tmp_path):
    clip = tmp_path / "a.avi"
    with clip.open("wb") as file, av.open(SimpleNamespace(write=file.write), "w", "avi") as pipe:
        stream = pipe.add_stream("mpeg4", 25, width=128, height=96)
        for pixels in frames():
            pipe.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, "rgb24")))
        pipe.mux(stream.encode())
    with collect_notes() as notes:
        assert len(read_clip(clip)[0]) == 25
    assert not notes


def copied(source, target, first_packet, first_shown):
    """Trim a clip as `ffmpeg -ss -c copy` does: an edit list hides the frames before time 0."""
    options = {"movflags": "faststart"}
    with av.open(str(source)) as old, av.open(str(target), "w", options=options) as new:
        stream = new.add_stream_from_template(old.streams.video[0])
        for packet in [packet for packet in old.demux(video=0) if packet.size][first_packet:]:
            shift = round(first_shown / 25 / packet.time_base)
            packet.pts, packet.dts, packet.stream = packet.pts - shift, packet.dts - shift, stream
            new.mux(packet)
    return target


@pytest.mark.parametrize(("suffix", "codec"), [("mp4", "libx264"), ("mov", "mpeg4")])
@pytest.mark.parametrize("first", [3, 14, 28])
def test_a_clip_trimmed_without_re_encoding_is_whole(first, suffix, codec, tmp_path):
    whole = write_clip(tmp_path / f"whole.{suffix}", frames(100), codec)
    clip = copied(whole, tmp_path / f"a.{suffix}", 0, first)
    with collect_notes() as notes:
        assert numbers_in(clip) == list(range(first, 100))
        assert_seeks_agree(clip)
    assert notes == []
    content = clip.read_bytes()
    length = content.index(b"elst") + 12  # of the edit, in the movie's ticks
    one_second = content[content.index(b"mvhd") + 16 :][:4]
    clip.write_bytes(content[:length] + one_second + content[length + 4 :])
    with collect_notes() as notes:
        assert numbers_in(clip) == list(range(first, first + 25))
    assert notes == []


def test_a_trimmed_clip_that_lacks_frames_is_noticed(tmp_path):
    whole = write_clip(tmp_path / "whole.mp4", frames(100), "mpeg4", options={"bf": "0"})
    with collect_notes() as notes:
        read_clip(copied(whole, tmp_path / "no key frame.mp4", 13, 15))
    assert "starts between two key frames" in notes[0]
    clip = copied(whole, tmp_path / "a.mp4", 10, 14)
    with av.open(str(clip)) as container:
        positions = [packet.pos for packet in container.demux(video=0)]
    content = clip.read_bytes()
    clip.write_bytes(content[: positions[80]])
    with collect_notes() as notes:
        read_clip(clip)
    assert ["cut short" in note for note in notes] == [True]
    clip.write_bytes(content[: positions[40]])
    with pytest.raises(RffError, match="cut short"):
        read_clip(clip)


def test_a_cut_wmv_is_noted(tmp_path):
    clip = write_clip(tmp_path / "a.wmv", frames(100), "wmv2")
    clip.write_bytes(clip.read_bytes()[: clip.stat().st_size // 2])
    with collect_notes() as notes:
        assert len(read_clip(clip)[0]) < 60
    assert "cut short" in notes[0]


@pytest.mark.parametrize("suffix", ["mp4", "avi", "mkv", "ts", "flv", "mpg", "wmv"])
def test_damage_gives_a_clip_or_a_message(suffix, tmp_path):
    codec, sound = (names.split()[0] for names in CONTAINERS[suffix])
    clip = tmp_path / f"a.{suffix}"
    write_clip(clip, frames(15), codec, sound=(sound, 44100, "stereo"), beeps=[0.1, 0.4])
    whole, rng, survived = clip.read_bytes(), np.random.default_rng(0), 0
    for _ in range(12):
        content = bytearray(whole)
        for position in rng.integers(len(whole) - 20, size=3):
            content[position : position + 20] = rng.bytes(20)
        clip.write_bytes(content)
        with collect_notes():
            try:
                times, _ = read_clip(clip)
            except RffError:
                continue
            assert (np.diff(times) > 0).all()
            assert len(numbers_in(rewritten(clip))) == len(times)
            survived += 1
    assert survived


@pytest.mark.parametrize("suffix", ["avi", "mp4"])
def test_a_project_s_outdated_times_are_matched_by_index(suffix, tmp_path):
    clip = write_clip(tmp_path / f"a.{suffix}", frames())
    times = np.arange(25) / 25
    for stored in (times + 0.04, np.r_[times[:10], times[9:-1]]):
        face = FaceRecord(Track(np.zeros((25, 68, 3)), stored, "mediapipe"))
        assert with_current_times(face, clip).track.times == pytest.approx(times)
        assert_seeks_agree(clip, stored)
        with write_movie(tmp_path / "made.mp4", stored, 32, clip) as add:
            for number in range(25):
                add(numbered(number, (32, 32)))
        assert numbers_in(tmp_path / "made.mp4") == list(range(25))
    with pytest.raises(RffError, match="has no frame 27"):
        FrameSeeker(clip, np.arange(30) / 25)(27)


@pytest.mark.parametrize(
    "text",
    [
        "ffconcat version 1.0\nfile real.ts\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nreal.ts\n#EXT-X-ENDLIST\n",
    ],
)
@pytest.mark.parametrize("name", ["list.m3u8", "list.ts", "list"])
def test_a_playlist_is_not_followed(name, text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_clip(tmp_path / "real.ts", frames(5))
    (tmp_path / name).write_text(text)
    with pytest.raises(RffError, match="no mp4"):
        read_clip(tmp_path / name)
    assert is_clip(tmp_path / name) == (name == "list.ts")


def test_the_content_tells_videos_from_photos(tmp_path):
    clip = write_clip(tmp_path / "00001.MTS", frames(5), container="mpegts")
    assert is_clip(copy(clip, tmp_path / "other" / "clip.jpg"))
    assert not is_clip(copy(TURNED, tmp_path / "other" / "photo.mp4"))
    assert is_clip(tmp_path / "absent.wmv")
    (tmp_path / "script.ts").write_text("export const rate = 25;\n")
    for name in ("b.3gp", "c.wmv", "d.flv", "e.mxf", "f.dv", "g.ts", "h.m2ts"):
        copy(clip, tmp_path / name)
    assert "".join(path.name[0] for path in media_files(tmp_path)) == "0bcdefghcp"
