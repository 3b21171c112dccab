"""Photos of every format, orientation and size are read, and bad ones give a clear message."""

import contextlib
import struct
import zlib

import cv2
import numpy as np
import pillow_heif
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from benchmarks.material import sample_face
from rff_napari import RffError, frontalize, read_image
from rff_napari.io.atomic import write_text
from rff_napari.io.images import encode_image
from tests.helpers import TURNED, difference, fill_disk, save

IMAGE, POINTS = sample_face()
GREY = cv2.cvtColor(cv2.cvtColor(IMAGE, cv2.COLOR_RGB2GRAY), cv2.COLOR_GRAY2RGB)
pillow_heif.register_heif_opener()


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.tif", "a.webp", "a.heic", "Zoë 顔.JPEG"])
@pytest.mark.parametrize("orientation", [1, 6])
def test_formats_and_exif_rotation(name, orientation, tmp_path):
    exif = Image.Exif()
    exif[0x0112] = orientation
    stored = np.rot90(IMAGE[:, :500], 1 if orientation == 6 else 0)
    path = save(stored, tmp_path / name, exif=exif.tobytes())
    assert difference(read_image(path), IMAGE[:, :500]) < 2.5


@pytest.mark.parametrize(
    ("mode", "suffix", "expected"),
    [("RGB", "bmp", IMAGE), ("L", "png", GREY), ("LA", "png", GREY), ("RGBA", "png", IMAGE),
     ("CMYK", "jpg", IMAGE), ("CMYK", "tif", IMAGE), ("P", "png", IMAGE)],
)  # fmt: skip
def test_colour_modes(mode, suffix, expected, tmp_path):
    image = Image.fromarray(IMAGE).convert(mode, palette=Image.Palette.ADAPTIVE)
    image.save(tmp_path / f"a.{suffix}")
    assert difference(read_image(tmp_path / f"a.{suffix}"), expected) < 2.5


def test_deep_pixels(tmp_path):
    cv2.imwrite(str(tmp_path / "colour.png"), IMAGE[..., ::-1].astype(np.uint16) * 257)
    cv2.imwrite(str(tmp_path / "grey.png"), GREY[..., 0].astype(np.uint16) * 257)
    tifffile.imwrite(tmp_path / "colour16.tif", IMAGE.astype(np.uint16) * 257)
    tifffile.imwrite(tmp_path / "colour.tif", IMAGE.astype(np.float32) / 255, photometric="rgb")
    tifffile.imwrite(tmp_path / "grey.tif", GREY[..., 0].astype(np.float32))
    for path in tmp_path.iterdir():
        assert difference(read_image(path), GREY if "grey" in path.name else IMAGE) == 0, path


@pytest.mark.parametrize("turns", [1, 2, 3])
def test_a_rolled_head(turns, turned):
    result = frontalize(np.rot90(IMAGE, turns))
    assert result.pose.yaw == pytest.approx(turned.pose.yaw, abs=1.5)
    assert difference(result.image, turned.image) < 4


def test_a_head_cut_by_the_border(turned):
    result = frontalize(IMAGE[200:, : int(POINTS[16, 0]) - 25])
    middle = np.s_[130:300, 110:274]
    assert result.pose.yaw == pytest.approx(turned.pose.yaw, abs=3)
    assert difference(result.image[middle], turned.image[middle]) < 8
    assert not result.measured[:50].any()


def test_a_face_40_pixels_wide(turned):
    side = round(512 * 40 / np.ptp(POINTS[:, 0]))
    photo = np.full((600, 800, 3), IMAGE[0, 0])
    photo[300 : 300 + side, 500 : 500 + side] = cv2.resize(
        IMAGE, (side, side), interpolation=cv2.INTER_AREA
    )
    result = frontalize(photo)
    assert result.pose.yaw == pytest.approx(turned.pose.yaw, abs=4)
    assert difference(result.image, turned.image) < 10


def test_50_megapixels_do_not_alias(turned):
    large = cv2.resize(IMAGE, (7100, 7100))
    large[::3] //= 2  # fine stripes, which sparse samples would turn into coarse ones
    smooth = frontalize((IMAGE * (5 / 6)).astype(np.uint8))
    result = frontalize(large)
    assert result.pose.yaw == pytest.approx(turned.pose.yaw, abs=1.5)
    assert difference(result.image, smooth.image) < 4


def test_bad_photos_are_named(tmp_path):
    png = TURNED.read_bytes()
    header = b"IHDR" + struct.pack(">II", 13_000, 13_000) + png[24:29]
    huge = png[:12] + header + struct.pack(">I", zlib.crc32(header)) + png[33:]
    for content, cause in [
        (b"", "empty"),
        (png[:5000], "cut short"),
        (encode_image(IMAGE, "jpg")[:9000], "cut short"),
        (b"<html>not found</html>", "no JPEG"),
        (huge, "169 megapixels; the limit is 150"),
    ]:
        (tmp_path / "a.jpg").write_bytes(content)
        with pytest.raises(RffError, match=cause):
            read_image(tmp_path / "a.jpg")
    (tmp_path / "a.jpg").write_bytes(png)  # a wrong ending alone is no fault
    assert np.array_equal(read_image(tmp_path / "a.jpg"), IMAGE)


@given(
    st.sampled_from(["png", "jpg", "tif", "webp", "bmp"]),
    st.integers(0, 200),
    st.binary(max_size=4),
)
def test_damage_gives_pixels_or_a_message(tmp_path_factory, suffix, position, junk):
    path = save(IMAGE[::16, ::16], tmp_path_factory.mktemp("i") / f"a.{suffix}")
    content = path.read_bytes()
    path.write_bytes(content[:position] + junk + content[position + len(junk) :])
    with contextlib.suppress(RffError):
        assert read_image(path).shape[2] == 3


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    write_text(tmp_path / "a.txt", "old")
    fill_disk(monkeypatch)
    with pytest.raises(RffError, match="No space left"):
        write_text(tmp_path / "a.txt", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
