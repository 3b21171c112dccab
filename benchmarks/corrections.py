"""How well the expected errors find wrong landmarks, and how much a few pins mend."""

from dataclasses import replace

import cv2
import numpy as np
from scipy.optimize import minimize

from rff_napari import NoFaceError, frontalize, frontalize_all, read_image
from rff_napari.trust import uncertainty

from .acting import FRAMES_EACH, actor
from .heads import view
from .likeness import scorer
from .material import require_evaluation_data
from .measure import report

INNER = slice(17, 68)
WRONG_MM = 4
PINS = 4
ACTORS = 6
DISTANCES = (10, 20, 30, 45, 60)  # mm
DRAGS = {
    "a brow, up": (19, (0, -1)),
    "a mouth corner, out": (54, (1, 0)),
    "the lower lip, down": (57, (0, 1)),
}


def as_complex(points):
    return points[..., :2] @ [1, 1j]


def labelled_errors(data, every=1, shrink=1):
    """The results for the labelled photos, and their (n, 68) errors in mm.

    As in the scorer, each point's median offset is taken out, since the conventions differ.
    """
    results, offsets = [], []
    for path in sorted((data / "labelled").glob("*.pts"))[::every]:
        truth = as_complex(np.loadtxt(path, comments=["version", "n_points", "{", "}"]) - 0.5)
        image = read_image(path.with_suffix(".jpg"))
        small = cv2.resize(image, None, fx=1 / shrink, fy=1 / shrink, interpolation=cv2.INTER_AREA)
        try:
            results.append(frontalize(small, size=64))
        except NoFaceError:
            continue
        found = (as_complex(results[-1].landmarks) + 0.5 + 0.5j) * shrink
        offsets.append((found - truth) * 90 / (truth[45] - truth[36]))
    return results, np.abs(without_convention(np.array(offsets)))


def without_convention(offsets):
    return offsets - np.median(offsets.real, axis=0) - 1j * np.median(offsets.imag, axis=0)


def fit_constants(results, errors):
    """The floors and gains of `trust.uncertainty` that make the errors likeliest.

    The errors count as Student-t, and the radius is then scaled to hold two thirds of them.
    """
    spread, covered, residual, offset = np.stack(
        [uncertainty.uncertainty_terms(result.fit.face) for result in results], axis=1
    )
    terms = np.array([spread, covered, uncertainty.local_residual(residual)])

    def variance(logs):
        floors = np.repeat(np.exp(2 * logs[:5]), uncertainty.POINTS_PER_PART)
        return floors + np.tensordot(np.exp(2 * logs[5:]), terms**2, 1) + offset**2

    def cost(logs):
        scaled = variance(logs[:-1]) * np.exp(logs[-1])
        within = np.mean(1 / (1 + (errors**2 / variance(logs[:-1])) ** 8))
        likelihood = np.mean(np.log(scaled) + 4 * np.log1p(errors**2 / (3 * scaled)))
        return likelihood + 100 * (within - 2 / 3) ** 2

    return np.exp(minimize(cost, np.zeros(9), method="L-BFGS-B").x[:-1])


def print_finding(data, title, results, errors):
    expected = np.array([result.landmark_uncertainty for result in results])
    area = scorer(data, "score_corrections").area_under_curve
    wrong = errors[:, INNER] > WRONG_MM
    weights = np.array([result.shape_weights for result in results])
    print(f"{title}: {len(results)} faces, mean error {errors[:, INNER].mean():.1f} mm")
    report("  within the expected error, inside the jaw", (errors < expected)[:, INNER].mean())
    report("  the same on the jaw", (errors < expected)[:, :17].mean())
    report("  finds the wrong points", area(expected[:, INNER], wrong))
    report("  the same by the weights", area(-weights[:, INNER], wrong))


def acted(data):
    """Renders of turned, expressive heads with known landmarks. Nothing was fitted to them."""
    results, offsets = [], []
    for number in range(ACTORS):
        head = actor(data, number)
        peaks = slice(FRAMES_EACH // 2, None, FRAMES_EACH)
        head = replace(head, vertices=head.vertices[peaks])
        for yaw in (0, 20, 40):
            pose = view(yaw * (-1) ** number, 0)
            for image, marks in zip(
                head.frames([pose] * len(head.vertices)), head.landmarks, strict=True
            ):
                results.append(frontalize(image, size=64))
                offsets.append(as_complex(results[-1].landmarks - pose.apply(marks)) / pose.scale)
    offsets = without_convention(np.array(offsets))
    print_finding(data, "Rendered actors", results, np.abs(offsets))
    left = []
    for k in np.argsort(-np.abs(offsets)[:, INNER].mean(axis=1))[: len(results) // 4]:
        result = results[k]
        target = as_complex(result.landmarks) - offsets[k] * pose.scale
        errors, pins = np.abs(offsets[k])[INNER], {}
        alone = np.sort(errors)[:-PINS].sum()
        first = errors.sum()
        for _ in range(PINS):
            worst = INNER.start + int(errors.argmax())
            pins[worst] = target[worst].real, target[worst].imag
            points = frontalize(None, result.landmarks, pins=pins, size=64).landmarks
            errors = np.abs(as_complex(points) - target)[INNER] / pose.scale
        left.append([first, alone, errors.sum()])
    first, alone, followed = np.sum(left, axis=0)
    report("  error left after four pins", followed / first)
    report("  the same if they move alone", alone / first)


def impossible_pins(data):
    """How often a pin that is dragged so far gets the warning, on photos from the wild."""
    files = sorted((data / "everyday" / "crops").glob("*.jpg"))[::2]
    found = [faces[0] for file in files if (faces := frontalize_all(read_image(file), size=64))]
    print(f"Share of {len(found)} photos that warn of a pin moved by {DISTANCES} mm")
    for name, (index, direction) in DRAGS.items():
        shares = []
        for distance in DISTANCES:
            warned = []
            for result in found:
                shift = distance * result.pose.scale * result.pose.rotation[:2, :2] @ direction
                pins = {index: result.landmarks[index, :2] + shift}
                pinned = frontalize(result.scene.photo.pixels, result.landmarks, pins=pins, size=64)
                warned.append(bool(pinned.fit.quality_report.bad_pins))
            shares.append(f"{np.mean(warned):.2f}")
        print(f"  {name:20}", *shares)


def main():
    data = require_evaluation_data()
    for row, values in scorer(data, "score_corrections").score(data / "labelled").items():
        print(row, *(f"{name}={np.round(value, 3)}" for name, value in values.items()))
    results, errors = labelled_errors(data)
    print_finding(data, "Labelled photos", results, errors)
    print("  fitted floors and gains:", fit_constants(results, errors).round(1))
    print_finding(data, "The same at a quarter of their size", *labelled_errors(data, shrink=4))
    acted(data)
    impossible_pins(data)
