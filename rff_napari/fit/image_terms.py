"""What the photo says about a fit beyond its points: outline, ear, and the halves' agreement."""

import cv2
import numpy as np

from ..facemodel.model import Anchors, WholeHead
from ..render.depth import Canvas
from ..render.fields import blur, ramp
from ..render.warp import Scene
from .ear import ear_vertices, find_ear
from .estimate import ImageTerms
from .jacobian import RIGID_UNKNOWNS, jacobian, level_axes
from .outline import on_neck, trace_outline

# In mm: an edge's deviation, and the gap at which it counts half, on the face and elsewhere.
EDGE_NOISE, EDGE_OUTLIER = 1.8, (2.0, 5.0)
EAR_NOISE, EAR_YAW = 1.5, (12.0, 25.0)  # mm; degrees over which the ear comes into full view
FACE_CANVAS = Canvas(104, 130.0, y=5.0)
PAIRS = 320  # of mirror points that are compared
PAIR_NOISE, PAIR_OUTLIER = 1.0, 0.7  # in units of the local contrast
SIDE_LIT, SIDE_LIT_LOSS = (0.06, 0.16), 0.75  # log brightness between the halves; lost weight
STEREO_YAW = (10.0, 25.0)  # degrees; nearer the front, unlike halves are not a matter of depth
CHEEKS, FOREHEAD = (50, 40), (-21, -13)  # mm of depth, and above the brows, where hair begins
EAR_TOP, EAR_BACK = -42, 105  # mm
COLLAR, COLLAR_SLOPE = (54, 46), 0.4  # mm below the chin; a collar sits higher at the back
LASHES, BEARD = 0.3, 0.5  # the say of an edge that may be these, and not skin
DENSITY = (0.35, 2)  # photo pixels for a frontal one, within which details can be compared

_Equations = tuple[np.ndarray, np.ndarray]  # weighted rows, and their gaps


def compute_image_terms(scene: Scene, head: WholeHead, *, ear: bool) -> ImageTerms:
    """The clues near the fit in `scene`, whose mesh is a shape of `head`."""
    found = [_outline(scene, head), _halves(scene, head), _ear(scene, head) if ear else None]
    rows, gaps = map(np.concatenate, zip(*filter(None, found), strict=True))
    return ImageTerms(rows.T @ rows, gaps @ rows)


def outline_terms(scene: Scene, head: WholeHead) -> ImageTerms:
    """Those of the outline alone."""
    rows, gaps = _outline(scene, head)
    return ImageTerms(rows.T @ rows, gaps @ rows)


def ear_terms(scene: Scene, head: WholeHead) -> ImageTerms:
    """Those of the near ear alone."""
    rows, gaps = _ear(scene, head) or (
        np.zeros((0, RIGID_UNKNOWNS + len(head.model.modes))),
        np.zeros(0),
    )
    return ImageTerms(rows.T @ rows, gaps @ rows)


def _rows(scene: Scene, head: WholeHead, vertices: np.ndarray, pulls: np.ndarray) -> np.ndarray:
    points, modes = scene.mesh.vertices[vertices], head.model.at_vertices.modes[vertices]
    turn = scene.pose.rotation
    return jacobian(points.astype(float), modes.astype(float), turn, pulls[:, None], 0)[:, 0]


def _outline(scene: Scene, head: WholeHead) -> _Equations:
    """Cheek, lips, chin, neck and ear meet their edges. Hair and collars have no say."""
    outline, marks = trace_outline(scene), scene.landmarks
    points = scene.mesh.vertices[outline.vertices]
    x, y, z = points.T
    neck = on_neck(scene, points)
    face = (1 - neck) * ramp(z, *CHEEKS) * ramp(y - marks[19, 1], *FOREHEAD)
    ear = (1 - neck) * (1 - face) * (np.abs(x) > marks[16, 0] + 3) * (y > EAR_TOP) * (z < EAR_BACK)
    above_collar = ramp(y + COLLAR_SLOPE * z - marks[8, 1], *COLLAR)
    lashes = np.abs(y - marks[36, 1]) < 8
    root = face * np.where(lashes, LASHES, 1) * np.maximum(outline.skin, BEARD)
    root += (neck * above_collar + ear) * outline.skin
    root *= outline.contrast / EDGE_NOISE * (outline.vertices < head.own)
    gaps = outline.gaps + ((outline.points - scene.seen(points)[:, :2]) * outline.normals).sum(
        axis=1
    )
    root /= np.hypot(1, gaps / np.interp(face, [0, 1], EDGE_OUTLIER[::-1]))
    kept = np.flatnonzero(root)
    pulls = np.c_[outline.normals, np.zeros(len(root))][kept] * root[kept, None]
    return _rows(scene, head, outline.vertices[kept], pulls), (gaps * root)[kept]


