"""From two passes of the landmark network to the places of the measures' landmarks.

The network pulls a face toward rest and symmetry, and its points slide as the head turns. A small
regression takes both out. It reads the pass over the frontalized face, the given landmarks, the
fitted mesh and the pose, and corrects the first of these.

`python -m scripts.calibrate measures` fits `regression.npz`. It was fitted on renders of ICT-FaceKit
heads (MIT), and on faces of the Face Research Lab London Set (DeBruine and Jones, 2017), FairFace
(Kärkkäinen and Joo, 2021) and the GRID corpus (Cooke, Barker, Cunningham and Shao, 2006), all
CC BY 4.0; of Pointing'04 (Gourier, Hall and Crowley, 2004); and of the Congressional Pictorial
Directory (public domain).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import cv2
import numpy as np

from ..core.landmarks import LANDMARK_COUNT, with_dense
from .detector_errors import view_terms
from .face import Face
from .frontal_pass import FrontalPass, at_points, dark_offsets
from .measures import MEASURED_POINTS

TABLE = Path(__file__).with_name("measure_regression.npz")
FIRST_LINE_POINT = 17  # the jaw's points lie on no dark line
LINE_SCALE = 0.6  # the dark lines' offsets are noisier than the points, so they are scaled down
STILL_POINTS = [27, 28, 29, 36, 39, 42, 45]  # they move little, so positions are taken from them


@dataclass(frozen=True, eq=False)
class MeasureRegression:
    """What the regression reads, in mm on the frontal face.

    `mesh` is the network's (J, 3) points, the 68 first, and `lines` their `dark_offsets`. `given`
    and `fitted` are (68, 3). `mirrored` is (68,): the share of each landmark's surround that was
    taken from the other side. `view` is the pose's terms, and whether a head was fitted to a clip.
    """

    mesh: np.ndarray
    lines: np.ndarray
    given: np.ndarray
    fitted: np.ndarray
    mirrored: np.ndarray
    view: np.ndarray

    @classmethod
    def of(
        cls, face: Face, given: np.ndarray, frontal: FrontalPass | None = None
    ) -> MeasureRegression:
        """`given` is the frontal landmarks, without outliers."""
        crop, shares, mesh = frontal or FrontalPass.over(face.scene)
        mesh = with_dense(mesh)
        fitted = face.scene.landmarks.astype(float)
        if face.given.pinned.any():
            # A pin says where its own point is, and pulls the fit away from its neighbours. To the
            # regression that would look like an expression, so the network's points stand in.
            is_replaced = np.abs(given - face.frontal_landmarks).max(axis=1) > 1e-6
            disputed = (face.given.pinned | is_replaced)[:, None] & [True, True, False]
            given, fitted = (np.where(disputed, mesh[:LANDMARK_COUNT], p) for p in (given, fitted))
        return cls(
            mesh,
            dark_offsets(
                cv2.cvtColor(crop, cv2.COLOR_RGB2GRAY), mesh[FIRST_LINE_POINT:LANDMARK_COUNT]
            ),
            given,
            fitted,
            at_points(shares, mesh[:LANDMARK_COUNT]),
            np.r_[view_terms(face.pose)[1:], face.pose.perspective > 0],
        )

    @property
    def inputs(self) -> np.ndarray:
        """All of it in one row."""
        shapes = [
            (points - points[STILL_POINTS].mean(axis=0)).ravel()
            for points in (self.mesh, self.given[:, :2], self.fitted)
        ]
        lines = LINE_SCALE * self.lines.ravel()
        return np.concatenate([lines, *shapes, self.mirrored[MEASURED_POINTS], self.view])

    @property
    def start(self) -> np.ndarray:
        """(68, 3): the network's x and y, at the mesh's depth."""
        return np.c_[self.mesh[:LANDMARK_COUNT, :2], self.fitted[:, 2]]

    @property
    def points(self) -> np.ndarray:
        """`start`, with the measures' landmarks corrected."""
        table = _table()
        centred = self.inputs - table["mean"]
        hidden = np.tanh(centred @ table["inward"] + table["bias"])
        correction = centred @ table["direct"] + hidden @ table["outward"] + table["offset"]
        points = self.start
        points[MEASURED_POINTS] += correction.reshape(-1, 3)
        return points


@cache
def _table() -> dict[str, np.ndarray]:
    with np.load(TABLE) as stored:
        return {name: array.astype(float) for name, array in stored.items()}
