"""Rendered people whose pose and expression are known exactly, with the detector's landmarks.

Each is a random ICT-FaceKit head that wears a real face, filmed by a perspective camera.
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
from rff_napari.fit.measures import measure
from rff_napari.io.atomic import write_bytes
from rff_napari.render.raster import rasterize, vertex_normals
from rff_napari.trust.evidence import with_forehead

from .common import london_people, pointing_series

PEOPLE = 360
VIEWS = 16  # of each person
MAX_YAW = 52.0  # degrees
MAX_PITCH = 30.0  # degrees
DISTANCES = (500.0, 3000.0)  # mm from the camera
SCALES = (0.8, 1.8)  # pixels per mm
EXTENT = 280.0  # mm that a picture spans
OVERSAMPLING = 1.5
EYE_CORNERS = [36, 39, 42, 45]  # the brows are measured from where these lie at rest
# Blend shapes that move together: the chance that they do in a view, and their greatest weight.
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
    """A JPEG `picture` and its true `pose`.

    `truth` is the (68, 3) frontal landmarks in mm, and `projected` where they lie in the picture,
    with their depth in pixels. `detected` is (2, J, 3): the detector's plain and mirrored pass.
    """

    picture: np.ndarray
    pose: Pose
    truth: np.ndarray
    projected: np.ndarray
    detected: np.ndarray

    def photo(self):
        return Photo(cv2.imdecode(self.picture, cv2.IMREAD_COLOR))


@cache
def _faces(data):
    """Frontalized photos of real faces with open eyes and a shut mouth."""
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
            found = measure(result.fit.face.frontal_landmarks)
            is_plain = found["mouth_opening"] < 2 and found["left_eye_opening"] > 5
            is_frontal = abs(result.pose.yaw) < 35 and abs(result.pose.pitch) < 20
            if is_plain and is_frontal and not result.warnings:
                results.append(result)
    return results


def _expression(heads, rng):
    shift = np.zeros_like(heads.mean)
    for names, chance, most in ACTIONS:
        if rng.random() < chance:
            weight, is_one_sided = most * rng.uniform(0.1, 1.15), rng.random() < 0.35
            sides = rng.permutation([1, rng.uniform(-0.5, 1) if is_one_sided else 1]).clip(0)
            for name in names:
                shapes = (
                    {name: 1} if name[-1] != "_" else {name + "L": sides[0], name + "R": sides[1]}
                )
                for shape, share in shapes.items():
                    shift += np.float32(min(weight, most) * share) * heads.expressions[shape]
    return shift


def renders_of(data, number):
    """`VIEWS` of one person in one room. A few are at rest, and the first is frontal too.

    They are kept in the cache folder's `renders`; delete that after changing how they are made.
    """
    file = cache_folder() / "renders" / f"{number}.pkl"
    if not file.exists():
        write_bytes(file, pickle.dumps(_render(data, number)))
    return pickle.loads(file.read_bytes())


def _render(data, number):
    rng, heads, faces = np.random.default_rng([1, number]), IctHeads.of(data), _faces(data)
    rest = heads.person(rng)
    places, texture = paint(rest, heads, faces[number % len(faces)])
    distance, scale = np.exp(rng.uniform(*np.log(DISTANCES))), rng.uniform(*SCALES)
    size, backdrop = round(EXTENT * scale), rng.uniform(20, 235) + rng.normal(0, 15, 3)
    lamp = rng.normal([0, -0.4, -1], [0.5, 0.25, 0])
    lamp, contrast = lamp / np.linalg.norm(lamp), rng.uniform(0.1, 0.6)
    tint = np.exp(rng.normal(0, 0.12) + rng.normal(0, 0.04, 3)).astype(np.float32)
    found = []
    for view in range(VIEWS):
        angles = rng.uniform(-1, 1, 3) * [MAX_YAW, MAX_PITCH, 10] * min(view, 1)
        vertices = rest if view % 4 == 0 else rest + _expression(heads, rng)
        pose = Pose.from_angles(*angles, scale, (size / 2, size / 2, 0))
        posed = vertices @ np.float32(pose.rotation.T)
        light = 1 + contrast * (np.maximum(vertex_normals(posed, heads.faces) @ lamp, 0) - 0.75)
        posed[:, :2] *= distance / (distance + posed[:, 2:])
        posed = posed * scale + pose.translation
        side = round(size * OVERSAMPLING)
        raster = rasterize((posed + 0.5) * side / size - 0.5, heads.faces, (side, side))
        drawn = raster.interpolate(np.c_[places, light])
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
        found.append(Render(picture, pose, truth, projected, detected))
    return found


def _detect(photo, near):
    """As in tracking, the network first finds its own crop."""
    region = Region.around(locate_mesh(photo, Region.around(with_forehead(near), (36, 45))).mesh)
    plain, mirrored = (locate_mesh(photo, region, mirrored=flag).mesh for flag in (False, True))
    return np.array([with_dense(plain), with_dense(mirrored)[ALL_MIRROR]])
