"""A learned correction of the landmarks that the measures use.

The landmark network pulls a face toward rest and symmetry, and its points slide as the head turns.
A regression with one hidden layer takes both out:

    p = p₀ + (x - x̄) A + tanh((x - x̄) B + b) C + c

p, p₀       the measures' landmarks in frontal mm: corrected, and as the frontal pass found them
x           the `inputs`: that pass, the given landmarks, the fitted mesh and the pose
x̄, A, B, b, C, c    the arrays "mean", "direct", "inward", "bias", "outward" and "offset" of `TABLE`

It was trained on groups of views whose differences are known. The main term of the loss is

    Σ_gv ω_g Σ_m sqrt((ε_gvm - ε̄_gm)² + δ²)

ε_gvm is the error of measure m in view v of group g, where that is known, and ε̄_gm its mean over
the group. ω_g weights the group's source, and δ is 0.5 mm. Smaller terms keep the points near the
given ones, a shut mouth shut, movements at their size, and A, B and C small.

`python -m training.calibrate measures` fits `regression.npz`. It was fitted on renders of
ICT-FaceKit heads (MIT), and on faces of the Face Research Lab London Set (DeBruine and Jones,
2017), FairFace (Kärkkäinen and Joo, 2021) and the GRID corpus (Cooke, Barker, Cunningham and Shao,
2006), all CC BY 4.0; of Pointing'04 (Gourier, Hall and Crowley, 2004); and of the Congressional
Pictorial Directory (public domain).
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import cv2
import numpy as np

from ..core.landmarks import LANDMARK_COUNT, with_dense
from ..fit.detector_errors import view_terms
from ..fit.face import Face
from .frontal_pass import FrontalPass, dark_line_offsets, sample_at_points

TABLE = Path(__file__).with_name("regression.npz")
# The landmarks that the table corrects. After a change to this list, the table must be refitted.
CORRECTED_POINTS = [
    18, 19, 20, 23, 24, 25, 36, 37, 38, 39, 40, 41, 42, 43, 44, 45, 46, 47, 48, 51, 54, 57, 62, 66,
]  # fmt: skip
FIRST_LINE_POINT = 17  # the jaw's points, which come first, lie on no dark line
LINE_SCALE = 0.6  # the dark lines' offsets are noisier than the points, so they are scaled down
# The nose's ridge and the eyes' corners. They move little, so their mean is the inputs' origin.
REFERENCE_POINTS = [27, 28, 29, 36, 39, 42, 45]


@dataclass(frozen=True, eq=False)
class MeasureRegression:
    """The regression's inputs for one face, in frontal mm. `points` is its output.

    Attributes
    ----------
    mesh : (J, 3) array
        The frontal pass's 68 landmarks, followed by its dense points.
    lines : (51, 2, 2) array
        The `dark_line_offsets` of those landmarks, without the jaw's.
    given : (68, 3) array
        The given landmarks, without outliers.
    fitted : (68, 3) array
        The fitted mesh's landmarks.
    mirrored : (68,) array
        The fraction of each landmark's surround that was taken from the other side of the face.
    view : (6,) array
        The pose's `view_terms` without the constant, and then 1 if the pose has a perspective, as
        when a head was fitted to a clip.
    """

    mesh: np.ndarray
    lines: np.ndarray
    given: np.ndarray
    fitted: np.ndarray
    mirrored: np.ndarray
    view: np.ndarray

    @classmethod
    def from_face(
        cls, face: Face, given: np.ndarray, frontal_pass: FrontalPass | None = None
    ) -> MeasureRegression:
        """Gather the inputs for a face, whose frontal landmarks without outliers are `given`.

        The `frontal_pass` is run if it is not given.
        """
        if frontal_pass is None:
            frontal_pass = FrontalPass.from_scene(face.scene)
        mesh = with_dense(frontal_pass.mesh)
        detected = mesh[:LANDMARK_COUNT]
        fitted = face.scene.landmarks.astype(float)
        grey = cv2.cvtColor(frontal_pass.crop, cv2.COLOR_RGB2GRAY)
        return cls(
            mesh,
            dark_line_offsets(grey, detected[FIRST_LINE_POINT:]),
            given,
            fitted,
            sample_at_points(frontal_pass.mirrored, detected),
            np.r_[view_terms(face.pose)[1:], face.pose.perspective > 0],
        )

    @property
    def inputs(self) -> np.ndarray:
        """The feature vector x, with each set of points centred on its `REFERENCE_POINTS`."""
        shapes = [
            (points - points[REFERENCE_POINTS].mean(axis=0)).ravel()
            for points in (self.mesh, self.given[:, :2], self.fitted)
        ]
        lines = LINE_SCALE * self.lines.ravel()
        return np.concatenate([lines, *shapes, self.mirrored[CORRECTED_POINTS], self.view])

    @property
    def start(self) -> np.ndarray:
        """The (68, 3) uncorrected landmarks p₀: the network's x and y, at the mesh's depth."""
        return np.c_[self.mesh[:LANDMARK_COUNT, :2], self.fitted[:, 2]]

    @property
    def points(self) -> np.ndarray:
        """The (68, 3) landmarks p, of which those that the measures use are corrected."""
        table = _load_table()
        centred = self.inputs - table["mean"]
        hidden = np.tanh(centred @ table["inward"] + table["bias"])
        correction = centred @ table["direct"] + hidden @ table["outward"] + table["offset"]
        points = self.start
        points[CORRECTED_POINTS] += correction.reshape(-1, 3)
        return points


@cache
def _load_table() -> dict[str, np.ndarray]:
    with np.load(TABLE) as stored:
        return {name: array.astype(float) for name, array in stored.items()}
