r"""One period of the model as a Markov chain on a grid of precision, with the return of each move.

By Ito's lemma for :math:`\log y`, a period's log excess return is normal given precision at both
ends and the variance :math:`V = \int dt / y` accrued between them:

.. math::
    x \sim N\big(m\tau + (\alpha_1 - 1/2) V + \rho [\Delta \log y + \kappa\tau
    - (\kappa\theta - \sigma^2/2) V] / \sigma,\; (1 - \rho^2) V\big)

The transition density and the first two moments of :math:`V` given both ends are exact. The one
approximation besides the grid is that :math:`V` is lognormal with those moments.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv

from stratalloc._checks import Array
from stratalloc._compile import compiled

_TAIL = 1e-9  # stationary probability beyond each end of the grid
_SPACING = 1.1  # of the grid, in standard deviations of a move
_LOG_SPACING = 0.45  # of the square root of precision, near zero
_REACH = 6.5  # of the longest move, in standard deviations
_CONSTANT_SHAPE = 1e8  # beyond this, the grid is one point
_ORDER_SHIFT = 8


class Chain(NamedTuple):
    """Moves in layers: in layer k, point i moves to point i + `shift[k]`.

    `chance`, and the `mean` and `variance` of the normal return on that move, are (layer, point).
    Layers with the same shift differ in the variance accrued on the way.
    """

    precision: Array
    stationary: Array
    shift: NDArray[np.int64]
    chance: Array
    mean: Array
    variance: Array

    def waves(self, frequency: float) -> Any:
        """Each move's chance times the characteristic function of its return."""
        return _waves(self.chance, self.mean, self.variance, frequency)

    def advance(self, mass: Any, weights: Any) -> Any:
        """Carry `mass` over the grid one period on, by `chance` or by `waves`."""
        return _advance(mass.astype(weights.dtype), self.shift, weights, 1)[0]

    def later(self, mass: Any, periods: int) -> Any:
        """`mass` after each of the next `periods` periods, a row to each."""
        return _advance(mass, self.shift, self.chance, periods)


