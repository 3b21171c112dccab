"""Smoothing over time, forward and backward at once, so that nothing lags.

A Whittaker smoother penalizes each step from one frame to the next. The penalty has Student-t
weights of its own: steps of the size of the noise are flattened, and real movements pass.

The noise is read from second differences, which holds only between frames that err alike. Under a
flickering light the detector's error changes with the light's phase, and would pass for noise as
large as speech. Frames a period apart then agree far better than neighbours do. The phases that
differ from the quietest one are left out, and interpolated afterwards.
"""

import numpy as np
from scipy.linalg import solveh_banded

STIFFNESS = 60.0  # of a still stretch, at 25 frames a second
MOVEMENT = 0.45  # a step of this many noise deviations counts as half a movement
JUMP = 10.0  # mm from one frame to the next: a cut, or a movement too fast to need smoothing
MIN_NOISE = 0.01  # mm
QUIET = 0.3  # the quantile of the second differences below which nothing is taken to move
SLOWEST_FLICKER = 6.0  # Hz; what repeats more slowly may be syllables
LONGEST_PERIOD = 8  # frames
FLICKER_RATIO = 9.0  # variance between neighbours over that a period apart; white noise gives 1
SPOILED_SHARE = 0.25  # of the worst phase's squared error, above which a phase is left out
MIN_CYCLES = 10  # with fewer, one phase may be quiet by chance
BLOCK = 48  # least frames judged together; a light may start, stop or slip against the camera


def smooth(
    values: np.ndarray,
    weights: np.ndarray,
    times: np.ndarray,
    strength: float,
    evidence: np.ndarray | None = None,
) -> np.ndarray:
    """Smooth (T, D) values in mm that move together, trusted by (T,) or (T, D) weights up to 1.

    Flicker is looked for in them, or in (T, E) values that are clearer `evidence`.
    """
    if len(values) < 5 or not strength:
        return values
    kept = ~spoiled_by_flicker(values if evidence is None else evidence, times)
    if kept.all():
        return _whittaker(values, weights, times, strength)
    smoothed = _whittaker(values[kept], weights[kept], times[kept], strength)
    return _interpolate(smoothed, times[kept], times)


def _joined(values: np.ndarray) -> np.ndarray:
    """(T - 1,) bool: the steps that are no jump."""
    return np.square(np.diff(values, axis=0)).mean(axis=1) < JUMP**2


def _interpolate(values: np.ndarray, times: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """By cubic Hermite curves, which keep a syllable's peak; from the nearer side at a jump."""
    joined, slopes = _joined(values), np.gradient(values, times, axis=0)
    slopes[~(np.r_[True, joined] & np.r_[joined, True])] = 0
    place = np.interp(wanted, times, np.arange(len(times)))
    before = np.minimum(place.astype(int), len(times) - 2)
    share = np.where(joined[before], place - before, np.rint(place - before))[:, None]
    step, span = np.diff(values, axis=0)[before], np.diff(times)[before, None]
    bulge = (1 - share) * (span * slopes[before] - step) - share * (
        span * slopes[before + 1] - step
    )
    return values[before] + share * (step + (1 - share) * bulge)


def _whittaker(
    values: np.ndarray, weights: np.ndarray, times: np.ndarray, strength: float
) -> np.ndarray:
    joined = _joined(values)
    noise = _noise_variance(values, joined)
    spacing = np.diff(times) * 25
    stiffest = joined * strength * STIFFNESS / spacing**2
    each = np.maximum(weights.reshape(len(values), -1), 1e-3)
    penalty = np.minimum(stiffest, 1.5)
    for _ in range(4):
        steps = np.square(np.diff(_solve(values, each.mean(axis=1), penalty), axis=0)).mean(axis=1)
        steps = np.convolve(np.pad(steps, 1, "edge"), [0.25, 0.5, 0.25], "valid")
        penalty = stiffest / (1 + (steps / (strength * MOVEMENT**2 * noise)) ** 2)
    if each.shape[1] == 1:
        return _solve(values, each[:, 0], penalty)
    return np.hstack([_solve(values[:, [d]], each[:, d], penalty) for d in range(values.shape[1])])


def _solve(values: np.ndarray, weights: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    bands = np.array([np.r_[0, -penalty], weights + np.r_[0, penalty] + np.r_[penalty, 0]])
    return solveh_banded(bands, values * weights[:, None], check_finite=False)


def _noise_variance(values: np.ndarray, joined: np.ndarray) -> float:
    """In mm², of (T, D) values. Only the (T - 1,) steps that are `joined` count."""
    return _quiet_level(_bends(values)[joined[1:] & joined[:-1]])


def spoiled_by_flicker(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """(T,) bool: where the error is periodic, the frames that differ from its quietest phase."""
    spoiled = np.zeros(len(values), bool)
    longest = int(np.clip(1 / (SLOWEST_FLICKER * np.median(np.diff(times))), 2, LONGEST_PERIOD))
    count = max(len(values) // max(BLOCK, MIN_CYCLES * longest), 1)
    for block in np.array_split(np.arange(len(values)), count):
        period = _flicker_period(values[block], min(longest, len(block) // MIN_CYCLES))
        if period:
            phases = np.arange(len(block)) % period
            spoiled[block] = _spoiled_phases(values[block], period)[phases]
    return spoiled


def _flicker_period(values: np.ndarray, longest: int) -> int | None:
    """In frames."""
    limit = _quiet_level(_bends(values)) / FLICKER_RATIO
    for period in range(2, longest + 1):
        if min(_phase_noises(values, period)) < limit:
            return period
    return None


def _phase_noises(values: np.ndarray, period: int) -> list[float]:
    return [_quiet_level(_bends(values[phase::period])) for phase in range(period)]


def _spoiled_phases(values: np.ndarray, period: int) -> np.ndarray:
    """(period,) bool, by how far each phase lies from the line through the quietest one."""
    first = int(np.argmin(_phase_noises(values, period)))
    starts = np.arange(first, len(values) - period, period)
    shares = np.arange(period)[:, None, None] / period
    lines = values[starts] + shares * (values[starts + period] - values[starts])
    squares = np.square(values[starts + np.arange(period)[:, None]] - lines).mean(axis=2)
    errors = np.quantile(squares, QUIET, axis=1)
    return np.roll(errors > SPOILED_SHARE * errors.max(), first)


def _bends(values: np.ndarray) -> np.ndarray:
    """(T - 2,) squared second differences, scaled to the variance of white noise."""
    return np.square(np.diff(values, 2, axis=0)).mean(axis=1) / 6


def _quiet_level(bends: np.ndarray) -> float:
    bends = bends[bends > 1e-12]  # bridged and repeated frames say nothing about the noise
    return max(float(np.quantile(bends, QUIET)) if bends.size else 0.0, MIN_NOISE**2)
