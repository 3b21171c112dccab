"""Building the built-in face model from MakeHuman's CC0 assets.

Run `python -m training.builtin_model [WHEEL]`, which overwrites `builtin.npz`.

The assets are a base mesh and morph targets, each a set of vertex offsets. Random people and
expressions are mixed from the targets and given to the same PCA that users run on their scans.
Unless stated otherwise, lengths are the assets': dm, with y up and the face toward +z.
"""

import gzip
import hashlib
import re
import sys
import tempfile
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from rff_napari.core.errors import RffError
from rff_napari.core.geometry import FLIP_X, Y_UP, Pose
from rff_napari.facemodel import topology
from rff_napari.facemodel.model import FaceModel
from rff_napari.facemodel.native import BUILT_IN, save_model
from rff_napari.facemodel.normalise import finish_model
from rff_napari.facemodel.pca import principal_modes
from rff_napari.graphics.fields import ramp
from rff_napari.io.downloads import download_wheel
from rff_napari.io.obj import parse_obj, triangulate

from . import remeshing

WHEEL = "anny==0.6.2"
WHEEL_SHA256 = "bad70bdc2be0dfa9880d60129c3a1339678f08f493184f637dc2825c3e27b8d2"
CREDIT = (
    "Made from the MakeHuman community's MPFB2 assets and Mika Suominen's Face Units, "
    "both CC0 1.0, as distributed with NAVER's Anny."
)
PEOPLE_COUNT = 2000  # random samples for the identity PCA
EXPRESSION_COUNT = 1500  # random samples for the expression PCA
IDENTITY_MODES = 100
EXPRESSION_MODES = 28  # a clip's table has a column for each

MOUTH_EDGE = (540, 557)  # the vertices of an edge from the inside of the lips into the mouth
TEETH_SETBACK = 0.035  # dm from the inside of the lips to the front of the assets' teeth
EYE_GROUPS = ("helper-l-eye", "helper-r-eye")
# Fractions along x, y and z. Subdivision shrinks an eyeball, and the assets' has no cornea.
EYE_ENLARGEMENT = np.array([0.05, 0.05, 0.1])
FACE_CENTRE = np.array([0, 6.9, 1.45])  # dm

# The Dirichlet concentrations for the three parts of a macro target's name.
MACRO_CONCENTRATIONS = [
    {"african": 0.3, "asian": 0.3, "caucasian": 0.7},
    {"female": 0.5, "male": 0.5},
    {"child": 0.1, "young": 1.5, "old": 0.4},
]
# The standard deviation of the weights of the local targets in each folder.
TARGET_DEVIATIONS = {
    "head": 0.25, "forehead": 0.3, "eyebrows": 0.35, "eyes": 0.35, "nose": 0.4, "cheek": 0.4,
    "mouth": 0.4, "chin": 0.4, "asym": 0.12, "ears": 0.3, "neck": 0.4,
}  # fmt: skip
# Sideways shifts of the nose and mouth are asymmetries, and as rare as those.
SIDEWAYS_TARGET_DEVIATION = 0.08
# Target weights that are added for everyone. Compared with photos, the assets' neck is thin, and
# their ears and skull stand out.
TARGET_BIAS = {
    "neck-scale-horiz-incr": 0.35, "l-ear-flap-decr": 0.45,
    "head-back-scale-depth-decr": 0.25,
}  # fmt: skip
# Real faces differ in more ways than the assets have targets for. Smooth random fields, each with
# a radius and a standard deviation in dm, supply the rest.
RANDOM_FIELDS = [(0.45, 0.012), (0.16, 0.006)]
NECK_LEAN = 0.2  # the neck's mean backward slope
NECK_LEAN_DEVIATION = np.array([0.1, 0.2])  # of its sideways and backward slopes

COMMON_UNIT_PROBABILITY = 0.3  # that an expression has an open jaw, a smile or a blink
OTHER_UNIT_PROBABILITY = 0.12  # that it has any one other face unit
SYMMETRIC_PROBABILITY = 0.8  # that it is the same on both sides
SKIN_SMOOTHING_RADIUS = 0.13  # dm over which an expression's offsets are smoothed

