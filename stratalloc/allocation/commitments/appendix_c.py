"""The paper's own recipe, from its Appendix C. It takes hours, and serves as a baseline.

The Bellman step, with its quadrature and optimiser, is this package's.
"""

import dataclasses

import numpy as np
from scipy.stats import qmc

from stratalloc._checks import Array, count
from stratalloc.allocation._deep_kernel import DeepKernel, Regressor
from stratalloc.allocation._kernel_training import train
from stratalloc.allocation.commitments import bellman
from stratalloc.allocation.commitments.economics import RUIN
from stratalloc.allocation.commitments.problem import Problem
from stratalloc.allocation.commitments.solution import Solution

_MOST_UNCALLED = 1.5
_RATE = 0.001


def solve_as_printed(
    problem: Problem, seed: int, *, points: int = 800, restarts: int = 10, steps: int = 100
) -> Solution:
    """Fit the value and both choices in each quarter and regime, each with its own two features.

    The paper does not say how many Adam `steps` a restart takes.
    """
    rng = np.random.default_rng(seed)
    horizon = problem.quarters
    uncalled = problem.mesh.uncalled
    uncalled = uncalled._replace(top=_MOST_UNCALLED, centre=min(uncalled.centre, _MOST_UNCALLED))
    problem = dataclasses.replace(problem, mesh=problem.mesh._replace(uncalled=uncalled))
    mesh = problem.mesh

    expected = problem.calibration.simulate(20, 20_000, seed=rng).expected_return[-1]
    lowest, highest = np.quantile(expected, [0.001, 0.999])
    corner = np.array([0, 0, lowest])
    extent = np.array([1, _MOST_UNCALLED, max(highest - lowest, 0.01)])
    design = qmc.Halton(3, rng=rng).random(count("points", points, at_least=10))
    states = corner + extent * design
    restarts, steps = count("restarts", restarts, at_least=1), count("steps", steps, at_least=1)

    def best_kernel(target: Array, previous: DeepKernel | None) -> DeepKernel:
        starts = [previous] if previous else []
        while len(starts) < restarts:
            starts.append(DeepKernel.random(3, rng, sees_inputs=False))
        trained = (train(start, design, target[None], steps=steps, rate=_RATE) for start in starts)
        return max(trained, key=lambda result: result[1])[0]

    values, choices = problem.terminal_values(), np.empty((horizon, 2, 2, *mesh.shape))
    kernels: dict[tuple[int, int], DeepKernel] = {}
    for quarter in reversed(range(horizon)):
        stage = problem.stage(values, quarter)
        for regime in (0, 1):
            best = np.full((len(states), 2), np.nan)
            solved = bellman.solve_states(stage, regime, states, best, bellman.FINE)
            nodes = (mesh.states(mesh.unit_nodes(), regime) - corner) / extent
            tables = (values[quarter, regime], *choices[quarter, :, regime])
            for output, (target, table) in enumerate(zip((solved, *best.T), tables, strict=True)):
                kernel = best_kernel(target, kernels.get((regime, output)))
                kernels[regime, output] = kernel
                table.flat = Regressor(kernel, design).map_to(nodes) @ target
        np.maximum(values[quarter], RUIN, out=values[quarter])
    return Solution(problem, values, fitted_choices=choices)
