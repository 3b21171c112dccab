"""Small clips whose frames show their own number, and whose sound beeps at known times."""

from fractions import Fraction

import av
import numpy as np

from rff_napari.io.movie import write_movie
from rff_napari.io.video import FrameSeeker, read_frames

BITS = 8
BEEP = 0.06  # s
LOUD = 0.3  # half of a beep's amplitude
CODEC_OPTIONS = {
    "libx264": {"preset": "veryfast", "x264-params": "b-adapt=0:bframes=3:scenecut=0:threads=1"},
    "libx265": {"preset": "ultrafast", "x265-params": "log-level=none:pools=none:keyint=10"},
    "libvpx": {"deadline": "realtime"},
    "libvpx-vp9": {"deadline": "realtime", "cpu-used": "8"},
    "mpeg4": {"bf": "2"},
    "mpeg2video": {"bf": "2"},
}
PIXEL_FORMATS = {"mjpeg": "yuvj420p", "prores": "yuv422p10le", "gif": "rgb8"}


def numbered(number, size=(128, 96)):
    bars = 60 + 130 * (number >> np.arange(BITS) & 1)
    row = bars[np.arange(size[0]) * BITS // size[0]].astype(np.uint8)
    return np.ascontiguousarray(np.broadcast_to(row[None, :, None], (size[1], size[0], 3)))


def number_of(pixels):
    columns = ((np.arange(BITS) + 0.5) * pixels.shape[1] / BITS).astype(int)
    return int((pixels[:, columns].mean(axis=(0, 2)) > 125) @ (1 << np.arange(BITS)))


def write_clip(
    path, frames, codec="libx264", rate=25, *, container=None, sound=None, beeps=(), gap=(0, 0),
    stamps=None, start=0, options=None, prepare=lambda stream: None,
):  # fmt: skip
    """`frames` are RGB arrays or PyAV frames. `sound` is a codec, a sample rate and a layout.

    No sound is stored between the times of `gap`. The clip's clock begins at `start` seconds.
    """
    frames = [
        av.VideoFrame.from_ndarray(f, "rgb24") if isinstance(f, np.ndarray) else f for f in frames
    ]
    with av.open(str(path), "w", container) as output:
        chosen = {"g": "10", **CODEC_OPTIONS.get(codec, {}), **(options or {})}
        video = output.add_stream(codec, rate, chosen, bit_rate=1_000_000)
        video.codec_context.width, video.codec_context.height = frames[0].width, frames[0].height
        video.codec_context.pix_fmt = PIXEL_FORMATS.get(codec, "yuv420p")
        prepare(video)
        audio = sound and output.add_stream(sound[0], sound[1], layout=sound[2])
        if sound and sound[0] == "wmav2":
            audio.codec_context.bit_rate = 128_000
        packets = []
        for stamp, frame in zip(stamps or range(len(frames)), frames, strict=True):
            frame.pts, frame.time_base = stamp + round(start * rate), 1 / Fraction(rate)
            packets += video.encode(frame)
        packets += video.encode()
        if audio:
            heard = _sound(audio, float(len(frames) / rate), beeps, start)
            packets += [p for p in heard if not gap[0] < p.pts * p.time_base - start < gap[1]]
        output.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    return path


def _sound(stream, length, beeps, start):
    clock = np.arange(int(length * stream.codec_context.rate)) / stream.codec_context.rate
    loud = sum((clock >= beep) & (clock < beep + BEEP) for beep in beeps)
    wave = (0.6 * np.sin(2 * np.pi * 700 * clock) * loud).astype(np.float32)
    packets = []
    for first in range(0, len(wave), 512):
        samples = np.tile(wave[first : first + 512], (stream.codec_context.layout.nb_channels, 1))
        frame = av.AudioFrame.from_ndarray(samples, "fltp", stream.codec_context.layout.name)
        frame.rate, frame.time_base = (
            stream.codec_context.rate,
            Fraction(1, stream.codec_context.rate),
        )
        frame.pts = first + round(start * stream.codec_context.rate)
        packets += stream.encode(frame)
    return packets + stream.encode()


def beeps_in(path):
    """When the beeps start for a reader that plays the samples one after the other."""
    with av.open(str(path)) as container:
        frames = list(container.decode(audio=0))
    wave = np.concatenate([frame.to_ndarray()[0] for frame in frames])
    loud = frames[0].time + np.flatnonzero(np.abs(wave) > LOUD) / frames[0].rate
    return loud[np.diff(loud, prepend=-1) > 0.05]


def read_clip(path):
    times, frames = zip(*read_frames(path), strict=True)
    return np.array(times), frames


def rewritten(path):
    """The clip as the program writes it."""
    times, frames = read_clip(path)
    made = path.with_name("made.mp4")
    with write_movie(made, times, 32, path) as add:
        for pixels in frames:
            add(numbered(number_of(pixels), (32, 32)))
    return made


def assert_seeks_agree(path, stored=None, seed=0):
    """Wherever the reading starts, a frame has the same time and pixels."""
    times, frames = read_clip(path)
    seek = FrameSeeker(path, times if stored is None else stored)
    for index in [len(times) - 1, *np.random.default_rng(seed).permutation(len(times))[:8]]:
        assert np.array_equal(seek(index), frames[index]), index
    for time, pixels in read_frames(path, times[len(times) * 2 // 3]):
        assert np.array_equal(pixels, frames[times.tolist().index(time)])
