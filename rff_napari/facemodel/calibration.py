"""Finding where MediaPipe's landmarks sit on a model: render, detect, cast back."""

import numpy as np

from ..core.errors import RffError
from ..core.geometry import FLIP_X, Pose, align
from ..core.landmarks import ALL_MIRROR, LANDMARK_COUNT
from ..core.photo import Photo
from ..detect.search import search_faces
from ..render.raster import rasterize
from ..render.synthetic import SKIN, render_mesh, shading
from .model import Anchors, FaceModel
from .topology import largest_piece

SIZE = 448
VIEWS = [(0, 0)] + [(side * yaw, pitch) for side in (1, -1) for yaw, pitch in
                    [(20, 8), (20, -8), (35, 0), (45, 0)]]  # fmt: skip
INNER_LIPS = np.r_[61:64, 65:68]
LIP_OPENING = 9.0  # mm
IRIS_RADIUS = 5.8  # mm

_Sighting = tuple[Pose, np.ndarray]  # a view's pose, and its detection in the model's frame


def calibrate(model: FaceModel) -> tuple[dict[str, Anchors], np.ndarray]:
    """The anchors "mediapipe" and "dense", and the detector's bias at the first.

    The model must be upright, in mm and symmetric in x.
    """
    skin = largest_piece(model.faces)  # a lid's point must not settle on the eyeball
    rough = _triangulate(_detect_on(model.mean, model.faces, None, VIEWS[:3]), None)
    sightings = _detect_on(model.mean, model.faces, rough, VIEWS)
    anchors = _nearest_on_surface(model.mean, skin, _triangulate(sightings, rough))
    opened = _with_parted_lips(model, anchors)
    if opened is not None:
        # Shut lips touch, so only parted ones tell which lip an inner point belongs to.
        seen = _triangulate(_detect_on(opened, model.faces, rough, VIEWS[:3]), rough)
        parted = _nearest_on_surface(opened, skin, seen)
        anchors.vertices[INNER_LIPS] = parted.vertices[INNER_LIPS]
        anchors.weights[INNER_LIPS] = parted.weights[INNER_LIPS]
    marks = anchors.pick(model.mean)
    detected = np.mean(
        [align(p[:LANDMARK_COUNT], marks[:LANDMARK_COUNT]).apply(p) for _, p in sightings], axis=0
    )
    by_scheme = {"mediapipe": anchors[:LANDMARK_COUNT], "dense": anchors[LANDMARK_COUNT:]}
    return by_scheme, _symmetric(detected - marks)[:LANDMARK_COUNT]


def _detect_on(
    vertices: np.ndarray, faces: np.ndarray, rough: np.ndarray | None, views: list[tuple[int, int]]
) -> list[_Sighting]:
    """Render and detect. A turned view in which no face is found is left out."""
    centre = (vertices.min(axis=0) + vertices.max(axis=0)) / 2
    scale = 0.7 * SIZE / np.ptp(vertices[:, 1])
    if rough is not None:  # now that the face is known, it is framed the same in any model
        centre, scale = rough.mean(axis=0), 0.5 * SIZE / np.ptp(rough[:, 1])
    colours = SKIN * shading(vertices, faces)
    if rough is not None:
        vertices, faces, colours = _with_irises(vertices, faces, colours, rough)
    sightings = []
    for yaw, pitch in views:
        turn = Pose.from_angles(yaw, pitch, scale=scale)
        pose = Pose(scale, turn.rotation, SIZE / 2 - turn.apply(centre))
        photo = Photo(render_mesh(vertices, faces, colours, pose, SIZE))
        face = next(search_faces(photo), None)
        if face is not None and abs(face.region.angle) <= 0.5:
            sightings.append((pose, pose.inverse().apply(face.points)))
        elif not yaw:
            raise RffError("the detector finds no upright face in a render of the model's mean")
    return sightings


def _triangulate(sightings: list[_Sighting], rough: np.ndarray | None) -> np.ndarray:
    """(J, 3) mm: the symmetric points that best explain x and y in all views."""
    count = len(ALL_MIRROR)
    normal, right = np.zeros((count, 3, 3)), np.zeros((count, 3))
    sides = np.zeros(count) if rough is None else np.clip(rough[:, 0] / 25, -1, 1)
    for pose, points in sightings:
        yaw = round(pose.yaw)
        across_view = pose.rotation[:2].T @ pose.rotation[:2] + 1e-4 * np.eye(3)
        weights = np.where(sides * yaw < -20, 0.1, 1.0) * (1 if yaw else 3)
        normal += weights[:, None, None] * across_view
        right += weights[:, None] * (points @ across_view)
    return _symmetric(np.linalg.solve(normal, right[..., None])[..., 0])


def _symmetric(points: np.ndarray) -> np.ndarray:
    return (points + points[ALL_MIRROR] * FLIP_X) / 2


def _with_irises(
    vertices: np.ndarray, faces: np.ndarray, colours: np.ndarray, marks: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Add a dark disc just in front of each eye's cover. The detector reads blank eyes as shut."""
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    ring = IRIS_RADIUS * np.c_[np.cos(angles), np.sin(angles), np.zeros(16)]
    fan = np.c_[np.zeros(16), 1 + np.arange(16), 1 + (np.arange(16) + 1) % 16]
    for corners in ([36, 39], [42, 45]):
        centre = marks[corners].mean(axis=0) - [0, 1, 0]
        centre[2] = rasterize(vertices - centre * [1, 1, 0], faces, (1, 1)).depth[0, 0] - 0.3
        faces = np.vstack([faces, fan + len(vertices)]).astype(np.int32)
        vertices = np.vstack([vertices, centre, centre + ring])
        colours = np.vstack([colours, [10, 10, 10], np.tile([70, 45, 30], (16, 1))])
    return vertices, faces, colours


def _nearest_on_surface(vertices: np.ndarray, faces: np.ndarray, points: np.ndarray) -> Anchors:
    """The nearest point seen from the front; depth counts less, since the detector guesses it."""
    scale = 3.0
    corner = np.floor(vertices.min(axis=0))  # so that the pixels lie alike on both sides
    width, height = (np.ptp(vertices, axis=0)[:2] * scale + 5).astype(int)
    raster = rasterize((vertices - corner) * scale, faces, (height, width))
    drawn = raster.face >= 0
    drawn[drawn] = ~_is_stretched(vertices, faces)[raster.face[drawn]]
    metric = np.array([1, 1, 0.4])
    samples = raster.interpolate(vertices)[drawn] * metric
    from scipy.spatial import KDTree

    nearest = KDTree(samples, balanced_tree=False).query(points * metric)[1]
    rows, columns = np.argwhere(drawn)[nearest].T
    return Anchors.at_pixels(raster, rows, columns)


def _is_stretched(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """(F,) bool: the tall, thin triangles that cover an open mouth or eye."""
    width, height, _ = np.ptp(vertices[faces], axis=1).T
    return (height > 3) & (height > 2.5 * width) & (np.abs(vertices[faces[:, 0], 0]) < 20)


def _with_parted_lips(model: FaceModel, anchors: Anchors) -> np.ndarray | None:
    """The mean face with the likeliest expression that parts its lips, if it has one."""
    expressions = model.modes[model.identity_count :]
    moves = anchors.pick(expressions)
    gain = moves[:, 57, 1] - moves[:, 51, 1]
    if np.linalg.norm(gain) < 1:
        return None
    return model.mean + np.tensordot(LIP_OPENING * gain / (gain @ gain), expressions, 1)
