"""Deep pixels, TIFF's layouts and colour profiles give the colours that were meant."""

import struct
import zlib

import cv2
import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image, ImageCms

from benchmarks.material import sample_face
from rff_napari import RffError, read_image
from rff_napari.core.notes import collect_notes
from rff_napari.core.photo import to_rgb8
from rff_napari.io.video import is_clip
from tests.helpers import difference, save

IMAGE = np.ascontiguousarray(sample_face()[0][::4, 32::4])
GREY = cv2.cvtColor(IMAGE, cv2.COLOR_RGB2GRAY)
ALPHA = np.broadcast_to(np.linspace(0, 1, IMAGE.shape[1]), GREY.shape)[..., None]
SRGB_TO_P3 = np.array([[0.8225, 0.1775, 0], [0.0332, 0.9668, 0], [0.0171, 0.0724, 0.9105]])
P3_TO_D50 = [[0.5151, 0.2412, -0.0011], [0.292, 0.6922, 0.0419], [0.1571, 0.0666, 0.7841]]
pillow_heif.register_heif_opener()


def deep(pixels, bits=16):
    """Rescale 8-bit levels to uint16 with a depth of `bits`."""
    return np.rint(pixels * ((2**bits - 1) / 255)).astype(np.uint16)


def assert_shows(path, expected, within=0):
    """Assert that the file reads as `expected`, `within` so many 8-bit levels."""
    expected = expected[..., None] if expected.ndim == 2 else expected
    assert np.abs(read_image(path) - expected.astype(float)).max() <= within


@pytest.mark.parametrize("bits", [10, 11, 12, 13, 14, 16])
@pytest.mark.parametrize("pixels", [IMAGE, GREY], ids=["colour", "grey"])
def test_fewer_bits_in_16_bit_files(pixels, bits, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", deep(pixels, bits))
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(deep(pixels, bits)))
    tifffile.imwrite(tmp_path / "shifted.tif", pixels.astype(np.uint16) << bits - 8)
    for path in tmp_path.iterdir():
        assert_shows(path, pixels, within=1 if path.stem == "shifted" else 0)


