"""Measurements on the London Set's photos that do not rely on the detector.

They are the person's silhouette, and skin points that optical flow matches between two views.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from rff_napari import load_model, read_image
from rff_napari.core.geometry import Pose, align
from rff_napari.core.photo import Photo
from rff_napari.detect.faces import detect_face
from rff_napari.facemodel.model import Anchors
from rff_napari.fit.photo_fit import dense_points, redetect_if_mediapipe
from rff_napari.graphics.fields import blur, ramp
from rff_napari.graphics.raster import rasterize, vertex_normals

FLOW_SIZE = 352  # pixels: the side of the images between which optical flow is computed
FLOW_SCALE = 1.5  # their pixels per mm
MAX_ROUND_TRIP = 1.2  # pixels by which the forward and backward flow of a match may disagree
MIN_CORRELATION = 0.5  # between the textures around a match


def sample_at(image, points):
    """Interpolate an image at n points, whose first two columns are x and y."""
    positions = np.float32(points[None, :, :2])
    return cv2.remap(image, positions, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)[0]


@dataclass(eq=False)
class View:
    """One photo of the London Set, and what is measured on it.

    Attributes
    ----------
    image
        (H, W, 3) uint8: the photo.
    signed_distance
        (H, W): the distance in pixels from the person's silhouette, positive outside.
    texture
        (H, W): the grey values with their local contrast normalized, for optical flow.
    detected
        (J, 3): the detector's landmarks and dense points. None for a profile.
    pose
        The current estimate of the head's pose. None for a profile until it is initialized.
    """

    image: np.ndarray
    signed_distance: np.ndarray
    texture: np.ndarray
    detected: np.ndarray | None = None
    pose: Pose | None = None

    @classmethod
    def read(cls, path, *, detect):
        """Read a photo. With `detect`, also detect its points and estimate a first pose."""
        image = read_image(path)
        log_grey = np.log(image.mean(axis=2, dtype=np.float32) + 15)
        log_grey -= blur(log_grey, 7)
        texture = np.clip(128 + 50 * log_grey / (np.sqrt(blur(log_grey**2, 9)) + 0.03), 0, 255)
        view = cls(image, _distance_from_silhouette(image), texture)
        if detect:
            photo = Photo(image)
            model = load_model()
            landmarks = detect_face(photo, "mediapipe")
            view.pose = align(model.at_landmarks("mediapipe").neutral, landmarks.points)
            flip_check = redetect_if_mediapipe(photo, landmarks, model, view.pose)
            view.detected = np.vstack(
                [landmarks.points, dense_points(flip_check, landmarks, view.pose)]
            )
        return view


def _distance_from_silhouette(image):
    """Return the signed distance in pixels from the person's silhouette, positive outside.

    The set's backdrop is an even grey, so whatever is redder or much darker is the person.
    """
    lightness, redness, _ = cv2.split(
        cv2.cvtColor(image.astype(np.float32) / 255, cv2.COLOR_RGB2Lab)
    )
    wall = np.minimum(np.median(lightness[:, :12], axis=1), np.median(lightness[:, -12:], axis=1))
    person = (redness - np.median(redness[:300, :10]) > 4) | (lightness < wall[:, None] - 18)
    person = cv2.morphologyEx(person.view(np.uint8), cv2.MORPH_OPEN, np.ones((3, 3)))
    pieces = cv2.connectedComponents(1 - person)[1]
    backdrop = np.isin(pieces, pieces[[5, 400, -5]][:, [5, -5]]) & (person == 0)
    inward, outward = (
        cv2.distanceTransform(part.view(np.uint8), cv2.DIST_L2, 5) for part in (~backdrop, backdrop)
    )
    return blur(outward - inward - 0.5 * np.sign(outward - inward), 1)


def match_views(views, meshes, faces, patch):
    """Match skin points between two views, by optical flow in the view midway between them.

    `meshes` has the (N, 3) vertices for each view, and `patch` is the flow's patch size in pixels.

    Returns
    -------
    anchors
        The n matched points on the mesh.
    positions
        (2, n, 2): their positions in the two photos.
    weights
        (n, 2): the weights of their x and y, by the texture's gradient and correlation.
    """
    midway = Pose.from_angles((views[0].pose.yaw + views[1].pose.yaw) / 2, scale=FLOW_SCALE)
    shift = FLOW_SIZE / 2 - midway.apply(np.array([0, 0, 50.0]))
    raster = rasterize(midway.apply(meshes[0]) + shift, faces, (FLOW_SIZE, FLOW_SIZE))
    heights = raster.interpolate(meshes[0])[..., 1]
    usable = (raster.face >= 0) & (heights > -62) & (heights < 85)
    pictures = []
    maps = []
    for view, mesh in zip(views, meshes, strict=True):
        posed = view.pose.apply(mesh)
        projected = raster.interpolate(posed)
        maps.append(projected[..., :2].copy())
        depth_map = np.minimum(rasterize(posed, faces, view.signed_distance.shape).depth, 1e4)
        usable &= projected[..., 2] - cv2.remap(depth_map, maps[-1], None, cv2.INTER_NEAREST) < 4
        usable &= raster.interpolate(vertex_normals(mesh, faces)) @ view.pose.rotation[2] < -0.25
        usable &= _remap(view.signed_distance, maps[-1]) < -2
        picture = np.where(raster.face >= 0, _remap(view.texture, maps[-1]), 128)
        pictures.append(picture.astype(np.uint8))

    optical_flow = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    optical_flow.setFinestScale(0)
    optical_flow.setPatchSize(patch)
    optical_flow.setPatchStride(4)
    optical_flow.setVariationalRefinementAlpha(40)
    flow = optical_flow.calc(*pictures, None)
    backward_flow = optical_flow.calc(*pictures[::-1], None)
    ends = np.float32(np.dstack(np.mgrid[:FLOW_SIZE, :FLOW_SIZE][::-1])) + flow
    a = pictures[0] - np.float32(128)
    b = _remap(pictures[1], ends) - np.float32(128)
    correlation = blur(a * b, 4) / np.sqrt(blur(a * a, 4) * blur(b * b, 4) + 50)
    usable &= (np.linalg.norm(flow + _remap(backward_flow, ends), axis=2) < MAX_ROUND_TRIP) & (
        correlation > MIN_CORRELATION
    )
    rows, columns = 4 * np.argwhere(usable[::4, ::4]).T
    edges = np.stack([blur(g * g, 3)[rows, columns] for g in np.gradient(blur(a, 1))[::-1]], axis=1)
    weights = np.sqrt(2 * edges / edges.sum(axis=1, keepdims=True))
    weights *= ramp(correlation[rows, columns], 0.4, 0.9)[:, None]
    positions = np.array([maps[0][rows, columns], sample_at(maps[1], ends[rows, columns])])
    return Anchors.at_pixels(raster, rows, columns), positions, weights


def _remap(image, positions):
    """Interpolate an image at an (H, W, 2) map of positions."""
    return cv2.remap(image, positions, None, cv2.INTER_LINEAR)
