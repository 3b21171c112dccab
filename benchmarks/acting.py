"""ICT-FaceKit heads that wear a real face and act out expressions, so that the truth is known."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.interpolate import RBFInterpolator

from rff_napari import frontalize, read_image
from rff_napari.core.geometry import Y_UP
from rff_napari.graphics.synthetic import render_mesh, shading

from .heads import SIZE

# ICT-FaceKit's vertex numbers.
SKIN_END = 11248
MOUTH_END = 13294
TEETH = (17039, 21451)
EYEBALLS = (21451, 24591)
# One after the other, each rising and falling: the blend shapes at their peak.
SCRIPT = [
    {"jawOpen": 0.6},
    {"mouthSmile_L": 0.9, "mouthSmile_R": 0.9, "jawOpen": 0.1},
    {"mouthPucker": 0.9, "browInnerUp_L": 0.9, "browInnerUp_R": 0.9, "browOuterUp_L": 0.9,
     "browOuterUp_R": 0.9},
    {"mouthFunnel": 0.7, "jawOpen": 0.25, "eyeBlink_L": 1.0, "eyeBlink_R": 1.0},
    {"mouthFrown_L": 0.9, "mouthFrown_R": 0.9, "browDown_L": 0.9, "browDown_R": 0.9},
    {"mouthSmile_L": 0.6, "mouthSmile_R": 0.6, "jawOpen": 0.35, "eyeWide_L": 0.8, "eyeWide_R": 0.8},
]  # fmt: skip
FRAMES_EACH = 8


@dataclass(frozen=True, eq=False)
class Actor:
    """(T, N, 3) `vertices` in mm; `places` are (N, 2) in `texture`."""

    vertices: np.ndarray
    faces: np.ndarray
    marks: np.ndarray
    places: np.ndarray
    texture: np.ndarray

    @property
    def landmarks(self):
        return self.vertices[:, self.marks]

    def frames(self, poses):
        pictures = [
            render_mesh(vertices, self.faces, self.places, pose, SIZE, texture=self.texture)
            for vertices, pose in zip(self.vertices, poses, strict=True)
        ]
        return np.array(pictures)


@dataclass(frozen=True, eq=False)
class IctHeads:
    """ICT-FaceKit in mm with y down, without lashes and tear lines. `marks` are vertex numbers."""

    mean: np.ndarray
    identities: np.ndarray
    expressions: dict[str, np.ndarray]
    faces: np.ndarray
    marks: np.ndarray

    @staticmethod
    @cache
    def of(data):
        with np.load(data / "ict-facekit-full.npz") as ict:
            mean, identities, shapes = (
                ict[name].astype(np.float32) * np.float32(10 * Y_UP)
                for name in ("mean", "identity", "expression")
            )
            expressions = dict(zip(ict["expression_names"].tolist(), shapes, strict=True))
            faces, marks = ict["triangles"].astype(np.int32), ict["landmarks68"]
        shown = (faces < MOUTH_END) | ((faces >= TEETH[0]) & (faces < EYEBALLS[1]))
        return IctHeads(mean, identities, expressions, faces[shown.all(axis=1)], marks)

    def person(self, rng):
        """(N, 3): a random head at rest, placed as this package places a face."""
        draw = rng.normal(size=len(self.identities)).astype(np.float32)
        rest = self.mean + np.tensordot(draw, self.identities, 1)
        return rest - rest[self.marks[[36, 45]]].mean(axis=0) - np.float32([0, 30, 0])


def actor(data, number):
    """A random identity, painted with the frontal photo of a London person who was not tuned on."""
    heads = IctHeads.of(data)
    rest = heads.person(np.random.default_rng(number))
    rise = np.sin(np.pi * np.arange(FRAMES_EACH) / FRAMES_EACH) ** 2
    peaks = [sum(w * heads.expressions[name] for name, w in step.items()) for step in SCRIPT]
    vertices = np.array([rest + share * peak for peak in peaks for share in rise], np.float32)
    photo = sorted((data / "pairs" / "london").glob("*_03.jpg"))[1::2][3 * number + 1]
    places, texture = paint(rest, heads, frontalize(read_image(photo), size=512))
    return Actor(vertices, heads.faces, heads.marks, places, texture)


def paint(neutral, heads, result):
    """The skin and eyes from the photo; the teeth and the mouth's inside from a strip below it."""
    faces, marks = heads.faces, heads.marks
    outer = np.r_[:60]
    fit = RBFInterpolator(
        neutral[marks[outer], :2], result.frontal_landmarks[outer, :2], smoothing=5
    )
    places, size = fit(neutral[:, :2]).clip(0, 508), len(result.image)
    light = np.linspace(0, 1, size)[:, None]
    strip = np.concatenate(
        [np.tile(light * c, (8, 1, 1)) for c in ([110, 45, 45], [235, 228, 212])]
    )
    depth = neutral[:, 2] - neutral[marks[62], 2]
    lit = shading(neutral.astype(np.float32), faces)[:, 0] * np.clip(1.15 - depth / 45, 0.15, 1)
    for (first, last), row in (((SKIN_END, MOUTH_END), 4), (TEETH, 12)):
        places[first:last] = np.c_[
            lit[first:last].clip(0, 1) * (size - 1), np.full(last - first, size + row)
        ]
    return places, np.vstack([result.image, strip.astype(np.uint8)])
