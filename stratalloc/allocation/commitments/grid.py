"""Backward induction at every node of the mesh."""

from collections.abc import Callable
from typing import Any

from stratalloc.allocation.commitments.mesh import corrected_for_chords
from stratalloc.allocation.commitments.problem import Problem, Sweep
from stratalloc.allocation.commitments.solution import Solution


def solve_on_grid(problem: Problem, over_regimes: Callable[..., Any] = map) -> Solution:
    values = problem.terminal_values()
    sweep = Sweep(problem, problem.mesh.unit_nodes(), over_regimes)
    for quarter in reversed(range(problem.quarters)):
        values[quarter] = corrected_for_chords(sweep(values, quarter).reshape(values.shape[1:]))
    return Solution(problem, values)
