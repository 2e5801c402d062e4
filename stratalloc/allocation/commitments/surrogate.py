"""The trained kernels of a solve, and their predictions on a mesh."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from stratalloc._checks import Array
from stratalloc.allocation._deep_kernel import DeepKernel, Regressor

_HEADROOM = 0.002  # how far the log value may peak between design points
_MOST_LAYERS = 5  # each takes a large matrix, so further ones are interpolated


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
        predicted = nodes[:: max((len(nodes) - 1) // (_MOST_LAYERS - 1), 1)]
        maps = self._maps_to(kernel, predicted)
        level = targets.mean(axis=1, keepdims=True)
        deviations = (targets - level).astype(np.float32)
        # Each matrix is used for both regimes while it is still in the processor's cache.
        layers = np.array([[matrix @ row for row in deviations] for matrix in maps]).swapaxes(0, 1)
        if len(predicted) < len(nodes):
            layers = _between(len(predicted), len(nodes)) @ layers
        mean = level + layers.reshape(len(targets), -1)
        # A regression can overshoot beside the default boundary, and the optimiser would go there.
        return np.minimum(mean, targets.max(axis=1, keepdims=True) + _HEADROOM)

    def _maps_to(self, kernel: DeepKernel, layers: Array) -> list[Array]:
        # Meshes of other draws differ only in their layers' heights.
        keys = [(kernel, layer[0, -1]) for layer in layers]
        if any(key not in self._maps for key in keys):
            regressor = Regressor(kernel, self.points)
            for key, layer in zip(keys, layers, strict=True):
                if key not in self._maps:
                    self._maps[key] = regressor.map_to(layer, np.float32)
        return [self._maps[key] for key in keys]


@functools.cache
def _between(given: int, wanted: int) -> Array:
    """The matrix that takes evenly spaced values to more of them, along a cubic spline."""
    return CubicSpline(np.linspace(0, 1, given), np.eye(given))(np.linspace(0, 1, wanted))
