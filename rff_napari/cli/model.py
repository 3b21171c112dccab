"""`rff model`."""

import argparse

import numpy as np

from ..core.errors import RffError
from ..core.landmarks import eye_distance
from ..facemodel.load import build_model, load_model
from ..facemodel.mesh_files import read_scans
from ..facemodel.model import FaceModel
from ..facemodel.native import save_model
from ..facemodel.normalise import mode_strengths


def run(options: argparse.Namespace) -> int:
    """Describe a model, after building it if that was asked."""
    if options.action == "info":
        _describe(load_model(options.path))
        return 0
    if options.output.exists() and not options.overwrite:
        raise RffError(f"{options.output} exists; choose another name, or allow --overwrite")
    scans = read_scans(options.scans)
    model = build_model(*scans, variance=options.variance, name=options.output.stem)
    save_model(model, options.output)
    _describe(model)
    print(f"Wrote {options.output}")
    return 0


def _describe(model: FaceModel) -> None:
    width, height, depth = np.ptp(model.mean, axis=0)
    eyes = eye_distance(model.at_landmarks("mediapipe").neutral)
    published = "a published list" if "ibug" in model.anchors else "as for MediaPipe"
    rows = {
        "Model": model.name,
        "Mesh": f"{len(model.mean)} vertices, {len(model.faces)} triangles",
        "Size": f"{width:.0f} × {height:.0f} × {depth:.0f} mm",
        "Eyes": f"outer corners {eyes:.0f} mm apart",
        **{
            kind.capitalize(): f"{modes.size} modes"
            + (f"; the strongest moves the face by {modes.max():.1f} mm" if modes.size else "")
            for kind, modes in mode_strengths(model).items()
        },
        "Anchors": f"MediaPipe: calibrated by rendering; FAN and iBUG files: {published}",
        "Fingerprint": model.fingerprint,
        "Credit": model.credit,
    }
    print("\n".join(f"{name:12} {text}" for name, text in rows.items() if text))
