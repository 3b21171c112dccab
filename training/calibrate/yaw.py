"""Fit the table of MediaPipe's errors at level views, on every other person of the London Set.

An error is a detected point's offset from a head that is fitted to all of a person's photos (see
`person`). The bias is the least-squares regression of the errors on the yaw terms. The modes are
the principal components of the residuals, and the noise is a regression of the log size of what
remains. The pitch terms are set to zero, so run the `pitch` stage afterwards.
"""

import numpy as np

from rff_napari.core.geometry import FLIP_X, Pose
from rff_napari.core.landmarks import ALL_MIRROR, LANDMARK_COUNT
from rff_napari.fit.detector_errors import TABLE, YAW_TERMS, view_terms
from rff_napari.fit.jacobian import rolled_camera_axes

from .common import in_parallel, london_people, write_table
from .person import PersonFit

ERROR_MODES = 20  # principal components of the errors that are kept
NOISE_FLOOR = 0.15  # mm, added to the size of an error before its logarithm is taken
ROUNDS = 2  # the second fits the heads with the first one's bias taken out


def detector_errors_of(folder, name, bias):
    """Measure the detector's errors on one person, given the (J, 3, 3) `bias` known so far.

    Returns, for each view and for its mirror image, the pose without roll and the (J, 3) errors in
    mm.
    """
    person = PersonFit(folder, name, bias)
    person.solve()
    views = []
    for v, view in enumerate(person.views):
        if view.detected is not None:
            true_points = view.pose.apply(person.model.at_all_points.points(person.coefficients(v)))
            errors = (view.detected - true_points) / view.pose.scale
            # The detector does not know the distance from the camera.
            errors[:, 2] -= errors[17:LANDMARK_COUNT, 2].mean()
            errors = errors @ rolled_camera_axes(view.pose).T
            yaw, pitch = view.pose.yaw, view.pose.pitch
            views.append((Pose.from_angles(yaw, pitch), errors))
            views.append((Pose.from_angles(-yaw, pitch), errors[ALL_MIRROR] * FLIP_X))
    return views


def fit_table(poses, errors):
    """Fit the arrays of `rff_napari.fit.detector_errors` to V poses and (V, J, 3) errors."""
    terms = np.array([view_terms(pose)[:YAW_TERMS] for pose in poses])
    rotations = np.array([pose.rotation for pose in poses])

    def regress_on_yaw(values):
        fitted = np.linalg.lstsq(terms, values.reshape(len(values), -1))[0]
        return fitted.T.reshape(*values.shape[1:], -1)

    bias = regress_on_yaw(errors @ rotations)
    errors = errors - np.einsum("jdt,vt,ved->vje", bias, terms, rotations)
    deviations = errors.std(axis=0)
    u, s, vt = np.linalg.svd((errors / deviations).reshape(len(errors), -1), full_matrices=False)
    modes = (s[:ERROR_MODES, None] * vt[:ERROR_MODES]).reshape(ERROR_MODES, -1, 3) * deviations
    remainder = errors - np.tensordot(u[:, :ERROR_MODES], modes, 1)
    modes = modes.transpose(1, 2, 0) / np.sqrt(len(errors))
    return {
        "bias": bias,
        "modes": modes,
        "log_noise": regress_on_yaw(np.log(np.abs(remainder) + NOISE_FLOOR)),
    }


def main(data):
    """Fit the table on the evaluation data in the folder `data`, and overwrite it."""
    folder = data / "pairs" / "london"
    table = {"bias": np.zeros((len(ALL_MIRROR), 3, YAW_TERMS))}
    for _ in range(ROUNDS):
        calls = [(folder, name, table["bias"]) for name in london_people(data)]
        views = [view for person in in_parallel(detector_errors_of, calls) for view in person]
        poses, errors = zip(*views, strict=True)
        table = fit_table(poses, np.array(errors))
    write_table(TABLE, table | {"bias": np.dstack([table["bias"], 0 * table["bias"]])})
