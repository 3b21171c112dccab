"""Fit the table of `rff_napari.measure.regression`.

The regression is a linear map plus one tanh layer, which corrects the measures' landmarks. It is
trained with Adam on the groups of `examples` and their mirror images. The objective is a robust
(Charbonnier) loss on how the measures differ between the views of a group, against the true
differences. Weaker terms, listed with their weights below, and weight decay regularize it.
"""

from dataclasses import replace

import numpy as np
import torch

from rff_napari.core.geometry import FLIP_X
from rff_napari.core.landmarks import ALL_MIRROR, LANDMARK_COUNT, MIRROR
from rff_napari.measure.regression import CORRECTED_POINTS, FIRST_LINE_POINT, TABLE

from .common import in_parallel, write_table
from .examples import TRAINED_MEASURES, all_calls

COMPONENTS = 240  # principal components of the inputs that are kept
WHITENING_POWER = 0.25  # each component is divided by this power of its variance
HIDDEN_UNITS = 48
STEPS = 500  # of the optimizer, each on all the data
MAX_LEARNING_RATE = 0.01
ROBUST_SCALE = 0.5  # mm; beyond this the loss grows linearly with an error
MAX_SHUT_OPENING = 1.0  # mm between the lips of a mouth that counts as shut
MIRRORED_VIEW_SIGNS = [-1, 1, 1, 1, -1, 1]  # of `MeasureRegression.view` in a mirror image

# The weights of the terms of the loss.
SOURCE_WEIGHTS = {"rendered": 1.0, "warped": 0.35, "pointing": 0.3, "london": 0.3, "blinks": 0.25}
POINT_WEIGHT = 0.1  # the landmarks' positions, which matter only beside a pin
DETECTOR_WEIGHT = 0.03  # a person's mean stays near the detector's
SHUT_WEIGHT = 0.1  # a real mouth that the network sees shut stays shut
GAIN_WEIGHTS = {"warped": 0.5, "rendered": 0.5}  # movements, one-sided ones too, keep their size
MIN_GAIN = 0.95  # the ratio of measured to true movement below which that term applies
LINEAR_DECAY = 0.03  # weight decay of the linear map
HIDDEN_DECAY = 0.005  # weight decay of the tanh layer


def measuring_matrix():
    """Return the (3 × points, measures) matrix that maps the measured points to the measures.

    The measures are linear in the points, apart from their lower limits.
    """
    matrix = np.zeros((LANDMARK_COUNT, 3, len(TRAINED_MEASURES)))
    for k, measure in enumerate(TRAINED_MEASURES.values()):
        matrix[measure.end, measure.axis, k] += 1 / len(measure.end)
        matrix[measure.start, measure.axis, k] -= 1 / len(measure.start)
    return matrix[CORRECTED_POINTS].reshape(-1, len(TRAINED_MEASURES))


def _mirror_image(group):
    """Return the group as it would be if all its views were mirrored."""

    def flipped(sample):
        return replace(
            sample,
            mesh=sample.mesh[ALL_MIRROR] * FLIP_X,
            lines=sample.lines[MIRROR[FIRST_LINE_POINT:] - FIRST_LINE_POINT] * FLIP_X[:2],
            given=sample.given[MIRROR] * FLIP_X,
            fitted=sample.fitted[MIRROR] * FLIP_X,
            mirrored=sample.mirrored[MIRROR],
            view=sample.view * MIRRORED_VIEW_SIGNS,
        )

    samples = list(map(flipped, group.samples))
    return replace(group, samples=samples, truth=group.truth[:, MIRROR] * FLIP_X)


def _tensor(values):
    return torch.tensor(np.asarray(values), dtype=torch.float32)


