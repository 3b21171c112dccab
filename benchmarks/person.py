"""A person's own head: its profile, and what it gains on photos that it was not fitted to."""

import tempfile
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from rff_napari import NoFaceError, fit_model, frontalize, read_image
from rff_napari.export.meshes import encode_glb, plain_texture

from .likeness import scorer
from .material import require_evaluation_data

PANS = (0, 15, -15, 30, -30, 45, -45)


def _midline_error(data, person, model, sides):
    profiles = scorer(data, "score_profiles")
    with tempfile.TemporaryDirectory() as folder:
        mesh = Path(folder) / "head.glb"
        mesh.write_bytes(encode_glb(model.mean, model.faces, *plain_texture(len(model.mean))))
        line = profiles.midline(mesh)
    edges = (profiles.outline(data / "pairs" / "london" / f"{person}_0{k}.jpg") for k in sides)
    return np.mean([profiles.distance(line, edge) for edge in edges])


def _compared(data, model, views, frontal):
    """For the built-in model and the own: unlike, face, mouth, and the measures' scatter in mm."""
    rows = []
    for chosen in (None, model):
        results = []
        for path in [frontal, *views]:
            try:
                results.append(frontalize(read_image(path), model=chosen))
            except NoFaceError:
                continue
        with tempfile.TemporaryDirectory() as folder:
            files = [result.save(folder, str(k))[0] for k, result in enumerate(results[1:])]
            scores = [scorer(data, "score_faces").measure(file, frontal)[:3] for file in files]
        measures = np.array([list(result.measures.values()) for result in results])
        rows.append([*np.mean(scores, axis=0), measures.std(axis=0, ddof=1).mean()])
    return rows


def _london(data, person):
    """Fitted to the neutral photos, and tried on the smiling ones."""

    def photos(*numbers):
        return [data / "pairs" / "london" / f"{person}_0{k}.jpg" for k in numbers]

    model, with_profile = fit_model(photos(2, 3, 4)), fit_model(photos(1, 2, 3, 4))
    errors = [
        _midline_error(data, person, *pair)
        for pair in ((model, (1, 5)), (model, (5,)), (with_profile, (5,)))
    ]
    return errors, _compared(data, model, photos(7, 9), *photos(8))


def _pointing(data, person):
    """Fitted to the first series, and tried on the second."""
    first, second = (
        [data / "poses" / f"{person}_{series}_tilt+0_pan{pan:+}.jpg" for pan in PANS]
        for series in (1, 2)
    )
    return _compared(data, fit_model(first), second[1:], second[0])


def _print(title, rows):
    print(f"{title}, {len(rows)} people: unlike, face, mouth, scatter of the measures in mm")
    for name, means in zip(("built-in", "own"), np.mean(rows, axis=0), strict=True):
        print(f"  {name:9}", *(f"{mean:6.3f}" for mean in means))


def main():
    data = require_evaluation_data()
    london = sorted(path.name[:3] for path in (data / "pairs" / "london").glob("*_03.jpg"))
    pointing = sorted({path.name[:2] for path in (data / "poses").glob("*.jpg")})
    with get_context("spawn").Pool(2) as pool:
        errors, compared = zip(*pool.map(partial(_london, data), london, 1), strict=True)
        print("Midline in mm: from three views; against the right profile; with the left one too")
        for name, chosen in (("all", errors), ("not tuned on", errors[1::2])):
            print(f"  {name:13}", *(f"{mean:6.3f}" for mean in np.mean(chosen, axis=0)))
        _print("London, not tuned on", compared[1::2])
        _print("Pointing'04", pool.map(partial(_pointing, data), pointing, 1))
