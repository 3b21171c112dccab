"""Pose, outliers and depth on the evaluation data."""

import re

import cv2
import numpy as np

from rff_napari import frontalize, load_model, read_image
from rff_napari.core.photo import Photo
from rff_napari.core.settings import Settings
from rff_napari.detect.faces import detect_face
from rff_napari.evaluate.outliers import OutlierTrial, displaced, pose_errors
from rff_napari.evaluate.pairs import read_pairs
from rff_napari.graphics.canvas import Mesh
from rff_napari.graphics.raster import rasterize
from rff_napari.pipeline import Job
from rff_napari.pipeline.methods import PoseStage
from rff_napari.render.depth import depth_map

from .heads import SIZE, scanned_head, shaded_head, view
from .material import require_evaluation_data
from .measure import report


def yaw_errors(data, method):
    """The estimate minus the truth for each level view of the scan, by the true yaw."""
    errors = {}
    for file in sorted((data / "pairs" / "scan").glob("*pitch+0.jpg")):
        yaw = int(re.match(r"yaw([+-]\d+)", file.name)[1])
        errors[yaw] = frontalize(read_image(file), method=method).pose.yaw - yaw
    return errors


def outliers(views, method):
    """The pose changes by estimator, and the share of thrown points among the lowest weights."""
    changes, named = [], []
    for seed, path in enumerate(views):
        photo, throw = Photo(read_image(path)), OutlierTrial(20, 0.5, seed)
        job = Job(photo, detect_face(photo, "mediapipe"), load_model(), Settings(method=method))
        changes.append(pose_errors(job, [throw]))
        thrown = throw.targets(job.landmarks)
        rigid = PoseStage(displaced(job.landmarks, thrown), job.model, job.settings).estimate
        named.append(np.isin(rigid.final.weights.argsort()[: len(thrown)], list(thrown)).mean())
    return {name: np.median([c[name] for c in changes]) for name in changes[0]}, np.mean(named)


def depth_error(head, pose, **settings):
    """The mean absolute error in mm of the frontal depth map, within the landmarks' hull."""
    result = frontalize(head.render(pose), **settings)
    true = pose.apply(head.vertices)
    # A photo does not show how far away a face is, so the two surfaces are brought level first.
    seen, fitted = (
        rasterize(vertices, faces, (SIZE, SIZE)).depth
        for vertices, faces in [
            (true, head.faces),
            (result.pose.apply(result.vertices), result.faces),
        ]
    )
    both = np.isfinite(seen) & np.isfinite(fitted) & _hull(result.landmarks, SIZE)
    true[:, 2] += np.median(fitted[both] - seen[both])
    true_depth = depth_map(Mesh(result.pose.inverse().apply(true), head.faces), result.canvas)
    gaps = (result.depth - true_depth)[_hull(result.frontal_landmarks, len(true_depth))]
    return np.nanmean(np.abs(gaps))


def _hull(points, size):
    """From the brows to the lower lip."""
    corners = cv2.convexHull(np.rint(points[17:, :2]).astype(np.int32))
    return cv2.fillConvexPoly(np.zeros((size, size), np.uint8), corners, 1) > 0


def main():
    data = require_evaluation_data()
    views = [pair.view for pair in read_pairs(data / "pairs" / "pairs.csv")]
    for method in ("default", "paper"):
        errors = yaw_errors(data, method)
        worst = max(abs(error) for yaw, error in errors.items() if abs(yaw) <= 45)
        report(f"Scan, {method}: largest yaw error up to 45°", worst, "°")
        report("  at 60°", max(abs(errors[60]), abs(errors[-60])), "°")
        changes, named = outliers(views, method)
        report("  20 landmarks thrown: median pose change", changes["student"], "°")
        report("  the same with least squares", changes["least-squares"], "°")
        report("  thrown points among the lowest pose weights", 100 * named, "%")

    ict, rng = load_model(data / "ict-facekit"), np.random.default_rng(0)
    is_identity = np.arange(len(ict.modes)) < ict.identity_count
    shapes = [shaded_head(ict, rng.normal(size=len(ict.modes)) * is_identity) for _ in range(10)]
    variants = {"default": {}, "paper": {"method": "paper"}, "stiffness 100": {"stiffness": 100}}
    for name, heads in {"the scan": [scanned_head(data)], "10 ICT shapes": shapes}.items():
        for variant, settings in variants.items():
            for yaw in (0, 30, 45):
                poses = [view(side, scale=1.7) for side in {yaw, -yaw}]
                errors = [depth_error(head, pose, **settings) for head in heads for pose in poses]
                report(f"Depth error on {name}, {variant}, at {yaw}°", np.mean(errors), "mm")
