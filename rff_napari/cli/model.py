"""`rff model`: describing a face model, building one from scans, or fitting one to a person."""

import argparse
import sys

import numpy as np
from tqdm import tqdm

from ..core import compiling
from ..core.errors import RffError
from ..core.landmarks import eye_distance
from ..core.notes import collect_notes
from ..core.settings import Settings
from ..export.own_head import head_files, write_head
from ..facemodel.load import build_model, load_model
from ..facemodel.mesh_files import read_scans
from ..facemodel.model import FaceModel
from ..facemodel.native import save_model
from ..facemodel.normalise import mode_strengths
from ..loading.person_inputs import collect_views, inputs_at
from ..person.fitting import fit_own_head


def run(options: argparse.Namespace) -> int:
    """Describe a model, after building or fitting it if that was asked."""
    if options.action == "info":
        _print_description(load_model(options.path))
        return 0
    files = head_files(options.output) if options.action == "fit" else [options.output]
    for file in files:
        if file.exists() and not options.overwrite:
            raise RffError(f"{file} exists; choose another name, or allow --overwrite")
    model = _fit_to_person(options) if options.action == "fit" else _build_from_scans(options)
    _print_description(model)
    print("Wrote", " and ".join(map(str, files)))
    return 0


def _build_from_scans(options: argparse.Namespace) -> FaceModel:
    """Build a model by PCA from a folder of registered scans, and save it."""
    scans = read_scans(options.scans)
    model = build_model(*scans, variance=options.variance, name=options.output.stem)
    save_model(model, options.output)
    return model


def _fit_to_person(options: argparse.Namespace) -> FaceModel:
    """Fit a person's own head to their photos and clips, and save it."""
    compiling.announce_compilation()
    settings = Settings(eye_distance=options.eye_distance)  # checks its range
    model = load_model(options.model)
    with tqdm(disable=None, leave=False, bar_format="{desc}") as bar, collect_notes() as notes:
        try:
            views = collect_views(inputs_at(options.inputs), model, bar.set_description_str)
            head = fit_own_head(
                views,
                model,
                options.output.stem,
                settings.eye_distance,
                keep_all=options.keep_all,
                progress=bar.set_description_str,
            )
        finally:
            for text in notes:
                bar.write(f"warning: {text}", sys.stderr)
    write_head(head, options.output)
    noun = "view" if len(head.views) == 1 else "views"
    print(f"Fitted to {len(head.views)} {noun}")
    return head.model


def _describe_person(model: FaceModel) -> str:
    """Return a line on whose head the model is; empty for a generic model."""
    if model.person is None:
        return ""
    distance = model.person.eye_distance
    size = f"pupils {distance:g} mm apart" if distance else "their true size is not known"
    return f"one person's own head, with their resting face; {size}"


def _describe_modes(strengths: np.ndarray) -> str:
    """Return a line on a group of modes, given how far each moves the face in mm."""
    text = f"{strengths.size} modes"
    if strengths.size:
        text += f"; the strongest moves the face by {strengths.max():.1f} mm"
    return text


def _print_description(model: FaceModel) -> None:
    """Print a table of the model's size, modes, landmark anchors and origin."""
    width, height, depth = np.ptp(model.mean, axis=0)
    corner_distance = eye_distance(model.at_landmarks("mediapipe").neutral)
    ibug_source = "a published list" if "ibug" in model.anchors else "as for MediaPipe"
    rows = {
        "Model": model.name,
        "Mesh": f"{len(model.mean)} vertices, {len(model.faces)} triangles",
        "Size": f"{width:.0f} × {height:.0f} × {depth:.0f} mm",
        "Eyes": f"outer corners {corner_distance:.0f} mm apart",
        **{
            kind.capitalize(): _describe_modes(strengths)
            for kind, strengths in mode_strengths(model).items()
        },
        "Anchors": f"MediaPipe: calibrated by rendering; FAN and iBUG files: {ibug_source}",
        "Person": _describe_person(model),
        "Fingerprint": model.fingerprint,
        "Credit": model.credit,
    }
    print("\n".join(f"{name:12} {text}" for name, text in rows.items() if text))