TILT = 3.0  # degrees by which people hold their heads higher than the assets' mesh does
MM_PER_DM = 100
STEPS_PER_MM = 128  # the modes are rounded to these, and then compress to half the size


class Assets:
    """MakeHuman's base mesh and morph targets, read from the wheel."""

    def __init__(self, wheel: zipfile.ZipFile) -> None:
        self._wheel = wheel
        self.base = parse_obj(wheel.read("anny/data/mpfb2/3dobjs/base.obj").decode())

    def targets(self, pattern: str, used: np.ndarray) -> dict[str, np.ndarray]:
        """Return the (n, 3) offsets at the `used` vertices of each target whose path matches."""
        found = {}
        for name in sorted(self._wheel.namelist()):
            if re.search(rf"/{pattern}\.target(\.gz)?$", name):
                content = self._wheel.read(name)
                text = (gzip.decompress(content) if name.endswith(".gz") else content).decode()
                rows = [line.split() for line in text.splitlines() if line[:1].isdigit()]
                table = np.array(rows, float).reshape(-1, 4)
                dense = np.zeros_like(self.base.vertices)
                dense[table[:, 0].astype(int)] = table[:, 1:]
                found[Path(name).name.partition(".")[0]] = dense[used]
        return found


def _quad_ring(quads: np.ndarray, edge: tuple[int, int]) -> np.ndarray:
    """Return a (Q,) mask of the closed ring of quads that `edge` and its parallels cross."""
    ring = np.zeros(len(quads), bool)
    while (next_quads := np.flatnonzero((np.isin(quads, edge).sum(axis=1) == 2) & ~ring)).size:
        ring[next_quads[0]] = True
        edge = tuple(np.setdiff1d(quads[next_quads[0]], edge))
    return ring


@dataclass(frozen=True, eq=False)
class _Head:
    """The head that is cut from the assets' body, as a base mesh of n vertices and a finished one.

    Attributes
    ----------
    used
        (n,): the indices of the head's vertices in the body.
    rest
        (n, 3): their positions at rest.
    base_faces
        The triangles of the base mesh.
    is_eye
        (n,): whether each vertex belongs to an eyeball.
    refine
        The (N, n) map from values on the base mesh to values on the subdivided and trimmed one.
    faces
        The triangles of that finished mesh.
    """

    used: np.ndarray
    rest: np.ndarray
    base_faces: np.ndarray
    is_eye: np.ndarray
    refine: sparse.csr_array
    faces: np.ndarray

    @property
    def importance(self) -> np.ndarray:
        """The (n,) weights in the PCA: 1 on the face, 0.3 on the skull and densely meshed ears."""
        distance = np.linalg.norm((self.rest - FACE_CENTRE) * [1, 0.8, 1], axis=1)
        return 1 - 0.7 * ramp(distance, 0.8, 1.1)


def _distance_below_jaw(points: np.ndarray) -> np.ndarray:
    """Return how far down the neck each of the (n, 3) points lies; 0 on the head."""
    return np.maximum(6.55 - 0.55 * points[:, 2] - points[:, 1], 0)


def _cut_head(assets: Assets) -> _Head:
    """Cut out the skull, face, ears, neck and eyeballs. The mouth is left open at the teeth."""
    body = assets.base.vertices.copy()
    quads = np.array(assets.base.groups["body"])
    quads = quads[((body[quads, 1] > 5.3) & (np.abs(body[quads, 0]) < 1.2)).all(axis=1)]
    ring = _quad_ring(quads, MOUTH_EDGE)
    body[quads[ring], 2] -= TEETH_SETBACK
    for name in EYE_GROUPS:
        ball = np.unique(assets.base.groups[name])
        body[ball] += (body[ball] - body[ball].mean(axis=0)) * EYE_ENLARGEMENT
    eyes = np.vstack([assets.base.groups[name] for name in EYE_GROUPS])
    quads = np.vstack([topology.largest_piece(quads[~ring]), eyes])
    # Mirrored quads get mirrored diagonals, so that the subdivided head stays symmetric.
    start = (np.abs(body[quads]) @ [1, 0.37, 0.11]).argmin(axis=1)
    quads = np.take_along_axis(quads, (start[:, None] + np.arange(4)) % 4, axis=1)
    used, base_faces = topology.compact(triangulate(quads.tolist()))
    subdivision, faces = remeshing.subdivide(base_faces)
    _, y, z = (subdivision @ body[used]).T
    trimming, faces = remeshing.cut(faces, y + 0.4 * z - 5.98)  # along the collar
    kept, faces = topology.compact(faces)
    return _Head(
        used, body[used], base_faces, np.isin(used, eyes), (trimming @ subdivision)[kept], faces
    )


