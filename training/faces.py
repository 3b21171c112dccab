"""Portraits of real faces to fit on, and augmentation that imitates other cameras and light."""

from dataclasses import dataclass, replace
from itertools import islice

import cv2
import numpy as np

from rff_napari import read_image
from rff_napari.core.landmarks import from_face_mesh
from rff_napari.core.photo import Photo
from rff_napari.detect.networks import Region, locate_mesh
from rff_napari.detect.search import search_faces
from rff_napari.io.video import read_frames

SIDE = 320  # pixels: the side of a portrait
CROP_SIDE = 256  # pixels: the side of the network's crop in its centre
CENTRE_CROP = Region((SIDE - 1) / 2, (SIDE - 1) / 2, CROP_SIDE)


@dataclass
class Portrait:
    """An upright crop of a `person`: (SIDE, SIDE, 3) `pixels` and (68, 2) landmark `points`."""

    person: str
    pixels: np.ndarray
    points: np.ndarray


def portraits(data, held_out=False):
    """Return the portraits of three people in four, or with `held_out` those of the others.

    The London Set's profiles are left out.
    """
    pictures = {}
    for file in sorted((data / "pairs").glob("london/*_0[234789].jpg")):
        pictures.setdefault(file.name[:3], []).append(file)
    for file in sorted((data / "pairs").glob("pointing/*.jpg")):
        pictures.setdefault(file.name[:8], []).append(file)
    for clip in sorted((data / "video").glob("*.mpg")):
        pictures[clip.stem] = [pixels for _, pixels in islice(read_frames(clip), 12, 60, 4)]
    faces = []
    for index, (person, person_pictures) in enumerate(pictures.items()):
        if (index % 4 == 3) != held_out:
            continue
        for picture in person_pictures:
            faces += find_portrait(picture, person)
    return faces


def find_portrait(picture, person):
    """Return a list with the portrait of the first face in an array or file; empty if none."""
    photo = Photo(picture if isinstance(picture, np.ndarray) else read_image(picture))
    face = next(search_faces(photo), None)
    if face is None:
        return []
    wide = replace(face.region, side=face.region.side * SIDE / CROP_SIDE)
    pixels = photo.crop(wide.to_photo(SIDE), SIDE)
    points = from_face_mesh(locate_mesh(Photo(pixels), CENTRE_CROP).mesh)[:, :2]
    return [Portrait(person, pixels, points)]


def noise(rng, across, down=None):
    """Return (SIDE, SIDE, 1) smooth noise with a standard deviation of about 1.

    Its features are about `across` pixels wide and `down` pixels high; by default they are round.
    """
    if down is None:
        down = across
    shape = [max(2, round(SIDE / size)) for size in (down, across)]
    grid = rng.standard_normal(shape, np.float32)
    return cv2.resize(grid, (SIDE, SIDE), interpolation=cv2.INTER_CUBIC)[..., None]


def augment(pixels, rng, strength=1.0):
    """Return the portrait as uint8, as if taken in another light with another camera.

    `strength` scales the changes of light and colour. The blur, noise and JPEG artefacts do not
    depend on it.
    """
    light = np.exp(strength * rng.uniform(0, 0.35) * noise(rng, 130))
    if rng.random() < 0.15 * strength:  # a hard shadow
        light *= 1 - rng.uniform(0.2, 0.6) * np.clip(noise(rng, 150) * 12, 0, 1)
    cast = np.exp(strength * (rng.normal(0, 0.12, 3) + rng.normal(-0.1, 0.3))).astype(np.float32)
    values = (pixels.astype(np.float32).clip(0) / 255 * light * cast) ** float(
        np.exp(strength * rng.normal(0, 0.2))
    )
    grey = values.mean(axis=2, keepdims=True)
    saturation = 0 if rng.random() < 0.12 * strength else 1 + strength * rng.uniform(-0.5, 0.5)
    values = 255 * (grey + saturation * (values - grey))
    if rng.random() < 0.08 * strength:
        values *= rng.uniform(0.1, 0.5)
    small = round(SIDE * np.exp(rng.uniform(-2, 0.5)).clip(max=1))
    values = cv2.resize(values, (small, small), interpolation=cv2.INTER_AREA)
    values += rng.exponential(1.5) * rng.standard_normal(values.shape, np.float32)
    quality = [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(40, 100))]
    packed = cv2.imencode(".jpg", values.clip(0, 255).astype(np.uint8), quality)[1]
    return cv2.resize(cv2.imdecode(packed, cv2.IMREAD_COLOR), (SIDE, SIDE))


def jittered_pass(pixels, rng):
    """Run the landmark network on a crop as inexact as a tracker's, mirrored half of the time."""
    x, y = CENTRE_CROP.x + rng.normal(0, 5, 2)
    region = Region(x, y, CROP_SIDE * np.exp(rng.normal(0, 0.05)), rng.normal(0, 0.06))
    return locate_mesh(Photo(pixels), region, mirrored=rng.random() < 0.5)
