"""Deep-kernel Gaussian process regression (Wilson, Hu, Salakhutdinov and Xing, 2016).

A network turns each input into a few features, and a Matérn 5/2 kernel compares those. Training
is in `_kernel_training`, which needs torch and gpytorch. A trained kernel is plain arrays,
and predicts with NumPy alone.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, spatial, special

from stratalloc._checks import Array

_HIDDEN_UNITS = (64, 32, 16)
_FEATURES = 2
_QUERY_BLOCK = 256  # rows at a time, which keeps temporaries in the processor's cache


@dataclass(frozen=True, eq=False)
class DeepKernel:
    """A kernel on the unit cube, of any dimension.

    Attributes
    ----------
    layers : the network's (weight, bias) pairs, with GELU between them.
    lengthscale : one for each feature, then one for each input if the kernel sees those too.
    noise : the variance of observation noise, relative to the signal's.
    """

    layers: tuple[tuple[Array, Array], ...]
    lengthscale: Array
    noise: float

    @classmethod
    def random(cls, inputs: int, rng: np.random.Generator, *, sees_inputs: bool) -> "DeepKernel":
        """An untrained kernel, with Xavier's initial weights."""
        layers = tuple(
            (rng.uniform(-1, 1, (out, into)) * math.sqrt(6 / (into + out)), np.zeros(out))
            for into, out in itertools.pairwise((inputs, *_HIDDEN_UNITS, _FEATURES))
        )
        lengthscale = [0.5] * _FEATURES
        if sees_inputs:
            lengthscale += [4.0] * inputs
        return cls(layers, np.array(lengthscale), 1e-4)

    def features(self, points: Array) -> Array:
        """The coordinates between which the Matérn kernel measures distance."""
        inputs = hidden = standardised(points)
        for weight, bias in self.layers[:-1]:
            hidden = hidden @ weight.T + bias
            hidden = hidden * special.ndtr(hidden)
        weight, bias = self.layers[-1]
        stacked = np.hstack([hidden @ weight.T + bias, inputs])
        return stacked[:, : len(self.lengthscale)] / self.lengthscale


class Regressor:
    """The posterior mean at fixed design points, as a linear map of their targets."""

    def __init__(self, kernel: DeepKernel, points: Array) -> None:
        self.kernel = kernel
        self._features = kernel.features(points)
        covariance = _matern(self._features, self._features) + kernel.noise * np.eye(len(points))
        inverse = linalg.cho_solve(linalg.cho_factor(covariance), np.eye(len(points)))
        # The constant mean is estimated too, by generalised least squares.
        totals = inverse.sum(axis=1)
        self._to_mean = totals / totals.sum()
        self._to_weights = inverse - np.outer(totals, self._to_mean)

    def map_to(self, queries: Array, dtype: Any = np.float64) -> Array:
        """The matrix that turns targets into predictions at `queries`."""
        features = self.kernel.features(queries)
        matrix = np.empty((len(queries), len(self._features)), dtype=dtype)
        for first in range(0, len(queries), _QUERY_BLOCK):
            rows = slice(first, first + _QUERY_BLOCK)
            matrix[rows] = (
                _matern(features[rows], self._features) @ self._to_weights + self._to_mean
            )
        return matrix


def standardised(points: Array) -> Array:
    return (points - 0.5) * math.sqrt(12)


def _matern(first: Array, second: Array) -> Array:
    distance = math.sqrt(5) * spatial.distance.cdist(first, second)
    return (1 + distance * (1 + distance / 3)) * np.exp(-distance)
