"""The table of MediaPipe's errors at level views, from every other person of the London Set."""

import numpy as np

from rff_napari.core.geometry import FLIP_X, Pose
from rff_napari.core.landmarks import ALL_MIRROR, LANDMARK_COUNT
from rff_napari.fit.detector_errors import TABLE, YAW_TERMS, view_terms
from rff_napari.fit.jacobian import level_axes

from .common import in_parallel, london_people, write_table
from .person import PersonFit

MODES = 20
ROUNDS = 2  # the second fits the heads with the first one's bias taken out


def sightings(folder, name, bias):
    """For each view and its mirror image: the pose without roll, and the (J, 3) errors in mm."""
    person, found = PersonFit(folder, name, bias), []
    person.solve()
    for v, view in enumerate(person.views):
        if view.detected is not None:
            true = view.pose.apply(person.model.at_all_points.points(person.coefficients(v)))
            errors = (view.detected - true) / view.pose.scale
            errors[:, 2] -= errors[
                17:LANDMARK_COUNT, 2
            ].mean()  # the distance from the camera is unknown
            errors = errors @ level_axes(view.pose).T
            yaw, pitch = view.pose.yaw, view.pose.pitch
            found.append((Pose.from_angles(yaw, pitch), errors))
            found.append((Pose.from_angles(-yaw, pitch), errors[ALL_MIRROR] * FLIP_X))
    return found


def fit_table(poses, errors):
    """The arrays that `rff_napari.fit.detector_errors` reads, from (V, J, 3) errors."""
    terms = np.array([view_terms(pose)[:YAW_TERMS] for pose in poses])
    turns = np.array([pose.rotation for pose in poses])

    def by_view(values):
        fitted = np.linalg.lstsq(terms, values.reshape(len(values), -1))[0]
        return fitted.T.reshape(*values.shape[1:], -1)

    bias = by_view(errors @ turns)
    errors = errors - np.einsum("jdt,vt,ved->vje", bias, terms, turns)
    spread = errors.std(axis=0)
    u, s, vt = np.linalg.svd((errors / spread).reshape(len(errors), -1), full_matrices=False)
    modes = (s[:MODES, None] * vt[:MODES]).reshape(MODES, -1, 3) * spread
    rest = errors - np.tensordot(u[:, :MODES], modes, 1)
    modes = modes.transpose(1, 2, 0) / np.sqrt(len(errors))
    return {"bias": bias, "modes": modes, "log_noise": by_view(np.log(np.abs(rest) + 0.15))}


def main(data):
    folder, table = data / "pairs" / "london", {"bias": np.zeros((len(ALL_MIRROR), 3, YAW_TERMS))}
    for _ in range(ROUNDS):
        calls = [(folder, name, table["bias"]) for name in london_people(data)]
        views = [view for person in in_parallel(sightings, calls) for view in person]
        poses, errors = zip(*views, strict=True)
        table = fit_table(poses, np.array(errors))
    write_table(TABLE, table | {"bias": np.dstack([table["bias"], 0 * table["bias"]])})
