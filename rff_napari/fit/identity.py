"""One identity from many views of a person."""

import numpy as np

from .jacobian import RIGID_UNKNOWNS
from .joint import JointFit
from .linear import solve_positive

INDEPENDENT_VIEWS = 3  # frames of one clip share their errors, so all count as only this many


def fit_identity(views: list[JointFit], count: int, iterations: int = 8) -> np.ndarray:
    """The first `count` coefficients, which all views share; each keeps its pose and expression.

    Every step eliminates each view's own unknowns (a Schur complement) and solves for the rest.
    """
    if not count:
        return np.zeros(0)
    share = min(INDEPENDENT_VIEWS / len(views), 1)
    shared = np.arange(RIGID_UNKNOWNS, RIGID_UNKNOWNS + count)
    own = np.r_[:RIGID_UNKNOWNS, RIGID_UNKNOWNS + count : RIGID_UNKNOWNS + len(views[0].parameters)]
    for _ in range(iterations):
        total = views[0].prior[:count, :count].copy()
        pull = -total @ views[0].coefficients[:count]
        responses = []
        for view in views:
            normal, gradient = view.equations()
            expression = slice(RIGID_UNKNOWNS + count, None)
            normal[expression, expression] += view.prior[count:, count:]
            gradient[expression] -= view.prior[count:, count:] @ view.parameters[count:]
            coupling = normal[np.ix_(own, shared)]
            response = solve_positive(normal[np.ix_(own, own)], np.c_[coupling, gradient[own]])
            total += share * (normal[np.ix_(shared, shared)] - coupling.T @ response[:, :-1])
            pull += share * (gradient[shared] - coupling.T @ response[:, -1])
            responses.append(response)
        change = solve_positive(total, pull)
        for view, response in zip(views, responses, strict=True):
            step = np.empty(len(own) + count)
            step[shared], step[own] = change, response[:, -1] - response[:, :-1] @ change
            view.advance(step)
    return np.mean([view.coefficients[:count] for view in views], axis=0)
