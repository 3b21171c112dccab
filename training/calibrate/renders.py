"""Rendered people whose pose and expression are known exactly, with the detector's landmarks.

Each is a random ICT-FaceKit head textured with a real face, and seen through a perspective camera.
"""

import pickle
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from benchmarks.acting import IctHeads, paint
from rff_napari import RffError, frontalize, read_image
from rff_napari.core.geometry import Pose
from rff_napari.core.landmarks import ALL_MIRROR, with_dense
from rff_napari.core.photo import Photo
from rff_napari.core.user_folders import cache_folder
from rff_napari.detect.networks import Region, locate_mesh
from rff_napari.graphics.raster import rasterize, vertex_normals
from rff_napari.io.atomic import write_bytes
from rff_napari.measure.measures import measure
from rff_napari.trust.evidence import with_forehead

from .common import london_people, pointing_series

PEOPLE_COUNT = 360
VIEWS_PER_PERSON = 16
MAX_YAW = 52.0  # degrees
MAX_PITCH = 30.0  # degrees
MAX_ROLL = 10  # degrees
DISTANCE_RANGE = (500.0, 3000.0)  # mm from the camera
SCALE_RANGE = (0.8, 1.8)  # pixels per mm
EXTENT = 280.0  # mm that a picture spans
OVERSAMPLING = 1.5  # a picture is rendered this much larger and then shrunk, against aliasing
EYE_CORNERS = [36, 39, 42, 45]  # the brows are measured from where these lie at rest
# Blend shapes that move together: their probability in a view, and their greatest weight.
# A name that ends in _ has a left and a right shape, which are often given different weights.
ACTIONS = [
    (["jawOpen"], 0.45, 0.6),
    (["mouthSmile_"], 0.35, 1.0),
    (["mouthPucker"], 0.2, 1.0),
    (["mouthFunnel"], 0.12, 0.7),
    (["mouthFrown_"], 0.12, 0.9),
    (["mouthStretch_"], 0.08, 0.7),
    (["mouthUpperUp_"], 0.08, 0.5),
    (["mouthLowerDown_"], 0.1, 0.5),
    (["browInnerUp_", "browOuterUp_"], 0.35, 1.0),
    (["browDown_"], 0.15, 1.0),
    (["eyeBlink_"], 0.3, 1.0),
    (["eyeWide_"], 0.1, 0.8),
    (["eyeSquint_", "cheekSquint_"], 0.1, 0.6),
]


@dataclass(frozen=True, eq=False)
class Render:
    """One rendered view of a person.

    Attributes
    ----------
    picture
        The encoded JPEG image.
    pose
        The true pose.
    truth
        (68, 3) mm: the true frontal landmarks.
    projected
        (68, 3) pixels: where they lie in the picture, with their depth.
    detected
        (2, J, 3) pixels: the points from the network's plain and mirrored passes.
    """

    picture: np.ndarray
    pose: Pose
    truth: np.ndarray
    projected: np.ndarray
    detected: np.ndarray

    def photo(self):
        """Decode the picture."""
        return Photo(cv2.imdecode(self.picture, cv2.IMREAD_COLOR))


@cache
def _texture_faces(data):
    """Return frontalized photos of real faces with open eyes and a shut mouth."""
    files = [data / "pairs" / "london" / f"{name}_03.jpg" for name in london_people(data)]
    files += [
        file for series in pointing_series(data) for file in series if "+0_pan+0" in file.name
    ]
    files += sorted((data / "everyday").glob("crops/plain_*.jpg"))
    files += sorted((data / "everyday").glob("portraits/*.jpg"))
    results = []
    for file in files:
        with suppress(RffError):
            result = frontalize(read_image(file), size=512)
            measures = measure(result.fit.face.frontal_landmarks)
            is_plain = measures["mouth_opening"] < 2 and measures["left_eye_opening"] > 5
            is_frontal = abs(result.pose.yaw) < 35 and abs(result.pose.pitch) < 20
            if is_plain and is_frontal and not result.warnings:
                results.append(result)
    return results