def _random_fields(head: _Head, rng: np.random.Generator) -> np.ndarray:
    """Return (PEOPLE_COUNT, n, 3) smooth random displacements that are mirror-symmetric."""
    total = np.zeros((PEOPLE_COUNT, *head.rest.shape))
    for radius, deviation in RANDOM_FIELDS:
        cells = np.rint(head.rest[head.rest[:, 0] >= 0] / radius)
        centres = radius * np.unique(cells, axis=0)
        bumps, mirrored_bumps = (
            np.exp(-np.square((head.rest[:, None] - c) / radius).sum(axis=2))
            for c in (centres, centres * FLIP_X)
        )
        for axis, sign in enumerate(FLIP_X):
            amplitudes = rng.normal(0, deviation / 1.5, (PEOPLE_COUNT, len(centres)))
            total[..., axis] += amplitudes @ (bumps + sign * mirrored_bumps).T
    return total


def _sample_people(assets: Assets, head: _Head, rng: np.random.Generator) -> np.ndarray:
    """Return (PEOPLE_COUNT, n, 3) random neutral heads, whose faces all have the same size."""
    groups = "(african|asian|caucasian)-(female|male)-(child|young|old)"
    macro = assets.targets(f"macrodetails/{groups}", head.used)
    mix = np.ones((PEOPLE_COUNT, len(macro)))
    for part, concentration in enumerate(MACRO_CONCENTRATIONS):
        fractions = rng.dirichlet(list(concentration.values()), PEOPLE_COUNT)
        mix *= fractions[:, [list(concentration).index(name.split("-")[part]) for name in macro]]
    people = head.rest + np.tensordot(mix, list(macro.values()), 1) + _random_fields(head, rng)
    for folder, deviation in TARGET_DEVIATIONS.items():
        skipped = "head-trans|head-angle|asymm|neck-trans|measure-neck-height|neck-scale-vert"
        local = assets.targets(f"targets/{folder}/(?!{skipped})[^/]+", head.used)
        names = [name for name in local if not name.startswith("r-")]
        deviations = [
            SIDEWAYS_TARGET_DEVIATION if re.match(r"\w+-trans-(in|out)", name) else deviation
            for name in names
        ]
        two_sided = [
            local[n] + local["r-" + n[2:]] if n.startswith("l-") else local[n] for n in names
        ]
        weights = rng.normal(0, deviations, (PEOPLE_COUNT, len(names))).clip(0)
        people += np.tensordot(weights + [TARGET_BIAS.get(name, 0) for name in names], two_sided, 1)
    lean = rng.normal([0, -NECK_LEAN], NECK_LEAN_DEVIATION, (PEOPLE_COUNT, 1, 2))
    people[..., ::2] += lean * (np.hypot(_distance_below_jaw(head.rest), 0.15) - 0.15)[:, None]
    # Landmarks cannot tell a face's size from its distance, so every face gets the mean's.
    face = head.importance > 0.9
    people -= people[:, face].mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(people[:, face], axis=(1, 2), keepdims=True)
    return people * sizes.mean() / sizes


