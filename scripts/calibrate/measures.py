"""The regression of `rff_napari.fit.measure_regression`, from groups of views whose differences are known."""

from dataclasses import replace

import numpy as np
import torch

from rff_napari.core.geometry import FLIP_X
from rff_napari.core.landmarks import ALL_MIRROR, LANDMARK_COUNT, MIRROR
from rff_napari.fit.measure_regression import FIRST_LINE_POINT, TABLE
from rff_napari.fit.measures import MEASURED_POINTS, MEASURES

from .common import in_parallel, write_table
from .examples import all_calls

COMPONENTS = 240
WHITENING = 0.25  # the power of its variance that a component is divided by
HIDDEN = 48
STEPS = 500
ROBUST = 0.5  # mm, beyond which an error counts less
SHUT = 1.0  # mm between the lips
MIRRORED_VIEW = [-1, 1, 1, 1, -1, 1]  # the signs of a readout's `view` in a mirror image

# The weights of the loss's parts.
SOURCE_WEIGHTS = {"rendered": 1.0, "warped": 0.35, "pointing": 0.3, "london": 0.3, "blinks": 0.25}
POINT_WEIGHT = 0.1  # the landmarks' own places, which matter only beside a pin
LEVEL_WEIGHT = 0.03  # a person's mean stays near the detector's
SHUT_WEIGHT = 0.1  # a real mouth that the network sees shut stays shut
GAIN_WEIGHTS = {"warped": 0.5, "rendered": 0.5}  # movements, one-sided ones too, keep their size
LEAST_GAIN = 0.95
LINEAR_DECAY = 0.03
HIDDEN_DECAY = 0.005


def measuring_matrix():
    """(3 × points, measures): the measures are linear in the points, but for their lower limits."""
    matrix = np.zeros((LANDMARK_COUNT, 3, len(MEASURES)))
    for k, own in enumerate(MEASURES.values()):
        matrix[own.end, own.axis, k] += 1 / len(own.end)
        matrix[own.start, own.axis, k] -= 1 / len(own.start)
    return matrix[MEASURED_POINTS].reshape(-1, len(MEASURES))


def _mirror_image(group):
    def flipped(regression):
        return replace(
            regression,
            mesh=regression.mesh[ALL_MIRROR] * FLIP_X,
            lines=regression.lines[MIRROR[FIRST_LINE_POINT:] - FIRST_LINE_POINT] * FLIP_X[:2],
            given=regression.given[MIRROR] * FLIP_X,
            fitted=regression.fitted[MIRROR] * FLIP_X,
            mirrored=regression.mirrored[MIRROR],
            view=regression.view * MIRRORED_VIEW,
        )

    readouts = list(map(flipped, group.readouts))
    return replace(group, readouts=readouts, truth=group.truth[:, MIRROR] * FLIP_X)


def _tensor(values):
    return torch.tensor(np.asarray(values), dtype=torch.float32)


class Loss:
    """Of the corrections for all views. Only differences within a group are held to the truth."""

    def __init__(self, groups):
        sizes = [len(group.readouts) for group in groups]
        sources = np.repeat([group.source for group in groups], sizes)
        readouts = [regression for group in groups for regression in group.readouts]
        truth = np.concatenate([group.truth for group in groups])
        self._start, self._given, self._truth = (
            _tensor(np.array(points)[:, MEASURED_POINTS]).flatten(1)
            for points in ([r.start for r in readouts], [r.given for r in readouts], truth)
        )
        self._known = _tensor(np.concatenate([group.known for group in groups]))
        self._group = torch.tensor(np.repeat(range(len(groups)), sizes))
        shares = {name: weight / (sources == name).sum() for name, weight in SOURCE_WEIGHTS.items()}
        self._weights = _tensor([shares[source] for source in sources])[:, None]

        matrix, names = measuring_matrix(), list(MEASURES)
        left = [k for k, name in enumerate(names) if name.startswith("left")]
        right = [names.index(names[k].replace("left", "right")) for k in left]
        self._measures = _tensor(matrix)
        self._movements = _tensor(np.c_[matrix, matrix[:, left] - matrix[:, right]])
        self._opening = self._measures[:, [names.index("mouth_opening")]]
        is_shut = self._start @ self._opening < SHUT
        self._shut = is_shut * _tensor(sources != "rendered")[:, None]
        moves = self._truth @ self._movements
        moves = moves - self._mean(moves)
        self._moves = {name: moves * _tensor(sources == name)[:, None] for name in GAIN_WEIGHTS}

    def _mean(self, values, counts=None):
        """Each view's group's."""
        counts = torch.ones(len(values), 1) if counts is None else counts
        sums, totals = (
            torch.zeros(len(values), part.shape[1]).index_add(0, self._group, part)
            for part in (values * counts, counts)
        )
        return (sums / (totals + 1e-6))[self._group]

    def _cost(self, errors):
        return (self._weights * torch.sqrt(errors**2 + ROBUST**2)).sum() / errors.shape[1]

    def __call__(self, correction):
        points = self._start + correction
        errors, apart = points - self._truth, points - self._given
        measured = errors @ self._measures
        places = (errors - self._mean(errors)).unflatten(1, (-1, 3))
        return (
            self._cost(self._known * (measured - self._mean(measured, self._known)))
            + POINT_WEIGHT * self._cost((places - places.mean(1, keepdim=True)).flatten(1))
            + LEVEL_WEIGHT * (self._cost(self._mean(apart) @ self._measures) + self._cost(apart))
            + SHUT_WEIGHT * self._cost(self._shut * (correction @ self._opening))
            + sum(weight * self._lost_gain(points, name) for name, weight in GAIN_WEIGHTS.items())
        )

    def _lost_gain(self, points, source):
        moves = self._moves[source]
        sizes = moves.square().sum(0)
        gains = ((points @ self._movements) * moves).sum(0)[sizes > 1] / sizes[sizes > 1]
        return (gains - LEAST_GAIN).clamp(max=0).square().mean()


def _reduction(readouts):
    """The inputs' mean, and their principal components. Those on the view pass unmixed."""
    inputs = np.array([regression.inputs for regression in readouts])
    passed = len(MEASURED_POINTS) + len(MIRRORED_VIEW)
    variances, axes = np.linalg.eigh(np.cov(inputs[:, :-passed].T))
    basis = np.zeros((inputs.shape[1], COMPONENTS + passed))
    basis[:-passed, :COMPONENTS] = axes[:, -COMPONENTS:] / variances[-COMPONENTS:] ** WHITENING
    basis[-passed:, COMPONENTS:] = 3 * np.eye(passed)
    mean = inputs.mean(axis=0).astype(np.float16).astype(float)  # as it will be stored
    return mean, basis, _tensor((inputs - mean) @ basis)


def fit_readout(groups):
    """The arrays of the table."""
    torch.manual_seed(0)
    groups = [*groups, *map(_mirror_image, groups)]
    mean, basis, reduced = _reduction(
        [regression for group in groups for regression in group.readouts]
    )
    loss, outputs = Loss(groups), 3 * len(MEASURED_POINTS)
    direct, inward = (torch.nn.Linear(reduced.shape[1], size) for size in (outputs, HIDDEN))
    outward = torch.nn.Linear(HIDDEN, outputs, bias=False)
    torch.nn.init.zeros_(direct.weight)
    optimizer = torch.optim.Adam(torch.nn.ModuleList([direct, inward, outward]).parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 0.01, total_steps=STEPS)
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
    groups = [group for found in in_parallel(_call, all_calls(data)) for group in found]
    write_table(TABLE, fit_readout(groups))
