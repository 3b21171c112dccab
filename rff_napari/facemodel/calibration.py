"""Locating MediaPipe's landmarks on a face model.

The model's mean is rendered from several directions, and the detector is run on each render. The
detections are triangulated, made symmetric, and snapped to the nearest point of the surface.
"""

import numpy as np

from ..core.errors import RffError
from ..core.geometry import FLIP_X, Pose, align
from ..core.landmarks import ALL_MIRROR, LANDMARK_COUNT
from ..core.photo import Photo
from ..detect.search import search_faces
from ..graphics.raster import rasterize
from ..graphics.synthetic import SKIN, render_mesh, shading
from .model import Anchors, FaceModel
from .topology import largest_piece

RENDER_SIZE = 448  # pixels
# Each view's yaw and pitch in degrees.
VIEWS = [
    (0, 0),
    (20, 8), (20, -8), (35, 0), (45, 0),
    (-20, 8), (-20, -8), (-35, 0), (-45, 0),
]  # fmt: skip
NEAR_FRONTAL_VIEWS = VIEWS[:3]
MAX_ROLL = 0.5  # radians; a detection that is rolled further is not of an upright face

FRONTAL_VIEW_WEIGHT = 3  # in the triangulation, where a turned view has 1
FAR_SIDE_WEIGHT = 0.1  # of a point on the side that is turned away, which the detector guesses
DEPTH_WEIGHT = 0.4  # in the distance to the surface, since the detector guesses depth
SURFACE_SAMPLES_PER_MM = 3.0

INNER_LIP_MIDDLES = np.r_[61:64, 65:68]  # without the corners
UPPER_LIP_TOP = 51
LOWER_LIP_BOTTOM = 57
EYE_CORNERS = ([36, 39], [42, 45])
LIP_OPENING = 9.0  # mm by which the lips are parted to tell them apart

IRIS_RADIUS = 5.8  # mm
IRIS_SEGMENTS = 16
IRIS_CLEARANCE = 0.3  # mm in front of the eye's surface
IRIS_COLOUR = (70, 45, 30)
PUPIL_COLOUR = (10, 10, 10)

_Detection = tuple[Pose, np.ndarray]  # a view's pose, and its (J, 3) points in the model's frame


def calibrate(model: FaceModel) -> tuple[dict[str, Anchors], np.ndarray]:
    """Locate MediaPipe's points on a model that is upright, in mm and symmetric in x.

    Returns
    -------
    anchors
        The 68 landmarks under "mediapipe", and the further points under "dense".
    detector_bias
        (68, 3) mm: the mean offset of the detected landmarks from their anchors.
    """
    skin = largest_piece(model.faces)  # an eyelid's point must not land on the eyeball
    initial = _triangulate(_detect_on(model.mean, model.faces, None, NEAR_FRONTAL_VIEWS), None)
    detections = _detect_on(model.mean, model.faces, initial, VIEWS)
    anchors = _nearest_on_surface(model.mean, skin, _triangulate(detections, initial))

    opened = _with_parted_lips(model, anchors)
    if opened is not None:
        # Shut lips touch, so only parted ones tell which lip an inner point belongs to.
        opened_detections = _detect_on(opened, model.faces, initial, NEAR_FRONTAL_VIEWS)
        parted = _nearest_on_surface(opened, skin, _triangulate(opened_detections, initial))
        anchors.vertices[INNER_LIP_MIDDLES] = parted.vertices[INNER_LIP_MIDDLES]
        anchors.weights[INNER_LIP_MIDDLES] = parted.weights[INNER_LIP_MIDDLES]

    on_surface = anchors.interpolate(model.mean)
    aligned = [
        align(points[:LANDMARK_COUNT], on_surface[:LANDMARK_COUNT]).apply(points)
        for _, points in detections
    ]
    bias = _symmetrize(np.mean(aligned, axis=0) - on_surface)
    by_scheme = {"mediapipe": anchors[:LANDMARK_COUNT], "dense": anchors[LANDMARK_COUNT:]}
    return by_scheme, bias[:LANDMARK_COUNT]


def _detect_on(
    vertices: np.ndarray,
    faces: np.ndarray,
    initial: np.ndarray | None,
    views: list[tuple[int, int]],
) -> list[_Detection]:
    """Render a mesh in each view, and detect the face in the render.

    `initial` is a first (J, 3) estimate of the points, if there is one. With it, the face is framed
    alike in any model and gets irises. A turned view in which no face is found is left out.
    """
    colours = SKIN * shading(vertices, faces)
    if initial is None:
        centre = (vertices.min(axis=0) + vertices.max(axis=0)) / 2
        scale = 0.7 * RENDER_SIZE / np.ptp(vertices[:, 1])
    else:
        centre = initial.mean(axis=0)
        scale = 0.5 * RENDER_SIZE / np.ptp(initial[:, 1])
        vertices, faces, colours = _with_irises(vertices, faces, colours, initial)
    detections = []
    for yaw, pitch in views:
        uncentred = Pose.from_angles(yaw, pitch, scale=scale)
        pose = Pose(scale, uncentred.rotation, RENDER_SIZE / 2 - uncentred.apply(centre))
        photo = Photo(render_mesh(vertices, faces, colours, pose, RENDER_SIZE))
        face = next(search_faces(photo), None)
        if face is not None and abs(face.region.angle) <= MAX_ROLL:
            detections.append((pose, pose.inverse().apply(face.points)))
        elif yaw == 0:
            raise RffError("the detector finds no upright face in a render of the model's mean")
    return detections


