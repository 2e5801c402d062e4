"""Backward induction with a deep-kernel Gaussian process for each quarter's log value."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stratalloc._checks import Array
from stratalloc.allocation._deep_kernel import DeepKernel, Regressor, train
from stratalloc.allocation.commitments.mesh import unbiased
from stratalloc.allocation.commitments.policy import CommitmentPolicy
from stratalloc.allocation.commitments.problem import Problem, Sweep

POINTS = 400
_FIRST_STEPS, _LATER_STEPS, _WARM_STEPS = 100, 40, 20
_RATE = 0.01
# The value changes shape quickly near the horizon and ever more slowly before it, so a kernel
# serves until the time left has grown by this factor.
_KERNEL_LIFE = 1.6
_HEADROOM = 0.002  # how far the log value may peak between design points


@dataclass(eq=False)
class Surrogate:
    """The design points and each quarter's trained kernel: all that a re-solve reuses."""

    points: Array
    kernels: dict[int, DeepKernel] = field(default_factory=dict)
    _maps: dict[tuple[DeepKernel, float], Array] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_maps": {}}

    def tabulate(self, kernel: DeepKernel, targets: Array, nodes: Array) -> Array:
        """The posterior mean, [regime, node], at nodes given as [layer, node, coordinate]."""
        maps = [self._map(kernel, layer) for layer in nodes]
        level = targets.mean(axis=1, keepdims=True)
        deviations = (targets - level).astype(np.float32)
        mean = level + np.hstack([[matrix @ row for row in deviations] for matrix in maps])
        # A regression can overshoot beside the cliff, and the optimiser would steer there.
        return np.minimum(mean, targets.max(axis=1, keepdims=True) + _HEADROOM)

    def _map(self, kernel: DeepKernel, layer: Array) -> Array:
        key = kernel, layer[0, -1]  # meshes of other draws differ only in their layers' heights
        if key not in self._maps:
            self._maps[key] = Regressor(kernel, self.points).map_to(layer, np.float32)
        return self._maps[key]


def solve_by_training(
    problem: Problem, points: Array, seed: int, similar: Surrogate | None = None
) -> CommitmentPolicy:
    """Train kernels on the way back, each from the last, or from those of a `similar` problem."""
    surrogate, horizon, due = Surrogate(points), problem.investor.horizon, 1.0
    kernel = DeepKernel.random(points.shape[1], np.random.default_rng(seed), sees_inputs=True)

    def trained(quarter: int, targets: Array) -> DeepKernel:
        nonlocal kernel, due
        if (left := horizon - quarter) >= due:
            steps = _FIRST_STEPS if left == 1 else _LATER_STEPS
            if similar:
                kernel, steps = similar.kernels[quarter], _WARM_STEPS
            kernel, _ = train(kernel, points, targets, steps=steps, rate=_RATE)
            due = _KERNEL_LIFE * left
        surrogate.kernels[quarter] = kernel
        return kernel

    return _induct(problem, surrogate, trained)


def solve_by_refitting(problem: Problem, surrogate: Surrogate) -> CommitmentPolicy:
    """Keep the trained kernels, so that each quarter's regression is one cached linear map."""
    return _induct(problem, surrogate, lambda quarter, _: surrogate.kernels[quarter])


def _induct(
    problem: Problem, surrogate: Surrogate, kernel_for: Callable[[int, Array], DeepKernel]
) -> CommitmentPolicy:
    values = problem.terminal_values()
    nodes = problem.mesh.unit_nodes().reshape(problem.mesh.expected_nodes, -1, 3)
    sweep = Sweep(problem, surrogate.points)
    for quarter in reversed(range(problem.investor.horizon)):
        targets = np.log(sweep(values, quarter))
        table = np.exp(surrogate.tabulate(kernel_for(quarter, targets), targets, nodes))
        values[quarter] = unbiased(table.reshape(values.shape[1:]))
    return CommitmentPolicy(problem, "dkgp", values, surrogate=surrogate)
