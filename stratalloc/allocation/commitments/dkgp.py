"""Backward induction with a deep-kernel Gaussian process for each quarter's log value."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stratalloc._checks import Array
from stratalloc.allocation._deep_kernel import DeepKernel, Regressor, train
from stratalloc.allocation.commitments.mesh import unbiased
from stratalloc.allocation.commitments.policy import CommitmentPolicy
from stratalloc.allocation.commitments.problem import Problem, Sweep

POINTS = 400
_FIRST_STEPS, _LATER_STEPS = 100, 40
_RATE = 0.01
_GROWTH = 1.6


@dataclass(eq=False)
class Surrogate:
    """The design points and each quarter's trained kernel: all that a re-solve reuses."""

    points: Array
    kernels: dict[int, DeepKernel] = field(default_factory=dict)
    _maps: dict[DeepKernel, Array] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_maps": {}}

    def tabulate(self, quarter: int, targets: Array, nodes: Array) -> Array:
        """The posterior mean at the mesh's nodes, [regime, node]."""
        kernel = self.kernels[quarter]
        if kernel not in self._maps:
            self._maps[kernel] = Regressor(kernel, self.points).map_to(nodes, np.float32)
        level = targets.mean(axis=1, keepdims=True)
        deviations = (targets - level).astype(np.float32)
        mean = level + np.array([self._maps[kernel] @ row for row in deviations])
        # A regression overshoots beside the cliff, and the next quarter's optimiser would go there.
        return np.clip(mean, targets.min(axis=1, keepdims=True), targets.max(axis=1, keepdims=True))


def solve_with_kernels(problem: Problem, surrogate: Surrogate, seed: int) -> CommitmentPolicy:
    """Quarters for which `surrogate` has no kernel yet get one, trained on the way."""
    values, nodes = problem.terminal_values(), problem.mesh.unit_nodes()
    sweep, horizon = Sweep(problem, surrogate.points), problem.investor.horizon
    kernel, due = DeepKernel.random(3, np.random.default_rng(seed), sees_inputs=True), 1.0
    for quarter in reversed(range(horizon)):
        targets = np.log(sweep(values, quarter))
        if quarter not in surrogate.kernels:
            # The value changes shape quickly near the horizon, and ever more slowly before it.
            if (left := horizon - quarter) >= due:
                steps = _FIRST_STEPS if left == 1 else _LATER_STEPS
                kernel, _ = train(kernel, surrogate.points, targets, steps=steps, rate=_RATE)
                due = _GROWTH * left
            surrogate.kernels[quarter] = kernel
        table = np.exp(surrogate.tabulate(quarter, targets, nodes))
        values[quarter] = unbiased(table.reshape(values.shape[1:]))
    return CommitmentPolicy(problem, "dkgp", values, surrogate=surrogate)
