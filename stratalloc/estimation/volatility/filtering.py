"""The likelihood of a run of returns, with precision filtered on a grid."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stratalloc._checks import Array
from stratalloc._compile import compiled
from stratalloc.calibration.volatility import VolatilityCalibration
from stratalloc.calibration.volatility.chain import discretise

_LANES = 8  # the grid is padded to whole vectors
_FLOOR = 1e-150  # keeps beliefs out of the subnormal range, where arithmetic is slow
_NEGLIGIBLE = 1e-13


class Filtered(NamedTuple):
    """`beliefs` has a row to each date kept: the chance of each `precision`, given returns so far.

    `densities` holds each return's density given those before it.
    """

    densities: Array
    precision: Array
    beliefs: Array

    @property
    def log_likelihood(self) -> float:
        return float(np.log(self.densities).sum())

    def mean(self) -> Array:
        """The expected precision at each date."""
        return self.beliefs @ self.precision

    def quantile(self, level: float) -> Array:
        """A quantile of precision at each date, read between the grid's points."""
        root = np.sqrt(self.precision)
        found = [np.interp(level, row.cumsum() - row / 2, root) for row in self.beliefs]
        return np.square(found)


def run_filter(
    calibration: VolatilityCalibration,
    returns: Array,
    period: float,
    *,
    history: bool = False,
    refine: int = 1,
) -> Filtered:
    """Filter log excess returns from the stationary law. Without `history`, keep the last date."""
    chain = discretise(calibration._law(), period, refine=refine)
    size = len(chain.precision)
    moves = np.zeros((3, len(chain.shift), -(-size // _LANES) * _LANES))
    moves[0, :, :size] = chain.chance / np.sqrt(2 * np.pi * chain.variance)
    moves[1, :, :size] = chain.mean
    moves[2, :, :size] = 0.5 / chain.variance
    beliefs = np.empty((len(returns) if history else 1, size))
    height, mean, sharpness = moves
    densities = _filter(returns, chain.stationary, chain.shift, height, mean, sharpness, beliefs)
    return Filtered(densities, chain.precision, beliefs)


@compiled(fastmath=True, inline="always")
def _decay(x: float) -> float:
    """exp(-x), to 1e-7 of its value up to x = 10, in arithmetic that the compiler can vectorise."""
    x = min(x, 300.0) / 256
    value = 1 - x * (1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24))))
    for _ in range(8):
        value *= value
    return value


@compiled(fastmath=True)
def _filter(
    returns: Array,
    stationary: Array,
    shift: NDArray[np.int64],
    height: Array,
    mean: Array,
    sharpness: Array,
    beliefs: Array,
) -> Array:
    size, width, reach = len(stationary), height.shape[1], shift[-1]
    belief, after = np.zeros(width), np.zeros(width + 2 * reach)
    belief[:size] = stationary
    densities, live = np.empty(len(returns)), width
    for t, x in enumerate(returns):
        after[:] = 0.0
        for k in range(len(shift)):
            target = after[reach + shift[k] :]
            for i in range(live):
                density = height[k, i] * _decay(sharpness[k, i] * (x - mean[k, i]) ** 2)
                target[i] += belief[i] * density
        densities[t] = total = after.sum()
        for i in range(size):
            belief[i] = max(after[reach + i] / total, _FLOOR)
        live = size
        while belief[live - 1] < _NEGLIGIBLE:
            live -= 1
        live = -(-live // _LANES) * _LANES
        beliefs[min(t, len(beliefs) - 1)] = belief[:size]
    return densities
