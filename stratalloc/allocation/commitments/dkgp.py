"""Backward induction with a deep-kernel Gaussian process for each quarter's log value.

The paper's network (64, 32 and 16 units, two features) feeds a Matern 5/2 kernel that also sees the
raw state; see Wilson, Hu, Salakhutdinov and Xing (2016), Deep Kernel Learning. Each kernel starts
from the last, takes most of its training steps on half of the points, and serves until the time
left has grown by 60%.
"""

from collections.abc import Callable

import numpy as np

from stratalloc._checks import Array
from stratalloc.allocation._deep_kernel import DeepKernel
from stratalloc.allocation.commitments.mesh import corrected_for_chords
from stratalloc.allocation.commitments.problem import Problem, Sweep
from stratalloc.allocation.commitments.solution import Solution
from stratalloc.allocation.commitments.surrogate import Surrogate

POINTS = 400
_FIRST_STEPS, _LATER_STEPS = 100, 40
_RATE = 0.01
_ON_ALL_POINTS = 0.2  # the share of the steps
# The value changes shape quickly near the horizon and ever more slowly before it, so a kernel
# serves until the time left has grown by this factor.
_KERNEL_LIFE = 1.6


def solve_by_training(problem: Problem, points: Array, seed: int) -> Solution:
    """Train kernels on the way back, each from the last."""
    from stratalloc.allocation._kernel_training import train  # which loads torch

    surrogate = Surrogate(points)
    horizon = problem.quarters
    due = 1.0
    kernel = DeepKernel.random(points.shape[1], np.random.default_rng(seed), sees_inputs=True)

    def trained(quarter: int, targets: Array) -> DeepKernel:
        nonlocal kernel, due
        if (left := horizon - quarter) >= due:
            steps = _FIRST_STEPS if left == 1 else _LATER_STEPS
            # The design's first half is as evenly spread as the whole, and far quicker to fit.
            half, polish = len(points) // 2, round(_ON_ALL_POINTS * steps)
            kernel, _ = train(
                kernel, points[:half], targets[:, :half], steps=steps - polish, rate=_RATE
            )
            kernel, _ = train(kernel, points, targets, steps=polish, rate=_RATE)
            due = _KERNEL_LIFE * left
        surrogate.kernels[quarter] = kernel
        return kernel

    return _induct(problem, surrogate, trained)


def solve_by_refitting(problem: Problem, surrogate: Surrogate) -> Solution:
    """Keep the trained kernels, so that each quarter's regression is one cached linear map."""
    return _induct(problem, surrogate, lambda quarter, _: surrogate.kernels[quarter])


def _induct(
    problem: Problem, surrogate: Surrogate, kernel_for: Callable[[int, Array], DeepKernel]
) -> Solution:
    values = problem.terminal_values()
    nodes = problem.mesh.unit_nodes().reshape(problem.mesh.expected_nodes, -1, 3)
    sweep = Sweep(problem, surrogate.points)
    for quarter in reversed(range(problem.quarters)):
        targets = np.log(sweep(values, quarter))
        table = np.exp(surrogate.tabulate(kernel_for(quarter, targets), targets, nodes))
        values[quarter] = corrected_for_chords(table.reshape(values.shape[1:]))
    return Solution(problem, values, surrogate=surrogate)