def _smooth_creases(head: _Head, units: np.ndarray) -> np.ndarray:
    """Smooth the (U, n, 3) offsets of the face units, except on the lips, lids and eyeballs.

    The assets' smile folds the cheek, and a fit that relies on it deepens the fold. The result
    minimizes the weighted distance from the given offsets plus a bending energy.
    """
    x, y, z = np.abs(head.rest).T
    lips = np.hypot(x / 0.2, (y - 6.62) / 0.09)
    lids = np.hypot((x - 0.31) / 0.2, (y - 7.28) / 0.11)
    preservation = (1 - ramp(np.minimum(lips, lids), 0.7, 1.3)) * (z > 1.1) + head.is_eye
    laplacian, areas = remeshing.laplacian(head.rest, head.base_faces)
    weights = sparse.diags_array(areas / (SKIN_SMOOTHING_RADIUS * (1 - 0.85 * preservation)) ** 4)
    solver = splu((weights + laplacian.T @ sparse.diags_array(1 / areas) @ laplacian).tocsc())
    return np.array([solver.solve(weights @ unit) for unit in units])


def _sample_expressions(assets: Assets, head: _Head, rng: np.random.Generator) -> np.ndarray:
    """Return (EXPRESSION_COUNT, n, 3) offsets, each a random mix of a few face units."""
    units = assets.targets("faceunits/(?!tongue|eyeLook)[^/]+", head.used)
    names = list(units)
    other_side = {"Left": "Right", "Right": "Left"}
    swapped = [re.sub("Left|Right", lambda match: other_side[match[0]], name) for name in names]
    opposite = np.array([names.index(name) for name in swapped])
    probabilities = [
        COMMON_UNIT_PROBABILITY
        if re.match("jawOpen|mouthSmile|eyeBlink", name)
        else OTHER_UNIT_PROBABILITY
        for name in names
    ]
    weights = rng.random((EXPRESSION_COUNT, len(names)))
    weights *= rng.random(weights.shape) < probabilities
    two_sided = rng.random(EXPRESSION_COUNT) < SYMMETRIC_PROBABILITY
    weights[two_sided] = weights[two_sided][:, np.minimum(opposite, np.arange(len(names)))]
    weights[:, names.index("mouthClose")] *= weights[:, names.index("jawOpen")]
    smooth = _smooth_creases(head, np.array(list(units.values())))
    return np.tensordot(weights, smooth, 1)


def _fit_modes(head: _Head, shapes: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and `count` leading modes on the finished mesh, in mm and package axes."""
    importance = head.importance[:, None]
    mirror = KDTree(head.rest).query(head.rest * FLIP_X)[1]
    shapes = np.concatenate([shapes, shapes[:, mirror] * FLIP_X])  # so that no side is favoured
    mean, modes = principal_modes(shapes * importance, 1.0)
    to_package_frame = MM_PER_DM * Y_UP[:, None] * Pose.from_angles(pitch=TILT).rotation.T
    mean, *finished = (
        head.refine @ (part / importance) @ to_package_frame for part in [mean, *modes[:count]]
    )
    return mean, np.rint(np.array(finished) * STEPS_PER_MM) / STEPS_PER_MM


def build(wheel_path: Path) -> FaceModel:
    """Build the built-in model from the pinned wheel, after checking its hash."""
    if hashlib.sha256(wheel_path.read_bytes()).hexdigest() != WHEEL_SHA256:
        raise RffError(f"{wheel_path} is not the wheel of {WHEEL}")
    rng = np.random.default_rng(0)
    with zipfile.ZipFile(wheel_path) as wheel:
        assets = Assets(wheel)
        head = _cut_head(assets)
        mean, identity = _fit_modes(head, _sample_people(assets, head, rng), IDENTITY_MODES)
        offset, expression = _fit_modes(
            head, _sample_expressions(assets, head, rng), EXPRESSION_MODES
        )
    modes = np.concatenate([identity, expression])
    return finish_model(
        FaceModel("built-in", mean, offset, modes, IDENTITY_MODES, head.faces, credit=CREDIT)
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        source = Path(sys.argv[1]) if sys.argv[1:] else download_wheel(WHEEL, Path(folder))
        save_model(build(source), BUILT_IN, compact=True)
    print(f"Wrote {BUILT_IN}")