def _ear(scene: Scene, head: WholeHead) -> _Equations | None:
    """The near ear moves, as a whole, onto the photo's."""
    ear, shows = ear_vertices(scene), float(ramp(abs(scene.pose.yaw), *EAR_YAW))
    ear[head.own :] = False
    if not shows or not ear.any():
        return None
    shift, sureness = find_ear(scene, ear)
    root, some = shows * sureness / EAR_NOISE, np.flatnonzero(ear)[::8]
    # One view cannot tell an ear that lies further back from one that stands out, so x is held.
    axes = [*np.eye(3)[:2], scene.pose.rotation[:, 0]]
    rows = np.array(
        [_rows(scene, head, some, np.tile(a, (len(some), 1))).mean(axis=0) for a in axes]
    )
    rows[2, :RIGID_UNKNOWNS] = 0
    return root * rows, root * np.r_[shift, 0]


def _halves(scene: Scene, head: WholeHead) -> _Equations | None:
    """Where both halves are seen, they are a stereo pair: at the right depth their details meet."""
    strength = float(ramp(abs(scene.pose.yaw), *STEREO_YAW)) / PAIR_NOISE
    if not strength:
        return None
    raster, step = FACE_CANVAS.draw(scene.mesh), FACE_CANVAS.mm_per_pixel
    depth, axes = np.minimum(raster.depth, 100), level_axes(scene.pose)
    warp = scene.warp(FACE_CANVAS, depth)
    across = axes[0] @ scene.pose.rotation
    slope = np.gradient(depth, step, axis=1)
    density = blur((across[0] + across[2] * slope).astype(np.float32), 0.8)
    seen = (depth < 100) & (warp.behind < 1) & (density > DENSITY[0]) & (density < DENSITY[1])
    seen = cv2.erode(seen.astype(np.float32), np.ones((3, 3)))

    def local_mean(values: np.ndarray, sigma: float) -> np.ndarray:
        return blur(values * seen, sigma) / (blur(seen, sigma) + 1e-3)

    level = np.log(cv2.cvtColor(warp.colours, cv2.COLOR_RGB2GRAY) + np.float32(15))
    detail = local_mean(level, 1) - local_mean(level, 4)
    detail /= np.sqrt(local_mean(detail * detail, 5)) + 0.03
    down, right = np.gradient(detail, step)
    x, y = FACE_CANVAS.axes()
    eye = scene.landmarks[42:48].mean(axis=0)
    wanted = np.hypot((x - eye[0]) / 12, (y[:, None] - eye[1]) / 5) > 1  # gaze is not symmetric
    wanted &= (x > 1) & (y[:, None] > -60) & (y[:, None] < scene.landmarks[8, 1] - 5)
    merit = (right**2 + right[:, ::-1] ** 2) * seen * seen[:, ::-1] * wanted
    merit[::2, ::2] = merit[1::2, 1::2] = 0  # neighbours say the same
    best = np.argpartition(-merit.ravel(), PAIRS)[:PAIRS]
    rows, columns = np.divmod(best[merit.ravel()[best] > 0], FACE_CANVAS.size)
    gaps = detail[rows, -1 - columns] - detail[rows, columns]
    # Side light shades the two halves' relief differently, which would pass for a shift.
    unlike = abs((level[rows, columns] - level[rows, -1 - columns]).sum()) / (len(rows) + 1)
    strength *= 1 - SIDE_LIT_LOSS * float(ramp(unlike, *SIDE_LIT))
    # The weakest of the chosen have no say, so that it matters little which just made it.
    merit = merit[rows, columns]
    root = (
        strength * ramp(merit / merit.min(initial=np.inf), 1, 2) / np.hypot(1, gaps / PAIR_OUTLIER)
    )
    sides = []
    for at in ((rows, columns), (rows, -1 - columns)):
        pulls = np.c_[right[at] / density[at], down[at]] * root[:, None] @ axes[:2]
        on_mesh = Anchors.at_pixels(raster, *at)
        nearest = on_mesh.vertices[np.arange(len(rows)), on_mesh.weights.argmax(axis=1)]
        sides.append(_rows(scene, head, nearest, pulls))
    return sides[0] - sides[1], gaps * root
