"""Smoothing over time, under steady and flickering light."""

import numpy as np
import pytest

from benchmarks.heads import astronaut_head, view
from rff_napari import frontalize_clip
from rff_napari.fit.smoothing import smooth, spoiled_by_flicker

NOISE = 0.08  # mm, as the detector's on well-lit lips
DARK_NOISE = 0.5  # mm
DARK_BIAS = 2.0  # mm
# Frames a second, and which frames of each period are dark.
LIGHTS = [(25, "01"), (25, "10"), (30, "011"), (30, "001"), (25, "0001"), (60, "000111")]


def speech(rate, seconds=6):
    """Return times and (T, 12) mm of varied syllables, with a pause in every two seconds."""
    times = np.arange(seconds * rate) / rate
    syllables = np.sin(np.pi * (2.5 * times + 0.3 * np.sin(2 * times))) ** 2
    opening = syllables * (8 + 3 * np.sin(5 * times)) * np.clip(4 * np.sin(np.pi * times) + 2, 0, 1)
    return times, opening[:, None] * np.linspace(-0.3, 1, 12)


def dark_frames(period, count):
    """Return a (count,) bool mask that repeats a string of digits, in which 1 is dark."""
    return np.resize([digit == "1" for digit in period], count)


def smooth_with_noise(truth, times, dark):
    """Add a detector's errors, which are larger in the `dark` frames, and smooth the result."""
    rng = np.random.default_rng(0)
    noise = np.where(dark, DARK_NOISE, NOISE)[:, None] * rng.normal(size=truth.shape)
    bias = dark[:, None] * DARK_BIAS * rng.normal(size=truth.shape[1])
    return smooth(truth + noise + bias, np.ones(len(times)), times, 1.0)


def assert_follows(found, truth):
    assert found[:, -1].std() == pytest.approx(truth[:, -1].std(), rel=0.1)
    assert np.corrcoef(found[:, -1], truth[:, -1])[0, 1] > 0.95


def jitter(values):
    return np.sqrt(np.square(np.diff(values, axis=0)).mean())


@pytest.mark.parametrize(("rate", "period"), LIGHTS)
def test_speech_is_kept_under_a_flickering_light(rate, period):
    times, truth = speech(rate)
    assert_follows(smooth_with_noise(truth, times, dark_frames(period, len(times))), truth)


@pytest.mark.parametrize(("rate", "period"), [(25, "0"), *LIGHTS])
def test_a_still_face_stays_still_and_in_place(rate, period):
    times, truth = speech(rate)
    found = smooth_with_noise(0 * truth, times, dark_frames(period, len(times)))
    assert jitter(found) < NOISE / 3
    assert np.abs(found).max() < 0.3


@pytest.mark.parametrize("change", ["slips", "starts late"])
def test_a_light_that_does_not_keep_in_step(change):
    times, truth = speech(25, 12)
    dark = dark_frames("01", len(times))
    dark[:110] = ~dark[:110] if change == "slips" else False
    assert_follows(smooth_with_noise(truth, times, dark), truth)


def test_regular_syllables_are_no_flicker():
    times = np.arange(200) / 25
    truth = (5 * (1 - np.cos(2 * np.pi * 5 * times)) * (times < 4))[:, None] * np.ones(12)
    assert_follows(smooth_with_noise(truth, times, dark_frames("0", len(times))), truth)


@pytest.mark.parametrize("rate", [25, 30, 60])
def test_a_steady_light_keeps_its_frames(rate):
    times, truth = speech(rate, 120)
    noise = NOISE * np.random.default_rng(0).normal(size=truth.shape)
    for values in (noise[:, :3], truth + noise):
        assert spoiled_by_flicker(values, times).mean() < 0.02


def test_a_cut_under_a_flickering_light_stays_sharp():
    times = np.arange(100) / 25
    truth = np.where(times < 2, 0.0, 80.0)[:, None] * np.ones(12)
    found = smooth_with_noise(truth, times, dark_frames("01", len(times)))
    assert np.minimum(np.abs(found), np.abs(found - 80)).max() < 1


def test_a_nod_filmed_under_a_strobe_is_as_deep_as_in_plain_light():
    pitches = 6 * np.sin(2 * np.pi * np.arange(40) / 16)
    plain = np.array([astronaut_head().render(view(pitch=p, scale=1.5)) for p in pitches])
    strobe = plain.copy()
    rng = np.random.default_rng(0)
    strobe[1::2] = (0.06 * plain[1::2] + rng.normal(2, 3, plain[1::2].shape)).clip(0, 255)
    noses = [frontalize_clip(clip)._clip.smoothed.points[:, 30, 1] for clip in (plain, strobe)]
    assert np.abs(noses[1] - noses[0]).mean() < 0.15 * noses[0].std()
