"""Continuing a finished joint fit toward changed landmarks, without reading pixels again."""

from dataclasses import replace

import numpy as np

from ..core.landmarks import Landmarks
from ..core.settings import Settings
from ..facemodel.model import FaceModel
from .estimate import Estimate, ImageTerms
from .jacobian import RIGID_UNKNOWNS
from .joint import JointFit

PREVIEW_TOLERANCE = 0.2  # mm
PREVIEW_ITERATIONS = 2
PIN_ITERATIONS = 6  # always so many: a test of convergence would make the result jump
# If the pins move most points this far, the first fit looked at the wrong place, and its image
# terms keep only 1/e of their weight.
MISPLACED_SHIFT = 3.0  # mm


def refit(landmarks: Landmarks, model: FaceModel, settings: Settings, recent: Estimate) -> Estimate:
    """Continue a `recent` fit of the same photo for a step or two, as during a drag."""
    estimate = _resume(landmarks, model, settings, recent).run(
        PREVIEW_TOLERANCE, PREVIEW_ITERATIONS
    )
    return replace(estimate, flip_check=recent.flip_check, pose_shifts=recent.pose_shifts)


def follow_pins(
    landmarks: Landmarks, model: FaceModel, settings: Settings, unpinned: Estimate
) -> Estimate:
    """Continue the fit without the pins toward the pinned `landmarks`.

    The result depends continuously on the pins. To that end the image terms are kept, since tracing
    an outline anew can jump. And what was left of the gradient when that fit stopped is cancelled,
    so that only the pins move it.
    """
    if not landmarks.shifted_mm.any():
        return unpinned
    normal = np.zeros((RIGID_UNKNOWNS + len(unpinned.final.parameters),) * 2)
    gradient = -_resume(landmarks.without_pins(), model, settings, unpinned).full_equations()[1]
    if terms := unpinned.image_terms:
        size = len(terms.gradient)
        normal[:size, :size] = terms.normal
        gradient[:size] += terms.gradient
    weight = np.exp(-np.square(np.median(landmarks.shifted_mm) / MISPLACED_SHIFT))
    joint = _resume(landmarks, model, settings, unpinned)
    joint.image_terms = ImageTerms(weight * normal, weight * gradient)
    estimate = joint.run(0, PIN_ITERATIONS)
    return replace(estimate, flip_check=unpinned.flip_check, pose_shifts=unpinned.pose_shifts)


def _resume(
    landmarks: Landmarks, model: FaceModel, settings: Settings, earlier: Estimate
) -> JointFit:
    """Return a fit of these landmarks that starts where an `earlier` one ended."""
    points = model.fitted_at(landmarks.scheme, earlier.dense)
    final = earlier.final
    landmarks = landmarks.corrected_by(earlier.pose_shifts)
    joint = JointFit(landmarks, points, settings, final.pose, final.parameters, earlier.dense)
    joint.image_terms = earlier.image_terms
    return joint