def discretise(
    law: tuple[float, ...], period: float, *, sharp: bool = True, refine: int = 1
) -> Chain:
    """The chain of a calibration's law of motion, for periods of `period` years.

    The grid moves smoothly with the parameters, so a likelihood built on it has no kinks. A `sharp`
    grid resolves a move even once its return is known, as a filter needs. `refine` divides the
    spacing and widens everything else, to measure the error.
    """
    mean, kappa, theta, shape, rho, premium = law
    if shape > _CONSTANT_SHAPE:
        drift = (mean + (premium - 0.5) / theta) * period
        still = np.reshape([1.0, drift, period / theta], (3, 1, 1))
        return Chain(np.array([theta]), np.ones(1), np.zeros(1, np.int64), *still)

    # The square root of precision moves by steps of one size, so the grid is even in it, except
    # near zero, where variance changes so fast that it is even in logs: a softplus does both.
    step = math.sqrt(-math.expm1(-kappa * period) * theta / (2 * shape))
    # A return reveals a share rho^2 of the move's variance. The floors cap the grid's size.
    unrevealed = max(1 - rho**2, 0.01 if sharp else 0.4, min(1e-4 / (kappa * period), 1.0))
    spacing = _SPACING * step * math.sqrt(unrevealed)
    bend = spacing / _LOG_SPACING
    tail = _TAIL**refine
    extremes = gammaincinv(shape, [tail, 1 - max(tail, 1e-15)]) * theta / shape
    ends = np.sqrt([*extremes, theta]) / bend
    low, high, centre = ends + np.log(-np.expm1(-ends))
    gap = _LOG_SPACING / refine
    knots = centre + gap * np.arange((low - centre) // gap, (high - centre) // gap + 2)
    root = bend * np.logaddexp(0, knots)
    log_mass = (2 * shape - 1) * np.log(root) - shape * root**2 / theta - np.logaddexp(0, -knots)
    log_mass -= log_mass.max()

    reach = min(math.ceil((_REACH + refine - 1) * refine * step / spacing), len(root) - 1)
    nodes, weights = _normal_rule(refine * (1 if period < 0.05 else 2 if period < 0.2 else 5))
    moves = _moves(root, log_mass, reach, nodes, weights, period, law)
    shift = np.repeat(np.arange(-reach, reach + 1), len(nodes))
    stationary = np.exp(log_mass)
    return Chain(root**2, stationary / stationary.sum(), shift, *moves)


@functools.cache
def _normal_rule(size: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(size)
    return nodes, weights / weights.sum()


@compiled()
def log_bessel(order: float, z: float) -> float:
    """log(exp(-z) I(order, z)), where scipy's `ive` would underflow and be ten times slower.

    Debye's expansion at two higher orders, where it is accurate, and then the recurrence downwards.
    """
    top = order + _ORDER_SHIFT
    level = _debye(top, z)
    above, here = math.exp(_debye(top + 1, z) - level), 1.0
    for k in range(_ORDER_SHIFT):
        above, here = here, above + 2 * (top - k) / z * here
    return level + math.log(here)


@compiled()
def _debye(order: float, z: float) -> float:
    radius = math.sqrt(order**2 + z**2)
    p, excess = (order / radius) ** 2, order**2 / (radius + z)
    third = (375 - p * (4779 - p * (9945 - p * 5525))) / 5760
    series = ((3 - 5 * p) / 24 + ((1 - p * (6 - 5 * p)) / 16 + third / radius) / radius) / radius
    log_ratio = math.log1p((order + excess) / z)
    return excess - order * log_ratio - math.log(2 * math.pi * radius) / 2 + series


@compiled()
def _accrued(order: float, z: float, sigma: float) -> tuple[float, float, float]:
    """The Bessel term of a move's density, and the mean and variance of the variance it accrues.

    E exp(-a V) is I(sqrt(order^2 + 8 a / sigma^2), z) / I(order, z), differenced here in a.
    """
    change = 0.02 * (z + order * min(order, 1 + order / 2) / (1 + math.log1p(2 * order / z)))
    level = log_bessel(order, z)
    one = log_bessel(math.sqrt(order**2 + change), z) - level
    two = log_bessel(math.sqrt(order**2 + 2 * change), z) - level
    a = change * sigma**2 / 8
    return level, (two - 4 * one) / (2 * a), max(two - 2 * one, 0.0) / a**2


@compiled()
def _moves(
    root: Array,
    log_mass: Array,
    reach: int,
    nodes: Array,
    weights: Array,
    period: float,
    law: tuple[float, ...],
) -> tuple[Array, Array, Array]:
    excess_return, kappa, theta, shape, rho, premium = law
    sigma = math.sqrt(2 * kappa * theta / shape)
    loading = premium - 0.5 - rho * (shape - 1) * sigma / 2
    drift = (excess_return + rho * kappa / sigma) * period
    half = math.exp(-kappa * period / 2)
    rate = shape / theta / -math.expm1(-kappa * period)
    size, count = len(root), len(nodes)
    layers = ((2 * reach + 1) * count, size)
    chance, mean, variance = np.zeros(layers), np.zeros(layers), np.ones(layers)
    log_root, factors = np.log(root), np.empty(count)
    # The chain is reversible: a move and its reverse share all but the mass at their destination.
    for i in range(size):
        for j in range(i, min(i + reach + 1, size)):
            z = 2 * rate * half * root[i] * root[j]
            bessel, accrued, spread = _accrued(shape - 1, z, sigma)
            link = bessel + z - rate * half**2 * (root[i] ** 2 + root[j] ** 2)
            link -= (shape - 1) * (log_root[i] + log_root[j])
            width = math.sqrt(math.log1p(spread / accrued**2))
            total = 0.0
            for k in range(count):
                factors[k] = math.exp(width * nodes[k])
                total += weights[k] * factors[k]
            unresolved = spread if count == 1 else 0.0
            for start, end in ((i, j), (j, i)):
                leverage = 2 * rho * (log_root[end] - log_root[start]) / sigma
                for k in range(count):
                    layer, value = (reach + end - start) * count + k, accrued * factors[k] / total
                    chance[layer, start] = link + log_mass[end]
                    mean[layer, start] = drift + leverage + loading * value
                    variance[layer, start] = (1 - rho**2) * value + loading**2 * unresolved
    for i in range(size):
        first, last = max(reach - i, 0), min(reach + size - i, 2 * reach + 1)
        logs = chance[first * count : last * count : count, i]
        shares = np.exp(logs - logs.max())
        shares /= shares.sum()
        for move in range(first, last):
            for k in range(count):
                chance[move * count + k, i] = shares[move - first] * weights[k]
    return chance, mean, variance


@compiled()
def _waves(chance: Array, mean: Array, variance: Array, frequency: float) -> Any:
    return chance * np.exp(1j * frequency * mean - frequency**2 / 2 * variance)


@compiled(fastmath=True)
def _advance(mass: Any, shift: NDArray[np.int64], weights: Any, periods: int) -> Any:
    size = len(mass)
    masses = np.zeros((periods, size), mass.dtype)
    for after in masses:
        for layer, move in enumerate(shift):
            for i in range(max(-move, 0), min(size - move, size)):
                after[i + move] += mass[i] * weights[layer, i]
        mass = after
    return masses
