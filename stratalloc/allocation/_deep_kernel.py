"""Deep-kernel Gaussian process regression (Wilson, Hu, Salakhutdinov and Xing, 2016).

A network turns each input into a few features, and a Matérn 5/2 kernel compares those. Training
needs torch and gpytorch. A trained kernel is plain arrays, and predicts with NumPy alone.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, spatial, special

from stratalloc._checks import Array

_HIDDEN_UNITS = (64, 32, 16)
_FEATURES = 2
_LEAST_NOISE = 1e-7  # a variance, relative to the signal's; it also absorbs duplicate points
_KERNEL_RATE = 0.08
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
        return cls(layers, np.array([0.5] * _FEATURES + [4.0] * (inputs * sees_inputs)), 1e-4)

    def features(self, points: Array) -> Array:
        """The coordinates between which the Matérn kernel measures distance."""
        inputs = hidden = _standardised(points)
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


def _standardised(points: Any) -> Any:
    return (points - 0.5) * math.sqrt(12)


def _matern(first: Array, second: Array) -> Array:
    distance = math.sqrt(5) * spatial.distance.cdist(first, second)
    return (1 + distance * (1 + distance / 3)) * np.exp(-distance)


def train(
    kernel: DeepKernel, points: Array, targets: Array, *, steps: int, rate: float
) -> tuple[DeepKernel, float]:
    """Raise the marginal likelihood by Adam, starting from `kernel`.

    `targets` is [output, point]: the outputs share the kernel. `rate` is the network's learning
    rate. Returns the best kernel met, and its log likelihood per observation.
    """
    centred = targets - targets.mean(axis=1, keepdims=True)
    spread = centred.std(axis=1)
    varying = spread > 1e-10 * (1 + np.abs(targets).max())
    if not varying.any():  # any kernel fits a constant
        return kernel, math.inf

    import gpytorch
    import torch

    inputs = torch.from_numpy(_standardised(points))
    outputs = torch.from_numpy((centred[varying] / spread[varying, None]).T.copy())
    layers = [[torch.tensor(part, requires_grad=True) for part in layer] for layer in kernel.layers]
    log_noise = torch.tensor(math.log(kernel.noise), dtype=torch.float64, requires_grad=True)
    matern = gpytorch.kernels.MaternKernel(
        nu=2.5,
        ard_num_dims=len(kernel.lengthscale),
        lengthscale_constraint=gpytorch.constraints.Positive(torch.exp, torch.log),
    ).double()
    matern.lengthscale = torch.from_numpy(kernel.lengthscale)
    optimiser = torch.optim.Adam(
        [
            {"params": list(itertools.chain(*layers)), "lr": rate},
            {"params": [*matern.parameters(), log_noise], "lr": _KERNEL_RATE},
        ],
        betas=(0.8, 0.99),
    )

    def covariance() -> Any:
        hidden = inputs
        for layer in layers[:-1]:
            hidden = torch.nn.functional.gelu(torch.nn.functional.linear(hidden, *layer))
        features = torch.hstack([torch.nn.functional.linear(hidden, *layers[-1]), inputs])
        features = features[:, : len(kernel.lengthscale)]
        noise = log_noise.exp().expand(len(inputs))
        return matern.forward(features, features) + torch.diag(noise)

    best = kernel, -math.inf
    with _one_thread(torch), torch.enable_grad():
        for _ in range(steps):
            matrix = covariance()
            with torch.no_grad():
                root, failed = torch.linalg.cholesky_ex(matrix)
                if failed:
                    break
                # With the signal variance concentrated out, the gradient with respect to the
                # covariance has a closed form, far cheaper than differentiating the factorisation.
                inverse = torch.cholesky_inverse(root)
                weights = inverse @ outputs
                signal = (weights * outputs).mean(dim=0)
                likelihood = float(-signal.log().mean() / 2 - root.diagonal().log().mean())
                gradient = inverse - weights / signal @ weights.T / len(signal)
                if likelihood > best[1]:
                    arrays = tuple((w.numpy().copy(), b.numpy().copy()) for w, b in layers)
                    lengthscale = matern.lengthscale.numpy().ravel()
                    best = DeepKernel(arrays, lengthscale, math.exp(log_noise)), likelihood
            optimiser.zero_grad()
            matrix.backward(gradient / (2 * len(inputs)))
            optimiser.step()
            log_noise.data.clamp_(min=math.log(_LEAST_NOISE))
    return best


@contextlib.contextmanager
def _one_thread(torch: Any) -> Iterator[None]:
    """Matrices this small gain nothing from threads, and one thread makes training repeatable."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
