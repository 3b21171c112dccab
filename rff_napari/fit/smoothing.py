"""Smoothing over time, forward and backward at once, so that nothing lags.

A Whittaker smoother finds the series z that minimizes

    Σ_t w_t ‖z_t - y_t‖² + Σ_t λ_t ‖z_{t+1} - z_t‖²

    λ_t = (s S / h_t²) / (1 + (d_t² / (s m² σ²))²)

y_t, w_t    the D values at frame t, and their weight
s, S, m     the `strength`, `STILL_PENALTY` and `MOVEMENT_SCALE`
h_t         the time to the next frame, in 25ths of a second
d_t²        the mean square of z_{t+1} - z_t in the previous solution, blurred over three steps
σ²          the variance of the noise in y

λ is reweighted a few times, as in a Student-t fit, so that steps of the size of the noise are
flattened, and real movements pass. Across a jump, λ is 0.

The noise is read from second differences, which holds only between frames that err alike. Under a
flickering light the detector's error changes with the light's phase, and would pass for noise as
large as speech. Frames a period apart then agree far better than neighbours do. The phases that
differ from the quietest one are left out, and interpolated afterwards.
"""

import numpy as np
from scipy.linalg import solveh_banded

MIN_FRAMES = 5  # a shorter series is left as it is
REFERENCE_FPS = 25
STILL_PENALTY = 60.0  # λ where nothing moves, at `REFERENCE_FPS`
INITIAL_PENALTY = 1.5  # the most that λ is in the first solution
REWEIGHTING_STEPS = 4
MOVEMENT_SCALE = 0.45  # a step of this many noise deviations gets half the penalty
MIN_WEIGHT = 1e-3
JUMP_DISTANCE = 10.0  # mm between two frames: a cut, or a movement too fast to need smoothing
MIN_NOISE = 0.01  # mm
NOISE_QUANTILE = 0.3  # of the second differences; below it nothing is taken to move

MIN_FLICKER_FREQUENCY = 6.0  # Hz; what repeats more slowly may be syllables
MAX_FLICKER_PERIOD = 8  # frames
FLICKER_RATIO = 9.0  # variance between neighbours over that a period apart; white noise gives 1
SPOILED_FRACTION = 0.25  # of the worst phase's squared error, above which a phase is left out
MIN_CYCLES = 10  # with fewer, one phase may be quiet by chance
# Flicker is looked for block by block, since a light may start, stop or slip against the camera.
MIN_BLOCK_FRAMES = 48


def smooth(
    values: np.ndarray,
    weights: np.ndarray,
    times: np.ndarray,
    strength: float,
    evidence: np.ndarray | None = None,
    *,
    only_flicker: bool = False,
) -> np.ndarray:
    """Return the (T, D) `values`, smoothed over time.

    Parameters
    ----------
    values : (T, D) array
        In mm. The D series are taken to move together, so they share the penalty λ.
    weights : (T,) or (T, D) array
        How far each frame or value is trusted, up to 1.
    times : (T,) array
        In seconds, increasing.
    strength : float
        1 is the usual amount of smoothing, and 0 is none.
    evidence : (T, E) array, optional
        Series in which flicker shows more clearly than in `values`, to look for it there.
    only_flicker : bool
        Whether only to interpolate the frames that flicker spoils, and leave the others alone.
    """
    if len(values) < MIN_FRAMES or not strength:
        return values
    kept = ~spoiled_by_flicker(values if evidence is None else evidence, times)
    smoothed = values[kept]
    if not only_flicker:
        smoothed = _robust_whittaker(smoothed, weights[kept], times[kept], strength)
    return smoothed if kept.all() else _interpolate(smoothed, times[kept], times)


def _continuous_steps(values: np.ndarray) -> np.ndarray:
    """Return a (T - 1,) bool mask of the steps between frames that are no jump."""
    return np.square(np.diff(values, axis=0)).mean(axis=1) < JUMP_DISTANCE**2


def _interpolate(values: np.ndarray, times: np.ndarray, new_times: np.ndarray) -> np.ndarray:
    """Interpolate (T, D) values by cubic Hermite curves, which keep a syllable's peak.

    Within a jump, the nearer side's value is taken.
    """
    continuous = _continuous_steps(values)
    slopes = np.gradient(values, times, axis=0)
    slopes[~(np.r_[True, continuous] & np.r_[continuous, True])] = 0
    index = np.interp(new_times, times, np.arange(len(times)))
    before = np.minimum(index.astype(int), len(times) - 2)
    fraction = np.where(continuous[before], index - before, np.rint(index - before))[:, None]
    step = np.diff(values, axis=0)[before]
    duration = np.diff(times)[before, None]
    start_excess = duration * slopes[before] - step
    end_excess = duration * slopes[before + 1] - step
    bulge = (1 - fraction) * start_excess - fraction * end_excess
    return values[before] + fraction * (step + (1 - fraction) * bulge)