class Loss:
    """The training loss, as a function of the (views, 3 × points) corrections in mm.

    Only the differences within a group are compared with the truth.
    """

    def __init__(self, groups):
        sizes = [len(group.samples) for group in groups]
        sources = np.repeat([group.source for group in groups], sizes)
        samples = [sample for group in groups for sample in group.samples]
        truth = np.concatenate([group.truth for group in groups])
        self._start, self._given, self._truth = (
            _tensor(np.array(points)[:, CORRECTED_POINTS]).flatten(1)
            for points in ([r.start for r in samples], [r.given for r in samples], truth)
        )
        self._reliability = _tensor(np.concatenate([group.reliability for group in groups]))
        self._group = torch.tensor(np.repeat(range(len(groups)), sizes))
        view_weights = {
            name: weight / (sources == name).sum() for name, weight in SOURCE_WEIGHTS.items()
        }
        self._weights = _tensor([view_weights[source] for source in sources])[:, None]

        matrix = measuring_matrix()
        names = list(TRAINED_MEASURES)
        left = [k for k, name in enumerate(names) if name.startswith("left")]
        right = [names.index(names[k].replace("left", "right")) for k in left]
        self._measures = _tensor(matrix)
        self._movements = _tensor(np.c_[matrix, matrix[:, left] - matrix[:, right]])
        self._opening = self._measures[:, [names.index("mouth_opening")]]
        is_shut = self._start @ self._opening < MAX_SHUT_OPENING
        self._shut = is_shut * _tensor(sources != "rendered")[:, None]
        true_changes = self._truth @ self._movements
        true_changes = true_changes - self._group_mean(true_changes)
        self._true_changes = {
            name: true_changes * _tensor(sources == name)[:, None] for name in GAIN_WEIGHTS
        }

    def _group_mean(self, values, counts=None):
        """Return for each view the mean of `values` over its group, weighted by `counts`."""
        counts = torch.ones(len(values), 1) if counts is None else counts
        sums, totals = (
            torch.zeros(len(values), part.shape[1]).index_add(0, self._group, part)
            for part in (values * counts, counts)
        )
        return (sums / (totals + 1e-6))[self._group]

    def _cost(self, errors):
        """Return the weighted Charbonnier loss of (views, n) errors in mm."""
        return (self._weights * torch.sqrt(errors**2 + ROBUST_SCALE**2)).sum() / errors.shape[1]

    def __call__(self, correction):
        points = self._start + correction
        errors = points - self._truth
        from_detector = points - self._given
        measured = errors @ self._measures
        point_errors = (errors - self._group_mean(errors)).unflatten(1, (-1, 3))
        return (
            self._cost(
                self._reliability * (measured - self._group_mean(measured, self._reliability))
            )
            + POINT_WEIGHT
            * self._cost((point_errors - point_errors.mean(1, keepdim=True)).flatten(1))
            + DETECTOR_WEIGHT
            * (
                self._cost(self._group_mean(from_detector) @ self._measures)
                + self._cost(from_detector)
            )
            + SHUT_WEIGHT * self._cost(self._shut * (correction @ self._opening))
            + sum(
                weight * self._gain_shortfall(points, name) for name, weight in GAIN_WEIGHTS.items()
            )
        )

    def _gain_shortfall(self, points, source):
        """Return the mean squared shortfall below `MIN_GAIN` of the gains on one source."""
        true_changes = self._true_changes[source]
        sizes = true_changes.square().sum(0)
        gains = ((points @ self._movements) * true_changes).sum(0)[sizes > 1] / sizes[sizes > 1]
        return (gains - MIN_GAIN).clamp(max=0).square().mean()


def _reduce_inputs(samples):
    """Reduce the inputs by PCA. The last ones, which describe the view, are kept unmixed.

    Returns the inputs' mean, the (inputs, components) basis, and the reduced inputs.
    """
    inputs = np.array([sample.inputs for sample in samples])
    unmixed = len(CORRECTED_POINTS) + len(MIRRORED_VIEW_SIGNS)
    variances, axes = np.linalg.eigh(np.cov(inputs[:, :-unmixed].T))
    basis = np.zeros((inputs.shape[1], COMPONENTS + unmixed))
    basis[:-unmixed, :COMPONENTS] = (
        axes[:, -COMPONENTS:] / variances[-COMPONENTS:] ** WHITENING_POWER
    )
    basis[-unmixed:, COMPONENTS:] = 3 * np.eye(unmixed)
    mean = inputs.mean(axis=0).astype(np.float16).astype(float)  # as it will be stored
    return mean, basis, _tensor((inputs - mean) @ basis)


def fit_regression(groups):
    """Train the regression on the groups, and return the arrays of its table."""
    torch.manual_seed(0)
    groups = [*groups, *map(_mirror_image, groups)]
    mean, basis, reduced = _reduce_inputs([sample for group in groups for sample in group.samples])
    loss = Loss(groups)
    outputs = 3 * len(CORRECTED_POINTS)
    direct, inward = (torch.nn.Linear(reduced.shape[1], size) for size in (outputs, HIDDEN_UNITS))
    outward = torch.nn.Linear(HIDDEN_UNITS, outputs, bias=False)
    torch.nn.init.zeros_(direct.weight)
    optimizer = torch.optim.Adam(torch.nn.ModuleList([direct, inward, outward]).parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, MAX_LEARNING_RATE, total_steps=STEPS)
    for _ in range(STEPS):
        total = loss(direct(reduced) + outward(torch.tanh(inward(reduced))))
        total += LINEAR_DECAY * direct.weight.square().sum()
        total += HIDDEN_DECAY * (inward.weight.square().sum() + outward.weight.square().sum())
        optimizer.zero_grad()
        total.backward()
        optimizer.step()
        schedule.step()
    for layer in (direct, inward, outward):
        layer.requires_grad_(False)
    return {
        "mean": mean,
        "direct": basis @ direct.weight.numpy().T,
        "offset": direct.bias.numpy(),
        "inward": basis @ inward.weight.numpy().T,
        "bias": inward.bias.numpy(),
        "outward": outward.weight.numpy().T,
    }


def _call(function, arguments):
    return function(*arguments)


def main(data):
    """Fit the regression on the evaluation data in the folder `data`, and overwrite its table."""
    groups = [group for found in in_parallel(_call, all_calls(data)) for group in found]
    write_table(TABLE, fit_regression(groups))
