"""Backward induction at every node of the mesh."""

from collections.abc import Callable
from typing import Any

from stratalloc.allocation.commitments.mesh import unbiased
from stratalloc.allocation.commitments.policy import CommitmentPolicy
from stratalloc.allocation.commitments.problem import Problem, Sweep


def solve_on_grid(problem: Problem, over_regimes: Callable[..., Any] = map) -> CommitmentPolicy:
    values = problem.terminal_values()
    sweep = Sweep(problem, problem.mesh.unit_nodes(), over_regimes)
    for quarter in reversed(range(problem.investor.horizon)):
        values[quarter] = unbiased(sweep(values, quarter).reshape(values.shape[1:]))
    return CommitmentPolicy(problem, "grid", values)
