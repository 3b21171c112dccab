"""The figures that the manual gives for its limits, on real faces."""

import numpy as np

from rff_napari import NoFaceError, frontalize, frontalize_clip, read_image

from .material import require_evaluation_data
from .measure import report

HELD_OUT_POINTING = ("03", "07", "11", "15")
BLINK_REACH = 6  # frames from a blink to where the eyes are open
UPPER_FACE = [f"{s}_{part}" for s in ("left", "right") for part in ("eye_opening", "brow_height")]


def covers(data):
    """Print how many mouths and eyes count as covered in photos that no table was fitted on."""
    everyday = data / "everyday"
    looking_down = sorted((data / "poses").glob("*tilt-*.jpg"))
    groups = {
        "crops with dark sunglasses": sorted(everyday.glob("crops/sunglasses_*.jpg")),
        "uncovered crops and portraits": sorted(everyday.glob("crops/plain_*.jpg"))[1::2]
        + sorted(everyday.glob("portraits/*.jpg"))[1::2],
        "Pointing, looking down": [f for f in looking_down if f.name[:2] in HELD_OUT_POINTING],
    }
    for name, files in groups.items():
        reports = []
        for file in files:
            try:
                reports.append(frontalize(read_image(file), size=64).fit.quality_report)
            except NoFaceError:
                print(f"  no face in {file.name}")
        mouths = sum("covered" in found.flags for found in reports)
        eyes = sum(sum(found.covered_eyes) for found in reports)
        print(f"{name}: {mouths} of {len(reports)} mouths, {eyes} of {2 * len(reports)} eyes")


def blinks_and_jitter(data):
    """Print how far the GRID speakers' brows move in a blink, and from frame to frame."""
    blinks, steps = [], []
    for file in sorted((data / "video").glob("*.mpg")):
        measures = frontalize_clip(file).measures
        shut = int(measures["left_eye_opening"][:-BLINK_REACH].argmin())
        brows = (measures["left_brow_height"] + measures["right_brow_height"]) / 2
        around = [max(shut - BLINK_REACH, 0), shut + BLINK_REACH]
        blinks.append(abs(brows[shut] - brows[around].mean()))
        steps += [np.median(np.abs(np.diff(measures[name]))) for name in UPPER_FACE]
    report("Brow movement in a blink, worst speaker", max(blinks), "mm")
    report("Median change of eyes and brows between frames, worst", max(steps), "mm")


def measured_mouth(data):
    """Print how much of the mouth is the photo's own, by the fitted yaw."""
    files = [f for f in (data / "poses").glob("*tilt+0_*.jpg") if f.name[:2] in HELD_OUT_POINTING]
    files += sorted((data / "pairs" / "london").glob("*_04.jpg"))
    results = (frontalize(read_image(file), size=192) for file in files)
    yaws, fractions = np.transpose([(abs(r.pose.yaw), r.measured_fractions[0]) for r in results])
    for low in range(0, 60, 10):
        chosen = fractions[(yaws >= low) & (yaws < low + 10)]
        name = f"Measured mouth at {low}° to {low + 10}°, median of {len(chosen)}"
        report(name, 100 * np.median(chosen), "%")


def main():
    data = require_evaluation_data()
    covers(data)
    blinks_and_jitter(data)
    measured_mouth(data)