def test_what_is_known_of_the_depth_is_used(tmp_path):
    dark = IMAGE // 5
    assert np.array_equal(to_rgb8(deep(dark)), dark)
    assert np.array_equal(to_rgb8(IMAGE.astype(np.uint16)), IMAGE)
    opaque = np.full(GREY.shape, 65535, np.uint16)
    assert np.array_equal(to_rgb8(np.dstack([deep(IMAGE, 12), opaque])), IMAGE)
    tifffile.imwrite(tmp_path / "a.tif", deep(GREY // 5, 12), bitspersample=12)
    assert_shows(tmp_path / "a.tif", GREY // 5)


@pytest.mark.parametrize("compression", [None, "lzw", "zlib", "packbits", "zstd"])
@pytest.mark.parametrize("convert", [np.asarray, deep, lambda p: np.float32(p / 255)])
def test_tiff_layouts(convert, compression, tmp_path):
    path, options = tmp_path / "a.tif", {"compression": compression, "byteorder": ">"}
    tifffile.imwrite(path, convert(IMAGE), photometric="rgb", tile=(32, 32), **options)
    assert_shows(path, IMAGE)
    planes = convert(np.moveaxis(np.rot90(IMAGE), -1, 0))
    turned = [(274, "H", 1, 6)]
    tifffile.imwrite(
        path, planes, photometric="rgb", planarconfig="separate", extratags=turned, **options
    )
    assert_shows(path, IMAGE)
    tifffile.imwrite(path, convert(255 - GREY), photometric="miniswhite", **options)
    assert_shows(path, GREY)


@pytest.mark.parametrize("convert", [lambda p: np.rint(p).astype(np.uint8), deep])
def test_a_tiff_s_fourth_channel(convert, tmp_path):
    path, over_white = tmp_path / "a.tif", IMAGE * ALPHA + 255 * (1 - ALPHA)
    for kind, stored, expected in [
        ("unassalpha", IMAGE, over_white),
        ("assocalpha", IMAGE * ALPHA, over_white),
        ("unspecified", IMAGE, IMAGE),
    ]:
        pixels = convert(np.dstack([stored, 255 * ALPHA]))
        tifffile.imwrite(path, pixels, photometric="rgb", extrasamples=[kind])
        assert_shows(path, expected, within=2)
    inks = np.dstack([255 - IMAGE, 0 * GREY])
    tifffile.imwrite(path, convert(inks), photometric="separated")
    assert_shows(path, IMAGE)


def test_deep_lab_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", deep(IMAGE), photometric="cielab")
    with pytest.raises(RffError, match="deep CIELAB pixels"):
        read_image(tmp_path / "a.tif")


@pytest.mark.parametrize("kind", ["AVIF", "HEIF"])
def test_stills_in_mp4_s_boxes_are_photos(kind, tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    path = save(np.rot90(IMAGE), tmp_path / "a.mp4", format=kind, exif=exif.tobytes(), quality=95)
    assert not is_clip(path)
    assert difference(read_image(path), IMAGE) < 2.5


def profile(space, tags):
    """Return an ICC display profile with these tags."""
    tags = {b"wtpt": xyz(0.9642, 1, 0.8249), **tags}
    table, body = struct.pack(">I", len(tags)), b""
    for name, content in tags.items():
        table += struct.pack(">4sII", name, 132 + 12 * len(tags) + len(body), len(content))
        body += content
    header = struct.pack(">I4xI", 128 + len(table + body), 0x04000000) + b"mntr" + space + b"XYZ "
    header = (header + bytes(12) + b"acsp").ljust(68, b"\0") + tags[b"wtpt"][8:]
    return header.ljust(128, b"\0") + table + body


def fixed(*values):
    """Pack numbers in ICC's 16.16 fixed-point format."""
    return struct.pack(f">{len(values)}i", *(round(value * 65536) for value in values))


def xyz(*values):
    return b"XYZ " + bytes(4) + fixed(*values)


SRGB_CURVE = b"para\0\0\0\0\0\3\0\0" + fixed(2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045)
DISPLAY_P3 = profile(
    b"RGB ",
    {c + b"XYZ": xyz(*row) for c, row in zip([b"r", b"g", b"b"], P3_TO_D50, strict=True)}
    | {c + b"TRC": SRGB_CURVE for c in (b"r", b"g", b"b")},
)
COLOURS = np.array([[[220, 60, 40], [40, 200, 80]], [[224, 172, 140], [50, 70, 210]]], np.uint8)


def to_light(levels):
    return ((levels / 255 + 0.055) / 1.055) ** 2.4


IN_P3 = np.rint(255 * (1.055 * (to_light(COLOURS) @ SRGB_TO_P3.T) ** (1 / 2.4) - 0.055))
IN_P3 = IN_P3.astype(np.uint8).repeat(32, axis=0).repeat(32, axis=1)


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "webp", "heic", "avif", "deep", "tagged"])
def test_display_p3(suffix, tmp_path):
    path = tmp_path / f"a.{suffix}"
    if suffix == "deep":
        tifffile.imwrite(path, deep(IN_P3), iccprofile=DISPLAY_P3)
    elif suffix == "tagged":
        path.write_bytes(imagecodecs.avif_encode(IN_P3, 100, primaries=12, transfer=13))
    else:
        save(IN_P3, path, icc_profile=DISPLAY_P3, **({} if suffix == "tif" else {"quality": 100}))
    assert np.abs(IN_P3[16::32, 16::32] - COLOURS.astype(int)).max() > 30
    assert np.abs(read_image(path)[16::32, 16::32] - COLOURS.astype(int)).max() <= 6


def test_a_grey_profile_and_a_damaged_one(tmp_path):
    linear = profile(b"GRAY", {b"kTRC": b"para" + bytes(8) + fixed(1)})
    path = save(np.full((8, 8), 55, np.uint8), tmp_path / "a.png", icc_profile=linear)
    assert_shows(path, np.full((8, 8), 128), within=1)
    with collect_notes() as notes:
        assert_shows(save(IMAGE, tmp_path / "b.png", icc_profile=DISPLAY_P3[:100]), IMAGE)
    assert notes == ["its colour profile is damaged, so its colours were taken as sRGB"]


def rgb_profile(name, primaries, curve):
    text = name.encode("utf-16-be")
    description = b"mluc" + bytes(4) + struct.pack(">II4sII", 1, 12, b"enUS", len(text), 28) + text
    tags = {c + b"XYZ": xyz(*row) for c, row in zip([b"r", b"g", b"b"], primaries, strict=True)}
    tags |= {c + b"TRC": curve for c in (b"r", b"g", b"b")}
    return profile(b"RGB ", tags | {b"desc": description})


SRGB_TO_D50 = [[0.4361, 0.2225, 0.0139], [0.3851, 0.7169, 0.0971], [0.1431, 0.0606, 0.7141]]
LINEAR_CURVE = b"para" + bytes(8) + fixed(1)
LINEAR = rgb_profile("sRGB-elle-V2-g10.icc", SRGB_TO_D50, LINEAR_CURVE)
SHADOWS = np.broadcast_to(np.arange(96, dtype=np.uint8)[None, :, None], (64, 96, 3))


def linear(levels):
    return np.where(levels <= 10, levels / 255 / 12.92, to_light(levels))


def test_a_profile_is_judged_by_what_it_does(tmp_path):
    path = save(np.full((8, 8, 3), 55, np.uint8), tmp_path / "a.png", icc_profile=LINEAR)
    assert_shows(path, np.full((8, 8), 128), within=1)
    built_in = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    for same in (built_in, rgb_profile("c2", SRGB_TO_D50, SRGB_CURVE)):
        tifffile.imwrite(tmp_path / "a.tif", deep(IMAGE, 12), iccprofile=same)
        assert_shows(tmp_path / "a.tif", IMAGE)
        assert_shows(save(IMAGE, tmp_path / "a.png", icc_profile=same), IMAGE)


def png_with_profile(pixels, icc):
    content, chunk = imagecodecs.png_encode(pixels), b"iCCP" + b"a\0\0" + zlib.compress(icc)
    chunk = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    return content[:33] + chunk + content[33:]  # after the header


@pytest.mark.parametrize("is_grey", [False, True])
@pytest.mark.parametrize("kind", ["tif", "float", "premultiplied", "png", "png with alpha"])
def test_deep_linear_shadows_keep_every_level(kind, is_grey, tmp_path):
    path, expected = tmp_path / "a", SHADOWS.astype(float)
    light = linear(SHADOWS[..., :1] if is_grey else SHADOWS)
    icc = profile(b"GRAY", {b"kTRC": LINEAR_CURVE}) if is_grey else LINEAR
    options = {"iccprofile": icc, "photometric": "minisblack" if is_grey else "rgb"}
    alpha = np.full((64, 96, 1), 0.8)
    if kind == "tif":
        tifffile.imwrite(path, deep(255 * light).squeeze(), **options)
    elif kind == "float":
        light[0, 0], expected[0, 0] = 5, 255  # a highlight beyond white
        tifffile.imwrite(path, np.float32(light).squeeze(), **options)
    elif kind == "premultiplied":
        pixels, expected = deep(255 * np.dstack([light * alpha, alpha])), 0.8 * expected + 51
        tifffile.imwrite(path, pixels, extrasamples=["assocalpha"], **options)
    elif kind == "png":
        path.write_bytes(png_with_profile(deep(255 * light).squeeze(), icc))
    else:
        expected = 0.8 * expected + 51
        path.write_bytes(png_with_profile(deep(255 * np.dstack([light, alpha])), icc))
    assert_shows(path, expected, within=0.5)


@pytest.mark.parametrize("kind", ["AVIF", "HEIF", "grey HEIF", "HEIF with a profile"])
def test_10_and_12_bit_stills_are_converted_at_their_depth(kind, tmp_path, monkeypatch):
    """At 8 bits, PQ and linear light have fewer levels than these shadows."""
    path, shadows = tmp_path / "a", SHADOWS + np.uint8(60)
    power = ((shadows / 255) ** 2.4 * 203 / 10000) ** 0.1593017578125  # ITU-R BT.2100, table 4
    pq = 255 * ((0.8359375 + 18.8515625 * power) / (1 + 18.6875 * power)) ** 78.84375
    if kind == "AVIF":
        tags = {"primaries": 9, "transfer": 16}
        path.write_bytes(imagecodecs.avif_encode(deep(pq, 10), 100, bitspersample=10, **tags))
    else:
        monkeypatch.setattr(pillow_heif.options, "SAVE_HDR_TO_12_BIT", True)
        pixels, options = deep(pq), {"color_primaries": 9, "transfer_characteristics": 16}
        if kind == "HEIF with a profile":
            shadows = SHADOWS
            pixels, options = deep(255 * linear(shadows)), {"icc_profile": LINEAR}
        exif = Image.Exif()
        exif[0x0112] = 6
        mode, pixels = ("I;16", pixels[..., 0]) if kind == "grey HEIF" else ("RGB;16", pixels)
        stored = pillow_heif.from_bytes(mode, (64, 96), np.rot90(pixels).tobytes())
        stored.save(path, quality=-1, chroma=444, exif=exif.tobytes(), **options)
    assert_shows(path, shadows, within=1)
    assert len(np.unique(read_image(path)[..., 1])) >= 0.9 * 96


def test_a_damaged_profile_of_deep_pixels_is_noted(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", deep(IMAGE), iccprofile=LINEAR[:200])
    with collect_notes() as notes:
        assert_shows(tmp_path / "a.tif", IMAGE)
    assert notes == ["its colour profile is damaged, so its colours were taken as sRGB"]
