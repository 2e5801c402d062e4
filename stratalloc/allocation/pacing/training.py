"""Finds the best coefficients of the rule, by quasi-Newton steps through the simulation.

The paths are fixed, so the objective is smooth and can be solved precisely. There are only some
thirty coefficients, so the whole curvature is learnt, and later solves start from it.
"""

from typing import NamedTuple

import numpy as np

from stratalloc._checks import Array
from stratalloc._errors import SolveError
from stratalloc.allocation.pacing.mandate import Mandate
from stratalloc.allocation.pacing.objective import stacked, value
from stratalloc.allocation.pacing.rule import Rule, State, Tensor
from stratalloc.allocation.pacing.simulation import Economy, follow

_CORNER = 0.01  # of the steady pace: the width over which a limit's corner is rounded
# Beyond a limit the rule has no gradient, so a slight pull keeps it within reach of the limit.
_PULL = 1e-3
_RIDGE = 1e-6  # settles coefficients that the paths do not tell apart
_STEPS = 300
_ENOUGH = 1e-5  # a solve has converged if less than this yearly return is left to gain


class Trained(NamedTuple):
    rule: Rule
    inverse_curvature: Array
    converged: bool


def train(
    rule: Rule,
    economy: Economy,
    mandate: Mandate,
    inverse_curvature: Array,
    precision: float,
) -> Trained:
    """Improve `rule` until about `precision`, a yearly return, is left to gain."""
    import torch
    from scipy.optimize import minimize

    # In these coordinates the curvature is near one, so the gradient tells what is left to gain.
    values, vectors = np.linalg.eigh(inverse_curvature)
    root = vectors * np.sqrt(np.maximum(values, 1e-9 * values.max()))

    def loss(step: Array) -> tuple[float, Array]:
        coefficients = torch.tensor(rule.coefficients + root @ step, requires_grad=True)
        lost = _loss(rule.with_coefficients(coefficients), economy, mandate)
        lost.backward()
        return lost.item(), root.T @ coefficients.grad.numpy()

    options = {"gtol": np.sqrt(2 * precision), "norm": 2, "maxiter": _STEPS}
    found = minimize(loss, np.zeros(len(root)), jac=True, method="BFGS", options=options)
    if not np.isfinite([found.fun, *found.x]).all():
        raise SolveError("the search for a plan broke down; check the size of the amounts given")
    return Trained(
        rule.with_coefficients(rule.coefficients + root @ found.x),
        root @ found.hess_inv @ root.T,
        bool(found.jac @ found.hess_inv @ found.jac / 2 < _ENOUGH),
    )


def _loss(rule: Rule, economy: Economy, mandate: Mandate) -> Tensor:
    from torch.nn.functional import smooth_l1_loss, softplus

    pulls = []

    def decide(year: int, state: State) -> Tensor:
        wanted, (low, high) = rule.wanted(year, state), rule.bounds(year, state.last_commitments)
        usual = state.wealth * rule.pace.sum()
        width = _CORNER * usual
        total = low + width * (softplus((wanted - low) / width) - softplus((wanted - high) / width))
        beyond = ((wanted - total) / usual).clamp(-50, 50)
        pulls.append(smooth_l1_loss(beyond, beyond.new_zeros(beyond.shape)))
        return rule.split(year, state, total)

    worth = value(stacked(follow(decide, economy, mandate)), mandate)
    pull = _PULL * sum(pulls) / len(pulls)
    return pull + _RIDGE * (rule.coefficients[rule.years :] ** 2).sum() - worth