def _robust_whittaker(
    values: np.ndarray, weights: np.ndarray, times: np.ndarray, strength: float
) -> np.ndarray:
    """Minimize the module's objective, reweighting the penalty λ."""
    continuous = _continuous_steps(values)
    variance = _noise_variance(_second_differences(values)[continuous[1:] & continuous[:-1]])
    spacing = np.diff(times) * REFERENCE_FPS
    max_penalty = continuous * strength * STILL_PENALTY / spacing**2
    weights = np.maximum(weights.reshape(len(values), -1), MIN_WEIGHT)
    penalty = np.minimum(max_penalty, INITIAL_PENALTY)
    for _ in range(REWEIGHTING_STEPS):
        smoothed = _whittaker(values, weights.mean(axis=1), penalty)
        squared_steps = np.square(np.diff(smoothed, axis=0)).mean(axis=1)
        squared_steps = np.convolve(np.pad(squared_steps, 1, "edge"), [0.25, 0.5, 0.25], "valid")
        penalty = max_penalty / (
            1 + (squared_steps / (strength * MOVEMENT_SCALE**2 * variance)) ** 2
        )
    if weights.shape[1] == 1:
        return _whittaker(values, weights[:, 0], penalty)
    columns = range(values.shape[1])
    return np.hstack([_whittaker(values[:, [d]], weights[:, d], penalty) for d in columns])


def _whittaker(values: np.ndarray, weights: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """Solve the tridiagonal normal equations for fixed (T,) `weights` and (T - 1,) `penalty`."""
    bands = np.zeros((2, len(weights)))
    bands[0, 1:] = -penalty
    bands[1] = weights - bands[0]
    bands[1, :-1] += penalty
    return solveh_banded(bands, values * weights[:, None], check_finite=False)


def spoiled_by_flicker(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return a (T,) bool mask of the frames that a flickering light spoils.

    Where the error of the (T, D) values is periodic, these are the frames that differ from its
    quietest phase.
    """
    spoiled = np.zeros(len(values), bool)
    slowest_period = 1 / (MIN_FLICKER_FREQUENCY * np.median(np.diff(times)))
    max_period = int(np.clip(slowest_period, 2, MAX_FLICKER_PERIOD))
    block_count = max(len(values) // max(MIN_BLOCK_FRAMES, MIN_CYCLES * max_period), 1)
    for block in np.array_split(np.arange(len(values)), block_count):
        period = _flicker_period(values[block], min(max_period, len(block) // MIN_CYCLES))
        if period:
            phases = np.arange(len(block)) % period
            spoiled[block] = _spoiled_phases(values[block], period)[phases]
    return spoiled


def _flicker_period(values: np.ndarray, max_period: int) -> int | None:
    """Return the shortest period in frames with a phase far quieter than the whole, or None."""
    limit = _noise_variance(_second_differences(values)) / FLICKER_RATIO
    for period in range(2, max_period + 1):
        if min(_phase_variances(values, period)) < limit:
            return period
    return None


def _phase_variances(values: np.ndarray, period: int) -> list[float]:
    """Return the noise variance in mm² among the frames of each phase."""
    return [_noise_variance(_second_differences(values[phase::period])) for phase in range(period)]


def _spoiled_phases(values: np.ndarray, period: int) -> np.ndarray:
    """Return a (period,) bool mask of the phases that lie far from the quietest phase's line."""
    quietest = int(np.argmin(_phase_variances(values, period)))
    starts = np.arange(quietest, len(values) - period, period)
    fractions = np.arange(period)[:, None, None] / period
    lines = values[starts] + fractions * (values[starts + period] - values[starts])
    squared = np.square(values[starts + np.arange(period)[:, None]] - lines).mean(axis=2)
    errors = np.quantile(squared, NOISE_QUANTILE, axis=1)
    return np.roll(errors > SPOILED_FRACTION * errors.max(), quietest)


def _second_differences(values: np.ndarray) -> np.ndarray:
    """Return the (T - 2,) mean squared second differences, scaled to white noise's variance."""
    return np.square(np.diff(values, 2, axis=0)).mean(axis=1) / 6


def _noise_variance(squares: np.ndarray) -> float:
    """Estimate the noise variance in mm² as a low quantile of `_second_differences`."""
    squares = squares[squares > 1e-12]  # bridged and repeated frames say nothing about the noise
    if not squares.size:
        return MIN_NOISE**2
    return max(float(np.quantile(squares, NOISE_QUANTILE)), MIN_NOISE**2)