def _triangulate(detections: list[_Detection], initial: np.ndarray | None) -> np.ndarray:
    """Return the (J, 3) symmetric points in mm that best explain the image x and y in all views.

    Each point is a weighted least-squares fit. The `initial` estimate, if given, tells which points
    are on the far side in a view.
    """
    count = len(ALL_MIRROR)
    normal_matrices = np.zeros((count, 3, 3))
    right_sides = np.zeros((count, 3))
    # From -1 to 1 across the middle 50 mm of the face.
    sides = np.zeros(count) if initial is None else np.clip(initial[:, 0] / 25, -1, 1)
    for pose, points in detections:
        yaw = round(pose.yaw)
        # This projects onto the image plane. A trace of depth keeps the equations solvable.
        projection = pose.rotation[:2].T @ pose.rotation[:2] + 1e-4 * np.eye(3)
        weights = np.where(sides * yaw < -20, FAR_SIDE_WEIGHT, 1.0)
        if yaw == 0:
            weights *= FRONTAL_VIEW_WEIGHT
        normal_matrices += weights[:, None, None] * projection
        right_sides += weights[:, None] * (points @ projection)
    return _symmetrize(np.linalg.solve(normal_matrices, right_sides[..., None])[..., 0])


def _symmetrize(points: np.ndarray) -> np.ndarray:
    """Average each of the (J, 3) points with the mirror image of its counterpart."""
    return (points + points[ALL_MIRROR] * FLIP_X) / 2


def _with_irises(
    vertices: np.ndarray, faces: np.ndarray, colours: np.ndarray, landmarks: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Add a dark disc just in front of each eye, because the detector reads blank eyes as shut."""
    angles = np.linspace(0, 2 * np.pi, IRIS_SEGMENTS, endpoint=False)
    segments = np.arange(IRIS_SEGMENTS)
    ring = IRIS_RADIUS * np.c_[np.cos(angles), np.sin(angles), np.zeros(IRIS_SEGMENTS)]
    fan = np.c_[np.zeros(IRIS_SEGMENTS), 1 + segments, 1 + (segments + 1) % IRIS_SEGMENTS]
    for corners in EYE_CORNERS:
        centre = landmarks[corners].mean(axis=0) - [0, 1, 0]
        surface_depth = rasterize(vertices - centre * [1, 1, 0], faces, (1, 1)).depth[0, 0]
        centre[2] = surface_depth - IRIS_CLEARANCE
        faces = np.vstack([faces, fan + len(vertices)]).astype(np.int32)
        vertices = np.vstack([vertices, centre, centre + ring])
        colours = np.vstack([colours, PUPIL_COLOUR, np.tile(IRIS_COLOUR, (IRIS_SEGMENTS, 1))])
    return vertices, faces, colours


def _nearest_on_surface(vertices: np.ndarray, faces: np.ndarray, points: np.ndarray) -> Anchors:
    """Anchor each of the (J, 3) points at the nearest surface point that shows from the front."""
    from scipy.spatial import KDTree

    corner = np.floor(vertices.min(axis=0))  # so that the pixels lie alike on both sides
    width, height = (np.ptp(vertices, axis=0)[:2] * SURFACE_SAMPLES_PER_MM + 5).astype(int)
    raster = rasterize((vertices - corner) * SURFACE_SAMPLES_PER_MM, faces, (height, width))
    usable = raster.face >= 0
    usable[usable] = ~_is_stretched(vertices, faces)[raster.face[usable]]
    metric = np.array([1, 1, DEPTH_WEIGHT])
    samples = raster.interpolate(vertices)[usable] * metric
    nearest = KDTree(samples, balanced_tree=False).query(points * metric)[1]
    rows, columns = np.argwhere(usable)[nearest].T
    return Anchors.at_pixels(raster, rows, columns)


def _is_stretched(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Return an (F,) mask of the tall, thin triangles that span an open mouth or eye."""
    width, height, _ = np.ptp(vertices[faces], axis=1).T
    return (height > 3) & (height > 2.5 * width) & (np.abs(vertices[faces[:, 0], 0]) < 20)


def _with_parted_lips(model: FaceModel, anchors: Anchors) -> np.ndarray | None:
    """Return the mean's vertices with the likeliest expression that parts the lips.

    Return None if the model's expressions hardly open the mouth.
    """
    expressions = model.modes[model.identity_count :]
    displacements = anchors.interpolate(expressions)
    opening = displacements[:, LOWER_LIP_BOTTOM, 1] - displacements[:, UPPER_LIP_TOP, 1]
    if np.linalg.norm(opening) < 1:  # mm per standard deviation
        return None
    return model.mean + np.tensordot(LIP_OPENING * opening / (opening @ opening), expressions, 1)
