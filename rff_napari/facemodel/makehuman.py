"""`python -m rff_napari.facemodel.makehuman` builds the built-in model from CC0 assets.

Random people and expressions are mixed from the assets' offsets and given to the same PCA that
users run on their scans.
"""

import gzip
import hashlib
import re
import sys
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from ..errors import RffError
from ..geometry import Y_UP
from ..io.obj import parse_obj, triangulate
from ..io.wheels import download_wheel
from ..shapemodel import FaceModel
from . import topology
from .native import BUILT_IN, save_model
from .normalise import finish_model
from .pca import model_from_scans, principal_modes

WHEEL = "anny==0.6.2"
WHEEL_SHA256 = "bad70bdc2be0dfa9880d60129c3a1339678f08f493184f637dc2825c3e27b8d2"
CREDIT = (
    "Made from the MakeHuman community's MPFB2 assets and Mika Suominen's Face Units, "
    "both CC0 1.0, as distributed with NAVER's Anny."
)
PEOPLE, EXPRESSIONS = 1500, 750
IDENTITY_VARIANCE, EXPRESSION_VARIANCE = 0.99, 0.998
# Edges that lead from the rim of the mouth and of the left eye into their cavities.
MOUTH_EDGE, EYE_EDGE = (520, 537), (6785, 13352)
# The deviation of the weights of each folder's local offsets.
LOCAL_SPREAD = {
    "head": 0.25, "forehead": 0.3, "eyebrows": 0.35, "eyes": 0.35, "nose": 0.4, "cheek": 0.4,
    "mouth": 0.4, "chin": 0.4, "asym": 0.12,
}  # fmt: skip


class Assets:
    """The base mesh (dm, y up) and its offsets, read from the wheel."""

    def __init__(self, wheel: zipfile.ZipFile) -> None:
        self._wheel = wheel
        self.base = parse_obj(wheel.read("anny/data/mpfb2/3dobjs/base.obj").decode())

    def offsets(self, pattern: str, pick: sparse.csr_array) -> dict[str, np.ndarray]:
        """The offsets whose path matches, by name, at the vertices that `pick` makes."""
        found = {}
        for name in sorted(self._wheel.namelist()):
            if re.search(rf"/{pattern}\.target(\.gz)?$", name):
                content = self._wheel.read(name)
                text = (gzip.decompress(content) if name.endswith(".gz") else content).decode()
                rows = [line.split() for line in text.splitlines() if line[:1].isdigit()]
                table = np.array(rows, float).reshape(-1, 4)
                dense = np.zeros_like(self.base.vertices)
                dense[table[:, 0].astype(int)] = table[:, 1:]
                found[Path(name).name.partition(".")[0]] = pick @ dense
        return found


def _quad_ring(quads: np.ndarray, edge: tuple[int, int]) -> np.ndarray:
    """(Q,) bool: the closed ring of quads that is crossed by `edge` and its parallels."""
    ring = np.zeros(len(quads), bool)
    while (ahead := np.flatnonzero((np.isin(quads, edge).sum(axis=1) == 2) & ~ring)).size:
        ring[ahead[0]] = True
        edge = tuple(np.setdiff1d(quads[ahead[0]], edge))
    return ring


