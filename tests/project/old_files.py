"""Projects of versions 1 and 2, laid out as those releases wrote them."""

import json
from dataclasses import asdict

import numpy as np

from rff_napari.core.settings import Settings


def old_entry(name, points, edits, evidence=False):
    """Return the JSON of an entry with one face: (T, 68, 3) `points`, and the pins by frame."""
    face = {
        "origin": "detected",
        "edits": {frame: {"pins": pins, "hidden": []} for frame, pins in edits.items()},
        "scheme": "mediapipe",
        "times": (np.arange(len(points)) / 25).tolist(),
        "points": np.round(points, 3).tolist(),
    }
    if evidence:
        face["evidence"] = [[15, 1, 0, 0, None, None]] * len(points)
    head = {"path": name, "approved": False, "quality": None, "note": "", "chosen": 0}
    return head | {"faces": [face]}


def write_old_project(path, entries, version=2):
    """Write a JSON project of version 1 or 2 with these entries, and return its path."""
    head = {
        "format": "rff-project",
        "version": version,
        "settings": asdict(Settings()),
        "model": {"path": None, "name": "built-in", "fingerprint": None},
        "current": entries[0]["path"],
    }
    lines = "".join(f'  "{key}": {json.dumps(value)},\n' for key, value in head.items())
    items = ",\n".join(json.dumps(entry, indent=2 if version == 1 else None) for entry in entries)
    changes = ',\n  "changes": [\n  ]' if version == 2 else ""
    path.write_text(f'{{\n{lines}  "entries": [\n{items}\n  ]{changes}\n}}\n')
    return path
