"""Likeness to true frontal photos and profiles, by the scorers that lie beside the data."""

import csv
import subprocess
import sys
import tempfile
from importlib import import_module
from multiprocessing import Pool
from pathlib import Path

import cv2
import numpy as np

from rff_napari import frontalize, read_image

from .material import require_evaluation_data, write_ict_as_basel
from .measure import RFF

TONES = {"dark": (0, 45), "medium": (45, 65), "light": (65, 100)}  # L* of the cheeks


def scorer(data, name):
    """A module of the data's `tools`."""
    if str(data.parent / "tools") not in sys.path:
        sys.path.append(str(data.parent / "tools"))
    return import_module(name)


def read_rows(data):
    """The pair list. Every other person, from the first on, was tuned on, and so was the scan."""
    with (data / "pairs" / "pairs.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        people = sorted({other["person"] for other in rows if other["group"] == row["group"]})
        row["held out"] = people.index(row["person"]) % 2 == 1
        row["view"], row["frontal"] = (data / "pairs" / row[name] for name in ("view", "frontal"))
    return rows


def _measure(data, row, folder):
    result = folder / f"{row['view'].stem}_frontal.png"
    return scorer(data, "score_faces").measure(result, row["frontal"])


def face_scores(data, rows, folder):
    """(rows, 4): unlike, face, mouth and width of the results in `folder`."""
    with Pool(2) as pool:
        return np.array(pool.starmap(_measure, [(data, row, folder) for row in rows], 16))


def _tone(data, frontal):
    points = scorer(data, "score_faces").read(frontal)[1]
    light = cv2.cvtColor(cv2.imread(str(frontal)), cv2.COLOR_BGR2Lab)[..., 0] / 2.55
    cheeks = points[[[2, 31, 41], [14, 35, 46]]].mean(axis=1).astype(int)
    return np.median([light[y - 8 : y + 8, x - 8 : x + 8] for x, y in cheeks])


def keeps_ear_spots(photo):
    """Whether a spot that is painted beside each ear comes out whole, once, and on its own side.

    The spots are 8 mm wide, and lie 25 mm outside the ends of the jaw's landmarks.
    """
    plain, marked = frontalize(photo), photo.copy()
    outward = plain.landmarks[16, :2] - plain.landmarks[0, :2]
    outward *= 25 * plain.pose.scale / np.linalg.norm(outward)
    for k, place in enumerate(
        [plain.landmarks[0, :2] - outward, plain.landmarks[16, :2] + outward]
    ):
        colour = np.roll([0, 255, 0], k).tolist()
        cv2.circle(marked, np.rint(place).astype(int), round(4 * plain.pose.scale), colour, -1)
    image = frontalize(marked, plain.landmarks).image.astype(int)
    for k in range(2):
        purity = image[..., 1 + k] - np.delete(image, 1 + k, axis=2).max(axis=2)
        halves = np.hsplit(purity, 2)
        own, other = halves[k], halves[1 - k]
        area = (own > 150).sum() * plain.mm_per_pixel**2
        if area < 0.4 * np.pi * 4**2 or other.max() > 60:
            return False
    return True


def _ear_spots(data):
    photos = map(read_image, sorted((data / "everyday" / "portraits").glob("*.jpg")))
    kept = [keeps_ear_spots(photo) for photo in photos if abs(frontalize(photo).pose.yaw) <= 13]
    print(f"Portraits up to 13° that keep a spot beside each ear: {sum(kept)} of {len(kept)}")


def _poses(data, folder):
    with (data / "poses" / "pairs.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        row["view"], row["frontal"] = (data / "poses" / row[name] for name in ("view", "frontal"))
    command = [*RFF, "frontalize", *(row["view"] for row in rows), "-o", folder, "--jobs", "2"]
    subprocess.run(command, check=True, capture_output=True)
    scores, held_out = face_scores(data, rows, folder), sorted({r["person"] for r in rows})[1::2]
    print_scores("Pointing'04 by pose", [row["group"] for row in rows], scores)
    labels = [row["group"] if row["person"] in held_out else "" for row in rows]
    print_scores("  people not tuned on", labels, scores)


def print_scores(title, labels, scores):
    print(f"{title}: n, unlike, face, mouth, width")
    for label in sorted(set(labels) - {""}):
        chosen = scores[np.array(labels) == label]
        print(f"  {label:16} {len(chosen):4}", *(f"{mean:7.3f}" for mean in chosen.mean(axis=0)))


def main():
    data = require_evaluation_data()
    rows, london = read_rows(data), data / "pairs" / "london"
    tones = [
        next(name for name, (_, top) in TONES.items() if _tone(data, row["frontal"]) <= top)
        if row["group"].startswith("london")
        else ""
        for row in rows
    ]
    _ear_spots(data)
    with tempfile.TemporaryDirectory() as name:
        _poses(data, Path(name) / "poses")
        variants = {
            "default": [],
            "light as it is": ["--no-even-light"],
            "ICT in a Basel layout": ["--model", write_ict_as_basel(data, Path(name) / "ict.mat")],
        }
        for variant, options in variants.items():
            folder, has_mesh = Path(name) / variant, "--no-even-light" not in options
            inputs = [*(row["view"] for row in rows), *london.glob("*_03.jpg")]
            exports = ["--export", "frontal,mesh"] if has_mesh else []
            command = [*RFF, "frontalize", *inputs, "-o", folder, "--jobs", "2", *exports, *options]
            subprocess.run(command, check=True, capture_output=True)
            scores = face_scores(data, rows, folder)
            print_scores(variant, [row["group"] for row in rows], scores)
            labels = [row["group"] if row["held out"] else "" for row in rows]
            print_scores("  people not tuned on", labels, scores)
            print_scores("  London by skin tone", tones, scores)
            for view, errors in scorer(data, "score_profiles").score(london, folder).items():
                by_person = np.reshape(errors, (len(list(london.glob("*_03.jpg"))), -1))
                held_out = by_person[1::2].mean()
                print(f"  profile, {view}: {by_person.mean():.3f} mm; not tuned on {held_out:.3f}")
