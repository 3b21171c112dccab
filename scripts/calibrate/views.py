"""One photo of the London Set, and what can be read from it without trusting the detector."""

from dataclasses import dataclass

import cv2
import numpy as np

from rff_napari import load_model, read_image
from rff_napari.core.geometry import Pose, align
from rff_napari.core.photo import Photo
from rff_napari.detect.faces import detect_face
from rff_napari.facemodel.model import Anchors
from rff_napari.fit.photo_fit import dense_points, redetect_if_mediapipe
from rff_napari.render.fields import blur, ramp
from rff_napari.render.raster import rasterize, vertex_normals

FLOW_SIZE, FLOW_SCALE = 352, 1.5  # pixels, and pixels per mm


def at(image, points):
    """The image's values at (n, 2 or more) points."""
    where = np.float32(points[None, :, :2])
    return cv2.remap(image, where, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)[0]


@dataclass(eq=False)
class View:
    """`outside` is the signed distance in pixels from the person's outline; a profile has no
    `detected` points."""

    image: np.ndarray
    outside: np.ndarray
    texture: np.ndarray
    detected: np.ndarray | None = None
    pose: Pose | None = None

    @classmethod
    def read(cls, path, *, detect):
        image = read_image(path)
        level = np.log(image.mean(axis=2, dtype=np.float32) + 15)
        level -= blur(level, 7)
        texture = np.clip(128 + 50 * level / (np.sqrt(blur(level**2, 9)) + 0.03), 0, 255)
        view = cls(image, _signed_distance(image), texture)
        if detect:
            photo, model = Photo(image), load_model()
            marks = detect_face(photo, "mediapipe")
            view.pose = align(model.at_landmarks("mediapipe").neutral, marks.points)
            flip_check = redetect_if_mediapipe(photo, marks, model, view.pose)
            view.detected = np.vstack([marks.points, dense_points(flip_check, marks, view.pose)])
        return view


def _signed_distance(image):
    """The set's backdrop is an even grey, so whatever is redder or much darker is the person."""
    light, red, _ = cv2.split(cv2.cvtColor(image.astype(np.float32) / 255, cv2.COLOR_RGB2Lab))
    wall = np.minimum(np.median(light[:, :12], axis=1), np.median(light[:, -12:], axis=1))
    person = (red - np.median(red[:300, :10]) > 4) | (light < wall[:, None] - 18)
    person = cv2.morphologyEx(person.view(np.uint8), cv2.MORPH_OPEN, np.ones((3, 3)))
    pieces = cv2.connectedComponents(1 - person)[1]
    backdrop = np.isin(pieces, pieces[[5, 400, -5]][:, [5, -5]]) & (person == 0)
    inward, outward = (
        cv2.distanceTransform(part.view(np.uint8), cv2.DIST_L2, 5) for part in (~backdrop, backdrop)
    )
    return blur(outward - inward - 0.5 * np.sign(outward - inward), 1)


def match_views(views, meshes, faces, patch):
    """Skin points that two views share, by optical flow in the view midway between them.

    Returns their anchors, their (2, n, 2) places in the photos, and (n, 2) weights for x and y.
    """
    turn = Pose.from_angles((views[0].pose.yaw + views[1].pose.yaw) / 2, scale=FLOW_SCALE)
    shift = FLOW_SIZE / 2 - turn.apply(np.array([0, 0, 50.0]))
    raster = rasterize(turn.apply(meshes[0]) + shift, faces, (FLOW_SIZE, FLOW_SIZE))
    heights = raster.interpolate(meshes[0])[..., 1]
    usable, pictures, maps = (raster.face >= 0) & (heights > -62) & (heights < 85), [], []
    for view, mesh in zip(views, meshes, strict=True):
        posed = view.pose.apply(mesh)
        seen = raster.interpolate(posed)
        maps.append(seen[..., :2].copy())
        nearest = np.minimum(rasterize(posed, faces, view.outside.shape).depth, 1e4)
        usable &= seen[..., 2] - cv2.remap(nearest, maps[-1], None, cv2.INTER_NEAREST) < 4
        usable &= raster.interpolate(vertex_normals(mesh, faces)) @ view.pose.rotation[2] < -0.25
        usable &= _pulled(view.outside, maps[-1]) < -2
        picture = np.where(raster.face >= 0, _pulled(view.texture, maps[-1]), 128)
        pictures.append(picture.astype(np.uint8))

    finder = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    finder.setFinestScale(0)
    finder.setPatchSize(patch)
    finder.setPatchStride(4)
    finder.setVariationalRefinementAlpha(40)
    flow, back = finder.calc(*pictures, None), finder.calc(*pictures[::-1], None)
    ends = np.float32(np.dstack(np.mgrid[:FLOW_SIZE, :FLOW_SIZE][::-1])) + flow
    a, b = pictures[0] - np.float32(128), _pulled(pictures[1], ends) - np.float32(128)
    likeness = blur(a * b, 4) / np.sqrt(blur(a * a, 4) * blur(b * b, 4) + 50)
    usable &= (np.linalg.norm(flow + _pulled(back, ends), axis=2) < 1.2) & (likeness > 0.5)
    rows, columns = 4 * np.argwhere(usable[::4, ::4]).T
    edges = np.stack([blur(g * g, 3)[rows, columns] for g in np.gradient(blur(a, 1))[::-1]], axis=1)
    weights = np.sqrt(2 * edges / edges.sum(axis=1, keepdims=True))
    weights *= ramp(likeness[rows, columns], 0.4, 0.9)[:, None]
    places = np.array([maps[0][rows, columns], at(maps[1], ends[rows, columns])])
    return Anchors.at_pixels(raster, rows, columns), places, weights


def _pulled(image, where):
    return cv2.remap(image, where, None, cv2.INTER_LINEAR)