def _random_expression(heads, rng):
    """Return the (N, 3) vertex offsets of a random mix of `ACTIONS`."""
    shift = np.zeros_like(heads.mean)
    for names, probability, max_weight in ACTIONS:
        if rng.random() < probability:
            weight = max_weight * rng.uniform(0.1, 1.15)
            is_one_sided = rng.random() < 0.35
            sides = rng.permutation([1, rng.uniform(-0.5, 1) if is_one_sided else 1]).clip(0)
            for name in names:
                if name.endswith("_"):
                    shapes = {name + "L": sides[0], name + "R": sides[1]}
                else:
                    shapes = {name: 1}
                for shape, fraction in shapes.items():
                    shift += (
                        np.float32(min(weight, max_weight) * fraction) * heads.expressions[shape]
                    )
    return shift


def renders_of(data, number):
    """Return the renders of person `number`, which share a camera, a light and a backdrop.

    Every fourth is at rest, and the first is frontal too. They are kept in the cache folder's
    `renders`; delete that after changing how they are made.
    """
    file = cache_folder() / "renders" / f"{number}.pkl"
    if not file.exists():
        write_bytes(file, pickle.dumps(_render(data, number)))
    return pickle.loads(file.read_bytes())


def _render(data, number):
    """Render all views of one random person, and run the detector on each."""
    rng = np.random.default_rng([1, number])
    heads = IctHeads.of(data)
    faces = _texture_faces(data)
    rest = heads.person(rng)
    texture_positions, texture = paint(rest, heads, faces[number % len(faces)])
    distance = np.exp(rng.uniform(*np.log(DISTANCE_RANGE)))
    scale = rng.uniform(*SCALE_RANGE)
    size = round(EXTENT * scale)
    backdrop = rng.uniform(20, 235) + rng.normal(0, 15, 3)
    light_direction = rng.normal([0, -0.4, -1], [0.5, 0.25, 0])
    light_direction /= np.linalg.norm(light_direction)
    contrast = rng.uniform(0.1, 0.6)
    tint = np.exp(rng.normal(0, 0.12) + rng.normal(0, 0.04, 3)).astype(np.float32)
    renders = []
    for view in range(VIEWS_PER_PERSON):
        angles = rng.uniform(-1, 1, 3) * [MAX_YAW, MAX_PITCH, MAX_ROLL]
        if view == 0:
            angles[:] = 0
        vertices = rest if view % 4 == 0 else rest + _random_expression(heads, rng)
        pose = Pose.from_angles(*angles, scale, (size / 2, size / 2, 0))
        posed = vertices @ np.float32(pose.rotation.T)
        light = 1 + contrast * (
            np.maximum(vertex_normals(posed, heads.faces) @ light_direction, 0) - 0.75
        )
        posed[:, :2] *= distance / (distance + posed[:, 2:])
        posed = posed * scale + pose.translation
        side = round(size * OVERSAMPLING)
        raster = rasterize((posed + 0.5) * side / size - 0.5, heads.faces, (side, side))
        drawn = raster.interpolate(np.c_[texture_positions, light])
        pixels = cv2.remap(texture, drawn[..., 0], drawn[..., 1], cv2.INTER_LINEAR)
        pixels = pixels * drawn[..., 2:] * tint
        pixels[raster.face < 0] = backdrop
        pixels = cv2.resize(pixels, (size, size), interpolation=cv2.INTER_AREA)
        pixels += 1.5 * rng.standard_normal(pixels.shape, np.float32)
        picture = cv2.imencode(".jpg", pixels.clip(0, 255).astype(np.uint8))[1]
        projected = posed[heads.marks]
        detected = _detect(Photo(cv2.imdecode(picture, cv2.IMREAD_COLOR)), projected)
        truth = vertices[heads.marks]
        truth[EYE_CORNERS] = rest[heads.marks[EYE_CORNERS]]
        renders.append(Render(picture, pose, truth, projected, detected))
    return renders


def _detect(photo, true_landmarks):
    """Return the (2, J, 3) points of a plain and a mirrored network pass.

    As in tracking, a first pass finds the crop for these.
    """
    region = Region.around(
        locate_mesh(photo, Region.around(with_forehead(true_landmarks), (36, 45))).mesh
    )
    plain, mirrored = (locate_mesh(photo, region, mirrored=flag).mesh for flag in (False, True))
    return np.array([with_dense(plain), with_dense(mirrored)[ALL_MIRROR]])
