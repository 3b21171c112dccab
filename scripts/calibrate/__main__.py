"""Fits the table of MediaPipe's errors again, on every other person of the London Set.

Run `python -m scripts.calibrate` in the project's folder, with RFF_EVAL_DATA set.
"""

import io
from multiprocessing import Pool

import cv2
import numpy as np

from benchmarks.material import require_evaluation_data
from rff_napari.core.geometry import FLIP_X, Pose
from rff_napari.core.landmarks import ALL_MIRROR, COUNT
from rff_napari.core.threads import one_thread
from rff_napari.fit.design import level_axes
from rff_napari.fit.detector import TABLE, view_terms
from rff_napari.io.atomic import write_bytes

from .person import Person

MODES = 20
ROUNDS = 2  # the second fits the heads with the first one's bias taken out


def sightings(folder, name, bias):
    """For each view and its mirror image: the pose without roll, and the (J, 3) errors in mm."""
    cv2.setNumThreads(1)
    person, found = Person(folder, name, bias), []
    with one_thread():
        person.solve()
    for v, view in enumerate(person.views):
        if view.detected is not None:
            true = view.pose.apply(person.model.at_all_points.points(person.coefficients(v)))
            errors = (view.detected - true) / view.pose.scale
            errors[:, 2] -= errors[17:COUNT, 2].mean()  # the distance from the camera is unknown
            errors = errors @ level_axes(view.pose).T
            yaw, pitch = view.pose.yaw, view.pose.pitch
            found.append((Pose.from_angles(yaw, pitch), errors))
            found.append((Pose.from_angles(-yaw, pitch), errors[ALL_MIRROR] * FLIP_X))
    return found


def fit_table(poses, errors):
    """The arrays that `rff_napari.fit.detector` reads, from (V, J, 3) errors."""
    terms, turns = np.array([view_terms(p) for p in poses]), np.array([p.rotation for p in poses])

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


def main():
    folder = require_evaluation_data() / "pairs" / "london"
    names = sorted({file.name.partition("_")[0] for file in folder.glob("*.jpg")})[::2]
    table = {"bias": np.zeros((len(ALL_MIRROR), 3, 3))}
    for _ in range(ROUNDS):
        with Pool() as pool:
            people = pool.starmap(sightings, [(folder, name, table["bias"]) for name in names], 1)
        poses, errors = zip(*(view for person in people for view in person), strict=True)
        table = fit_table(poses, np.array(errors))
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **{name: a.astype(np.float16) for name, a in table.items()})
    write_bytes(TABLE, buffer.getvalue())
    print(f"Wrote {TABLE}, from {len(names)} people")


if __name__ == "__main__":
    main()