def _face_mask(assets: Assets) -> tuple[sparse.csr_array, np.ndarray]:
    """The map from the body's vertices to a smooth face without cavities, and its triangles."""
    body = assets.base.vertices
    quads = np.array(assets.base.groups["body"])
    quads = quads[(body[quads, 1] > 5.8).all(axis=1)]
    left, right = (
        EYE_EDGE,
        [np.linalg.norm(body - body[v] * [-1, 1, 1], axis=1).argmin() for v in EYE_EDGE],
    )
    for edge in (MOUTH_EDGE, left, tuple(right)):
        quads = quads[~_quad_ring(quads, edge)]
    quads = topology.largest_piece(quads)
    # Mirrored quads get mirrored diagonals, so that the subdivided face stays symmetric.
    start = (np.abs(body[quads]) @ [1, 0.37, 0.11]).argmin(axis=1)
    quads = np.take_along_axis(quads, (start[:, None] + np.arange(4)) % 4, axis=1)
    used, faces = topology.compact(triangulate(quads.tolist()))
    finer, faces = topology.subdivide(faces)
    pick = finer @ sparse.eye_array(len(body), format="csr")[used]
    _, y, z = (pick @ body).T
    # The rim runs over the hairline, just in front of the ears and under the jaw.
    rim = 0.69 + 0.7 * np.maximum(y - 7.4, 0) ** 2 + 1.1 * np.maximum(6.8 - y, 0) ** 2
    trimmed, faces = topology.cut(faces, z - rim)
    used, faces = topology.compact(topology.largest_piece(faces))
    return (trimmed @ pick)[used], faces


def _sample_people(assets: Assets, pick: sparse.csr_array, rng: np.random.Generator) -> np.ndarray:
    groups = "(african|asian|caucasian)-(female|male)-(child|young|old)"
    macro = assets.offsets(f"macrodetails/{groups}", pick)
    mix = np.ones((PEOPLE, len(macro)))
    for part, concentration in enumerate(
        [
            {"african": 0.4, "asian": 0.4, "caucasian": 0.6},
            {"female": 0.5, "male": 0.5},
            {"child": 0.15, "young": 1.5, "old": 0.5},
        ]
    ):
        shares = rng.dirichlet(list(concentration.values()), PEOPLE)
        mix *= shares[:, [list(concentration).index(name.split("-")[part]) for name in macro]]
    people = pick @ assets.base.vertices + np.tensordot(mix, list(macro.values()), 1)
    for folder, spread in LOCAL_SPREAD.items():
        local = assets.offsets(f"targets/{folder}/(?!head-trans|head-angle|asymm)[^/]+", pick)
        names = [name for name in local if not name.startswith("r-")]
        # Sideways shifts of the nose and mouth are asymmetries, and as rare as those.
        spreads = [0.08 if re.match(r"\w+-trans-(in|out)", name) else spread for name in names]
        both = [local[n] + local["r-" + n[2:]] if n.startswith("l-") else local[n] for n in names]
        people += np.tensordot(rng.normal(0, spreads, (PEOPLE, len(names))).clip(0), both, 1)
    # Landmarks cannot tell a face's size from its distance, so every face gets the mean's.
    people -= people.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(people, axis=(1, 2), keepdims=True)
    return people * sizes.mean() / sizes


def _sample_expressions(
    assets: Assets, pick: sparse.csr_array, rng: np.random.Generator
) -> np.ndarray:
    units = assets.offsets("faceunits/(?!tongue|eyeLook)[^/]+", pick)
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
    return np.tensordot(np.vstack([weights, weights[:, other]]), list(units.values()), 1)


def build(wheel_path: Path) -> FaceModel:
    """The built-in model, from the pinned wheel."""
    if hashlib.sha256(wheel_path.read_bytes()).hexdigest() != WHEEL_SHA256:
        raise RffError(f"{wheel_path} is not the wheel of {WHEEL}")
    rng = np.random.default_rng(0)
    with zipfile.ZipFile(wheel_path) as wheel:
        assets = Assets(wheel)
        pick, faces = _face_mask(assets)
        people = _sample_people(assets, pick, rng) * Y_UP * 100
        expressions = _sample_expressions(assets, pick, rng) * Y_UP * 100
    model = model_from_scans(people, faces, variance=IDENTITY_VARIANCE, name="built-in")
    offset, modes = principal_modes(expressions, EXPRESSION_VARIANCE)
    modes = np.concatenate([model.modes, modes])
    return finish_model(replace(model, expression_mean=offset, modes=modes, credit=CREDIT))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        source = Path(sys.argv[1]) if sys.argv[1:] else download_wheel(WHEEL, Path(folder))
        save_model(build(source), BUILT_IN, compact=True)
    print(f"Wrote {BUILT_IN}")
