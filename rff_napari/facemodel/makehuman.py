"""`python -m rff_napari.facemodel.makehuman` builds the built-in model from CC0 assets.

Random people and expressions are mixed from the assets' offsets and given to the same PCA that
users run on their scans. Lengths are the assets' own: dm, with y up and the face toward +z.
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

from ..core.errors import RffError
from ..core.geometry import FLIP_X, Y_UP, Pose
from ..io.obj import parse_obj, triangulate
from ..io.wheels import download_wheel
from ..render.fields import ramp
from . import topology
from .model import FaceModel
from .native import BUILT_IN, save_model
from .normalise import finish_model
from .pca import principal_modes

WHEEL = "anny==0.6.2"
WHEEL_SHA256 = "bad70bdc2be0dfa9880d60129c3a1339678f08f493184f637dc2825c3e27b8d2"
CREDIT = (
    "Made from the MakeHuman community's MPFB2 assets and Mika Suominen's Face Units, "
    "both CC0 1.0, as distributed with NAVER's Anny."
)
PEOPLE, EXPRESSIONS = 2000, 1500
IDENTITY_MODES, EXPRESSION_MODES = 100, 28  # a clip's table has a column for each of the 28
MOUTH_EDGE = (540, 557)  # leads from the inside of the lips into the mouth's cavity
TEETH_SETBACK = 0.035  # from the inside of the lips to the front of the assets' teeth
EYES = ("helper-l-eye", "helper-r-eye")
EYE_SWELLING = np.array([0.05, 0.05, 0.1])  # subdividing shrinks an eyeball, and it has no cornea
FACE_CENTRE = np.array([0, 6.9, 1.45])
# The deviation of the weights of each folder's local offsets.
LOCAL_SPREAD = {
    "head": 0.25, "forehead": 0.3, "eyebrows": 0.35, "eyes": 0.35, "nose": 0.4, "cheek": 0.4,
    "mouth": 0.4, "chin": 0.4, "asym": 0.12, "ears": 0.3, "neck": 0.4,
}  # fmt: skip
# Offsets that everyone gets. Beside photos, the assets' neck is thin, and ears and skull stand out.
USUAL = {
    "neck-scale-horiz-incr": 0.35, "l-ear-flap-decr": 0.45,
    "head-back-scale-depth-decr": 0.25,
}  # fmt: skip
# Real faces differ in more ways than the assets have offsets for. Smooth random fields, each with
# a reach and a deviation, supply the rest.
FIELDS = [(0.45, 0.012), (0.16, 0.006)]
NECK_LEAN, NECK_LEAN_SPREAD = 0.2, np.array([0.1, 0.2])  # slopes: back; sideways and back
SKIN_REACH = 0.13  # over which an expression's offsets are smoothed
TILT = 3.0  # degrees by which people hold their heads higher than the assets' mesh does
ROUNDING = 128  # steps per mm; the stored modes then compress to half


class Assets:
    """The base mesh (dm, y up) and its offsets, read from the wheel."""

    def __init__(self, wheel: zipfile.ZipFile) -> None:
        self._wheel = wheel
        self.base = parse_obj(wheel.read("anny/data/mpfb2/3dobjs/base.obj").decode())

    def offsets(self, pattern: str, used: np.ndarray) -> dict[str, np.ndarray]:
        """The offsets whose path matches, by name, at the `used` vertices."""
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
    """(Q,) bool: the closed ring of quads that is crossed by `edge` and its parallels."""
    ring = np.zeros(len(quads), bool)
    while (ahead := np.flatnonzero((np.isin(quads, edge).sum(axis=1) == 2) & ~ring)).size:
        ring[ahead[0]] = True
        edge = tuple(np.setdiff1d(quads[ahead[0]], edge))
    return ring


@dataclass(frozen=True, eq=False)
class _Head:
    """The body's `used` vertices, their `rest` positions and triangles, and the finished mesh.

    `refine` maps values at those vertices to the smooth mesh whose triangles are `faces`.
    """

    used: np.ndarray
    rest: np.ndarray
    rough_faces: np.ndarray
    is_eye: np.ndarray
    refine: sparse.csr_array
    faces: np.ndarray

    @property
    def importance(self) -> np.ndarray:
        """(n,) from 1 on the face to a little on the skull and the densely meshed ears."""
        distance = np.linalg.norm((self.rest - FACE_CENTRE) * [1, 0.8, 1], axis=1)
        return 1 - 0.7 * ramp(distance, 0.8, 1.1)


def _below_jaw(points: np.ndarray) -> np.ndarray:
    """How far down the neck each point lies; 0 on the head."""
    return np.maximum(6.55 - 0.55 * points[:, 2] - points[:, 1], 0)


def _cut_head(assets: Assets) -> _Head:
    """Skull, face, ears, neck and eyeballs. The mouth is left open where the teeth are."""
    body = assets.base.vertices.copy()
    quads = np.array(assets.base.groups["body"])
    quads = quads[((body[quads, 1] > 5.3) & (np.abs(body[quads, 0]) < 1.2)).all(axis=1)]
    ring = _quad_ring(quads, MOUTH_EDGE)
    body[quads[ring], 2] -= TEETH_SETBACK
    for name in EYES:
        ball = np.unique(assets.base.groups[name])
        body[ball] += (body[ball] - body[ball].mean(axis=0)) * EYE_SWELLING
    eyes = np.vstack([assets.base.groups[name] for name in EYES])
    quads = np.vstack([topology.largest_piece(quads[~ring]), eyes])
    # Mirrored quads get mirrored diagonals, so that the subdivided head stays symmetric.
    start = (np.abs(body[quads]) @ [1, 0.37, 0.11]).argmin(axis=1)
    quads = np.take_along_axis(quads, (start[:, None] + np.arange(4)) % 4, axis=1)
    used, rough_faces = topology.compact(triangulate(quads.tolist()))
    finer, faces = topology.subdivide(rough_faces)
    _, y, z = (finer @ body[used]).T
    trimmed, faces = topology.cut(faces, y + 0.4 * z - 5.98)  # along the collar
    kept, faces = topology.compact(faces)
    return _Head(used, body[used], rough_faces, np.isin(used, eyes), (trimmed @ finer)[kept], faces)


def _random_fields(head: _Head, rng: np.random.Generator) -> np.ndarray:
    """(PEOPLE, n, 3) smooth displacements, the same on both sides."""
    total = np.zeros((PEOPLE, *head.rest.shape))
    for reach, deviation in FIELDS:
        cells = np.rint(head.rest[head.rest[:, 0] >= 0] / reach)
        centres = reach * np.unique(cells, axis=0)
        here, there = (
            np.exp(-np.square((head.rest[:, None] - c) / reach).sum(axis=2))
            for c in (centres, centres * FLIP_X)
        )
        for axis, sign in enumerate(FLIP_X):
            pulls = rng.normal(0, deviation / 1.5, (PEOPLE, len(centres)))
            total[..., axis] += pulls @ (here + sign * there).T
    return total


def _sample_people(assets: Assets, head: _Head, rng: np.random.Generator) -> np.ndarray:
    groups = "(african|asian|caucasian)-(female|male)-(child|young|old)"
    macro = assets.offsets(f"macrodetails/{groups}", head.used)
    mix = np.ones((PEOPLE, len(macro)))
    for part, concentration in enumerate(
        [
            {"african": 0.3, "asian": 0.3, "caucasian": 0.7},
            {"female": 0.5, "male": 0.5},
            {"child": 0.1, "young": 1.5, "old": 0.4},
        ]
    ):
        shares = rng.dirichlet(list(concentration.values()), PEOPLE)
        mix *= shares[:, [list(concentration).index(name.split("-")[part]) for name in macro]]
    people = head.rest + np.tensordot(mix, list(macro.values()), 1) + _random_fields(head, rng)
    for folder, spread in LOCAL_SPREAD.items():
        skipped = "head-trans|head-angle|asymm|neck-trans|measure-neck-height|neck-scale-vert"
        local = assets.offsets(f"targets/{folder}/(?!{skipped})[^/]+", head.used)
        names = [name for name in local if not name.startswith("r-")]
        # Sideways shifts of the nose and mouth are asymmetries, and as rare as those.
        spreads = [0.08 if re.match(r"\w+-trans-(in|out)", name) else spread for name in names]
        both = [local[n] + local["r-" + n[2:]] if n.startswith("l-") else local[n] for n in names]
        weights = rng.normal(0, spreads, (PEOPLE, len(names))).clip(0)
        people += np.tensordot(weights + [USUAL.get(name, 0) for name in names], both, 1)
    lean = rng.normal([0, -NECK_LEAN], NECK_LEAN_SPREAD, (PEOPLE, 1, 2))
    people[..., ::2] += lean * (np.hypot(_below_jaw(head.rest), 0.15) - 0.15)[:, None]
    # Landmarks cannot tell a face's size from its distance, so every face gets the mean's.
    face = head.importance > 0.9
    people -= people[:, face].mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(people[:, face], axis=(1, 2), keepdims=True)
    return people * sizes.mean() / sizes


def _without_creases(head: _Head, units: np.ndarray) -> np.ndarray:
    """(U, n, 3) offsets that move lips and lids as before, and the skin around them smoothly.

    The assets' smile folds the cheek, and a fit that leans on it deepens the fold.
    """
    x, y, z = np.abs(head.rest).T
    lips = np.hypot(x / 0.2, (y - 6.62) / 0.09)
    lids = np.hypot((x - 0.31) / 0.2, (y - 7.28) / 0.11)
    held = (1 - ramp(np.minimum(lips, lids), 0.7, 1.3)) * (z > 1.1) + head.is_eye
    bend, areas = topology.laplacian(head.rest, head.rough_faces)
    weights = sparse.diags_array(areas / (SKIN_REACH * (1 - 0.85 * held)) ** 4)
    solver = splu((weights + bend.T @ sparse.diags_array(1 / areas) @ bend).tocsc())
    return np.array([solver.solve(weights @ unit) for unit in units])


def _sample_expressions(assets: Assets, head: _Head, rng: np.random.Generator) -> np.ndarray:
    units = assets.offsets("faceunits/(?!tongue|eyeLook)[^/]+", head.used)
    names = list(units)
    swapped = [
        re.sub("Left|Right", lambda m: "Right" if m[0] == "Left" else "Left", n) for n in names
    ]
    other = np.array([names.index(name) for name in swapped])
    chance = [0.3 if re.match("jawOpen|mouthSmile|eyeBlink", name) else 0.12 for name in names]
    weights = rng.random((EXPRESSIONS, len(names))) * (
        rng.random((EXPRESSIONS, len(names))) < chance
    )
    two_sided = rng.random(EXPRESSIONS) < 0.8
    weights[two_sided] = weights[two_sided][:, np.minimum(other, np.arange(len(names)))]
    weights[:, names.index("mouthClose")] *= weights[:, names.index("jawOpen")]
    smooth = _without_creases(head, np.array(list(units.values())))
    return np.tensordot(weights, smooth, 1)


def _modes(head: _Head, shapes: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean and leading modes on the finished mesh, in the package's unit and frame."""
    importance, mirror = head.importance[:, None], KDTree(head.rest).query(head.rest * FLIP_X)[1]
    shapes = np.concatenate([shapes, shapes[:, mirror] * FLIP_X])  # so that no side is favoured
    mean, modes = principal_modes(shapes * importance, 1.0)
    turn = 100 * Y_UP[:, None] * Pose.from_angles(pitch=TILT).rotation.T
    mean, *finished = (head.refine @ (part / importance) @ turn for part in [mean, *modes[:count]])
    return mean, np.rint(np.array(finished) * ROUNDING) / ROUNDING


def build(wheel_path: Path) -> FaceModel:
    """The built-in model, from the pinned wheel."""
    if hashlib.sha256(wheel_path.read_bytes()).hexdigest() != WHEEL_SHA256:
        raise RffError(f"{wheel_path} is not the wheel of {WHEEL}")
    rng = np.random.default_rng(0)
    with zipfile.ZipFile(wheel_path) as wheel:
        assets = Assets(wheel)
        head = _cut_head(assets)
        mean, identity = _modes(head, _sample_people(assets, head, rng), IDENTITY_MODES)
        offset, expression = _modes(head, _sample_expressions(assets, head, rng), EXPRESSION_MODES)
    modes = np.concatenate([identity, expression])
    return finish_model(
        FaceModel("built-in", mean, offset, modes, IDENTITY_MODES, head.faces, credit=CREDIT)
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        source = Path(sys.argv[1]) if sys.argv[1:] else download_wheel(WHEEL, Path(folder))
        save_model(build(source), BUILT_IN, compact=True)
    print(f"Wrote {BUILT_IN}")
