"""Whether warnings come when they should and only then, and how `quality` ranks results."""

import tempfile
from collections import Counter
from dataclasses import replace
from multiprocessing import Pool
from pathlib import Path

import cv2
import numpy as np
from scipy.stats import spearmanr

from rff_napari import NoFaceError, frontalize, load_model, read_image
from rff_napari.core.landmarks import FIVE_POINTS
from rff_napari.fit.initialization import from_five_points
from rff_napari.io.images import encode_image
from rff_napari.pipeline import Job, fit
from rff_napari.trust.evidence import from_sketch
from rff_napari.trust.quality import assess

from .likeness import face_scores, read_rows
from .material import require_evaluation_data


def _is_flagged(result, marks):
    """Return whether these landmarks get a warning with the detector's weights, and without."""
    photo = result.scene.photo
    fitted = fit(Job(photo, marks, load_model(), result.settings))
    face, size = fitted.face, (photo.width, photo.height)
    blind = assess(face.pose, face.residual, face.expected, size, from_sketch(photo, face.fitted))
    return bool(fitted.inspection.quality_report.flags), bool(blind.flags)


def spoiled(result, rng):
    """Return the result's landmarks spoiled in several ways, by the name of each way."""
    given, scale = result.fit.face.given, result.pose.scale
    centre = given.points.mean(axis=0)

    def offsets(count, mm):
        angles = rng.uniform(0, 2 * np.pi, count)
        return mm * scale * np.c_[np.cos(angles), np.sin(angles), 0 * angles]

    def clicks(mm):
        clicked = (given.points[FIVE_POINTS] + offsets(5, mm))[:, :2]
        return from_five_points(clicked, load_model().at_landmarks("mediapipe"))

    return {
        "right": given,
        "five clicks, 1.5 mm off": clicks(1.5),
        "five clicks, 8 mm off": clicks(8),
        "shifted by 8 mm": replace(given, points=given.points + offsets(1, 8)),
        "shifted by 25 mm": replace(given, points=given.points + offsets(1, 25)),
        "enlarged by a third": replace(given, points=centre + (given.points - centre) * 4 / 3),
        "upside down": replace(given, points=centre + (given.points - centre) * [-1, -1, 1]),
    }


def _try(path, folder, seed):
    cv2.setNumThreads(1)
    try:
        result = frontalize(read_image(path))
    except NoFaceError:
        return None
    (folder / f"{path.stem}_frontal.png").write_bytes(encode_image(result.image, "png"))
    kinds = {} if seed % 3 else spoiled(result, np.random.default_rng(seed))
    flagged = {kind: _is_flagged(result, marks) for kind, marks in kinds.items()}
    return (
        result.quality,
        result.fit.inspection.quality_report.flags,
        result.fit.inspection.evidence,
        flagged,
    )


def _outcome(entry):
    if entry is None:
        return "refused"
    return "warned" if entry[1] else "clean"


def main():
    data = require_evaluation_data()
    rows = read_rows(data)
    real = [row for row in rows if not row["group"].startswith("scan")]
    frontals = sorted({row["frontal"] for row in real})
    profiles = sorted((data / "pairs" / "london").glob("*_0[15].jpg"))
    paths = [*(row["view"] for row in rows), *frontals, *profiles]
    with tempfile.TemporaryDirectory() as name, Pool(2) as pool:
        tasks = [(path, Path(name), 1 if path in profiles else k) for k, path in enumerate(paths)]
        found = dict(zip(paths, pool.starmap(_try, tasks, 8), strict=True))
        scores = face_scores(data, rows, Path(name))

    good = [found[path] for path in [*(row["view"] for row in real), *frontals]]
    flags = Counter(flag for entry in good for flag in entry[1])
    print(f"real views up to 45°: {sum(not e[1] for e in good)} of {len(good)} clean", dict(flags))
    for index, field in enumerate(good[0][2]._fields[:4]):
        print(
            f"  {field}: least, median, most", np.quantile([e[2][index] for e in good], [0, 0.5, 1])
        )
    ends = Counter(_outcome(found[profile]) for profile in profiles)
    print("profiles:", dict(ends))
    tried = [entry[3] for entry in good if entry[3]]
    for kind in tried[0]:
        counts = np.sum([entry[kind] for entry in tried], axis=0)
        print(f"{kind}: of {len(tried)}, {counts[0]} flagged with the weights, {counts[1]} without")
    qualities = np.array([found[row["view"]][0] for row in rows])
    print("Spearman's correlation of quality with -unlike, face and mouth")
    for group in ("", "london", "pointing", "scan"):
        chosen = [row["group"].startswith(group) for row in rows]
        columns = (scores[chosen, :3] * [-1, 1, 1]).T
        ranks = (f"{spearmanr(qualities[chosen], column)[0]:.2f}" for column in columns)
        print(f"  {group or 'all':9} {sum(chosen):4}", *ranks)
    for quarter in np.array_split(qualities.argsort(), 4):
        print(
            f"  quality {qualities[quarter].mean():.2f}:", scores[quarter, :3].mean(axis=0).round(3)
        )
