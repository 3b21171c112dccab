"""Fitting one identity to the landmarks of many views of a person.

It minimizes, over the identity a and each view's pose and parameters θ_v,

    ω Σ_v (E_v(pose_v, a, θ_v) + θ_vᵀ P_θ θ_v / 2) + aᵀ P_a a / 2

v           one of the V views
θ_v         the view's expression and the coefficients of its detector's errors
E_v         the cost of the view's `JointFit`, without the prior
P_a, P_θ    the two diagonal blocks of that prior's precision
ω           min(`INDEPENDENT_VIEWS` / V, 1)

Each Gauss-Newton step eliminates every view's pose and θ_v by a Schur complement, solves for a,
and substitutes back.
"""

import numpy as np

from .jacobian import RIGID_UNKNOWNS
from .joint import JointFit
from .linear import solve_positive

INDEPENDENT_VIEWS = 3  # frames of one clip share their errors, so all count as only this many


def fit_identity(views: list[JointFit], count: int, iterations: int = 8) -> np.ndarray:
    """Fit and return the first `count` coefficients, which all `views` share.

    The views must start from the same identity. They are advanced in place, and each keeps its own
    pose and expression.
    """
    if not count:
        return np.zeros(0)
    view_weight = min(INDEPENDENT_VIEWS / len(views), 1)
    unknown_count = RIGID_UNKNOWNS + len(views[0].parameters)
    shared = np.arange(RIGID_UNKNOWNS, RIGID_UNKNOWNS + count)
    local = np.r_[:RIGID_UNKNOWNS, RIGID_UNKNOWNS + count : unknown_count]
    theta = slice(RIGID_UNKNOWNS + count, None)
    for _ in range(iterations):
        reduced_normal = views[0].prior[:count, :count].copy()
        reduced_gradient = -reduced_normal @ views[0].coefficients[:count]
        solutions = []
        for view in views:
            normal, gradient = view.normal_equations()
            normal[theta, theta] += view.prior[count:, count:]
            gradient[theta] -= view.prior[count:, count:] @ view.parameters[count:]
            coupling = normal[np.ix_(local, shared)]
            # The last column is the view's step at a fixed identity. The others say how much of
            # that step a change of identity replaces.
            solution = solve_positive(
                normal[np.ix_(local, local)], np.c_[coupling, gradient[local]]
            )
            complement = normal[np.ix_(shared, shared)] - coupling.T @ solution[:, :-1]
            reduced_normal += view_weight * complement
            reduced_gradient += view_weight * (gradient[shared] - coupling.T @ solution[:, -1])
            solutions.append(solution)
        identity_step = solve_positive(reduced_normal, reduced_gradient)
        for view, solution in zip(views, solutions, strict=True):
            step = np.empty(unknown_count)
            step[shared] = identity_step
            step[local] = solution[:, -1] - solution[:, :-1] @ identity_step
            view.advance(step)
    return np.mean([view.coefficients[:count] for view in views], axis=0)
