"""A video's frames look as a player shows them, and the written ones say what they are."""

import av
import cv2
import numpy as np
import pytest

from benchmarks.material import sample_face
from rff_napari.io.movie import write_movie
from tests.clips import assert_seeks_agree, read_clip, write_clip
from tests.helpers import difference

FACE = cv2.resize(sample_face()[0][:384], (128, 96), interpolation=cv2.INTER_AREA)
COLOURS = np.array([[200, 140, 110], [30, 160, 200], [190, 40, 40], [60, 60, 60]], np.uint8)
PATCHES = COLOURS.reshape(2, 2, 3).repeat(32, axis=0).repeat(32, axis=1)
TO_BT2020 = np.array([[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.088, 0.8956]])


def centres(pixels):
    return pixels[16::32, 16::32].reshape(4, 3).astype(int)


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("turns", range(4))
def test_all_eight_display_matrices(turns, mirrored, tmp_path):
    def prepare(stream):
        stream.set_display_rotation(90 * turns, hflip=mirrored)

    shown = np.rot90(FACE, turns)[:, :: -1 if mirrored else 1]
    (pixels,) = read_clip(write_clip(tmp_path / "a.mp4", [FACE], prepare=prepare))[1]
    assert difference(pixels, shown) < 4


def hlg(nits):
    """Encode light in cd/m² with the HLG curve."""
    display = nits / 1000
    scene = display * (display @ [0.2627, 0.678, 0.0593])[..., None] ** (-0.2 / 1.2)
    bright = 0.17883277 * np.log((12 * scene - 0.28466892).clip(1e-9)) + 0.55991073
    return np.where(scene <= 1 / 12, np.sqrt(3 * scene), bright)


def pq(nits):
    """Encode light in cd/m² with the PQ curve."""
    power = (nits / 10000) ** (2610 / 16384)
    return ((3424 + 2413 * 32 * power) / (4096 + 2392 * 32 * power)) ** (2523 / 32)


def hdr_clip(path, curve, light):
    """Write one HDR frame. `light` is linear BT.709, with paper white at 1."""
    red, green, blue = np.moveaxis(curve(203 * light @ TO_BT2020.T), -1, 0)
    luma = 0.2627 * red + 0.678 * green + 0.0593 * blue
    chroma = np.array([(blue - luma) / 1.8814, (red - luma) / 1.4746])
    planes = np.rint([64 + 876 * luma, *(512 + 896 * chroma)]).astype(np.uint16)
    frame = av.VideoFrame(*luma.shape[::-1], "yuv444p10le")
    for plane, values in zip(frame.planes, planes, strict=True):
        plane.update(values)

    def prepare(stream):
        tags, stream.codec_context.pix_fmt = stream.codec_context, "yuv444p10le"
        tags.colorspace, tags.color_primaries, tags.color_range = 9, 9, 1
        tags.color_trc = 18 if curve is hlg else 16

    return write_clip(path, [frame], prepare=prepare, options={"qp": "0", "x264-params": ""})


@pytest.mark.parametrize("curve", [hlg, pq])
def test_hdr_keeps_ordinary_colours_and_the_order_of_highlights(curve, tmp_path):
    (pixels,) = read_clip(hdr_clip(tmp_path / "a.mp4", curve, (PATCHES / 255) ** 2.4))[1]
    assert np.abs(centres(pixels) - COLOURS).max() <= 4
    bright = np.kron([[0.9, 1.3], [2, 4.5]], np.ones((32, 32)))[..., None] * np.ones(3)
    levels = centres(read_clip(hdr_clip(tmp_path / "b.mp4", curve, bright))[1][0])[:, 1]
    assert 225 < levels[0] < levels[1] < levels[2] < levels[3]


@pytest.mark.parametrize(("matrix", "number"), [("ITU709", 1), ("ITU601", 6)])
@pytest.mark.parametrize("levels", [1, 2])
def test_the_colour_matrix_and_range_are_obeyed(matrix, number, levels, tmp_path):
    def prepare(stream):
        stream.codec_context.colorspace, stream.codec_context.color_range = number, levels

    frame = av.video.reformatter.VideoReformatter().reformat(
        av.VideoFrame.from_ndarray(PATCHES, "rgb24"),
        format="yuv420p",
        dst_colorspace=matrix,
        dst_color_range=levels,
    )
    (pixels,) = read_clip(write_clip(tmp_path / "a.mp4", [frame], prepare=prepare))[1]
    assert np.abs(centres(pixels) - COLOURS).max() <= 4


def test_the_written_movie_is_tagged_as_it_is_coded(tmp_path):
    with write_movie(tmp_path / "a.mp4", np.zeros(1), 64, tmp_path) as add:
        add(PATCHES)
    with av.open(str(tmp_path / "a.mp4")) as container:
        frame = next(container.decode(video=0))
    tags = frame.colorspace, frame.color_range, frame.color_primaries, frame.color_trc
    assert tags == (6, 1, 1, 1)
    luma = frame.to_ndarray()[16:64:32, 16::32].ravel()
    assert luma == pytest.approx(16 + COLOURS @ [0.299, 0.587, 0.114] * 219 / 255, abs=1.5)


@pytest.mark.parametrize("first", [0, 1])
def test_interlaced_frames_show_their_first_field_without_combing(first, tmp_path):
    still = cv2.blur(FACE, (1, 4))  # one field cannot hold finer detail from top to bottom
    moments = [np.roll(still, 3 * k, axis=1) for k in range(48)]
    woven = [late.copy() for late in moments[1::2]]
    for frame, early in zip(woven, moments[::2], strict=True):
        frame[first::2] = early[first::2]
    graph = av.filter.Graph()
    source = graph.add_buffer(width=128, height=96, format="yuv420p", time_base=1)
    order = graph.add("setfield", "bff" if first else "tff")
    graph.link_nodes(source, order, graph.add("buffersink")).configure()
    flagged = []
    for frame in woven:
        graph.vpush(av.VideoFrame.from_ndarray(frame, "rgb24").reformat(format="yuv420p"))
        flagged.append(graph.vpull())
    clip = write_clip(tmp_path / "a.mp4", flagged, options={"flags": "+ildct+ilme", "qp": "8"})
    times, frames = read_clip(clip)
    assert times == pytest.approx(np.arange(24) / 25)

    def error(pictures):
        return np.std((np.array(pictures, float) - moments[::2]) @ [0.299, 0.587, 0.114])

    assert error(frames) < 0.25 * error(woven)
    assert_seeks_agree(clip)
