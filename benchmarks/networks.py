"""The older landmark network beside the default one, on the evaluation pairs."""

import csv
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from rff_napari.detect import weights

from .likeness import face_scores, print_scores, read_rows
from .material import require_evaluation_data
from .measure import RFF


def main():
    data = require_evaluation_data()
    rows = read_rows(data)
    default = weights.load_weights()
    if weights.LANDMARKER not in default:
        raise SystemExit("Set RFF_WEIGHTS to the default weights; see docs/install.md.")
    for network, files in {"default": default, "older": weights.fetch_older()}.items():
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            for file, content in files.items():
                (folder / file.name).write_bytes(content)
            views = [row["view"] for row in rows]
            command = [*RFF, "frontalize", *views, "-o", folder, "--jobs", "2"]
            subprocess.run(command, env=os.environ | {"RFF_WEIGHTS": name}, capture_output=True)
            print_scores(network, [row["group"] for row in rows], face_scores(data, rows, folder))
            with (folder / "rff_manifest.csv").open(encoding="utf-8-sig") as file:
                manifest = list(csv.DictReader(file))
            done = np.array([row["state"] == "done" for row in manifest])
            warned = sum(bool(row["reason"]) for row in np.array(manifest)[done])
            print(f"  of {len(manifest)} views, {(~done).sum()} fail and {warned} get a warning")
