"""Priors: normal on the coefficients, and inverse Wishart on the shocks' covariance LL'."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from stratalloc._checks import Array
from stratalloc._compile import compiled
from stratalloc.estimation.qar.likelihood import IMPACT, QUADRATIC, SIZE, UPPER, VOLATILITY, pack

_DEGREES = 5.6  # of the inverse Wishart, from Table 1
_WORTH = 12  # periods of data that the presample's coefficients count as
_NONLINEAR_SPREAD = 0.5  # a typical nonlinear term, as a share of its equation's shock


class Prior(NamedTuple):
    """`whiten @ (vector - mean)` is standard normal; `root @ root.T` is the Wishart's scale."""

    mean: Array
    whiten: Array
    root: Array


class Regression(NamedTuple):
    """The linear model by least squares, and the precision of its twelve coefficients."""

    vector: Array
    precision: Array
    covariance: Array  # of the shocks


def regress(variables: Array, centre: Array) -> Regression:
    """Each variable on a constant and the lags of all three, from (date, variable)."""
    ones = np.ones((len(variables) - 1, 1))
    lagged, following = variables[:-1], variables[1:]
    designs = [np.hstack([ones, lags]) for lags in (lagged, lagged, lagged - centre)]
    fits = np.array([np.linalg.lstsq(x, y)[0] for x, y in zip(designs, following.T, strict=True)])
    residuals = following.T - np.einsum("rtk,rk->rt", designs, fits)
    covariance = residuals @ residuals.T / (len(following) - 4)
    blocks = [
        x.T @ x / variance for x, variance in zip(designs, covariance.diagonal(), strict=True)
    ]
    order = [0, 4, 8, 1, 2, 3, 5, 6, 7, 9, 10, 11]  # intercepts first
    fields = {
        "intercept": fits[:, 0],
        "slope": fits[:, 1:],
        "premium": fits[2, 1:],
        "impact": np.linalg.cholesky(covariance),
        **dict.fromkeys(("quadratic", "volatility"), np.zeros((3, 3, 3))),
    }
    return Regression(pack(fields), block_diag(*blocks)[np.ix_(order, order)], covariance)


def natural_sizes(variables: Array, centre: Array) -> Array:
    """For each entry from `QUADRATIC` on, the value whose term is typically as large as a shock."""
    shock = np.sqrt(regress(variables, centre).covariance.diagonal())
    size = np.sqrt(np.square(variables - centre).mean(axis=0))
    quadratic = np.outer(shock[:2], 1 / np.outer(size, size)[UPPER])
    volatility = np.repeat(np.outer(1 / size, shock), 3)
    return np.concatenate([quadratic.ravel(), np.repeat(shock, [1, 2, 3]), volatility])


def from_presample(presample: Array, sample: Array, centre: Array) -> Prior:
    """Centred on the presample's linear model. Changing a variable's units changes no inference.

    The sample lends only its scale, to the nonlinear terms, which are centred on zero.
    """
    linear = regress(presample, centre)
    inverse_spread = 1 / (_NONLINEAR_SPREAD * natural_sizes(sample, centre))
    inverse_spread[IMPACT - QUADRATIC : VOLATILITY - QUADRATIC] = 0
    precision = linear.precision * _WORTH / (len(presample) - 1)
    whiten = block_diag(np.linalg.cholesky(precision).T, np.diag(inverse_spread))
    return Prior(linear.vector, whiten, _scale_root(linear.covariance))


def published() -> Prior:
    """Table 1, in the paper's units, with its variance of 0.089 read as 0.0089."""
    mean, variance = np.zeros(SIZE), np.full(SIZE, np.inf)
    mean[:QUADRATIC], variance[:QUADRATIC] = np.array([
        (0.0082, 6.7e-5), (9.3e-5, 8.7e-9), (0.032, 0.001),
        (0.98, 0.97), (39, 1500), (0.3, 0.09),
        (6.6e-6, 4.4e-11), (0.88, 0.78), (3.5e-4, 1.3e-7),
        (-0.006, 3.8e-5), (-7.23, 52.34), (0.107, 0.01),
    ]).T  # fmt: skip
    variance[QUADRATIC:IMPACT], variance[VOLATILITY:] = 1, 2
    covariance = [[0.0089, 1.2e-6, 4.8e-4], [1.2e-6, 5.4e-8, -9.7e-7], [4.8e-4, -9.7e-7, 0.0014]]
    return Prior(mean, np.diag(variance**-0.5), _scale_root(np.array(covariance)))


def _scale_root(mean: Array) -> Array:
    return np.linalg.cholesky((_DEGREES - 4) * mean).astype(float)


@compiled(fastmath={"reassoc", "contract"})
def log_priors(vectors: Array, mean: Array, whiten: Array, root: Array) -> Array:
    """The log density of each row, up to a constant. `whiten` is upper triangular."""
    results = np.full(len(vectors), -np.inf)
    for row, v in enumerate(vectors):
        a, d, e, g, h, i = v[IMPACT:VOLATILITY]
        if min(a, e, i) <= 0:
            continue
        squares = 0.0
        for j in range(SIZE):
            score = 0.0
            for k in range(j, max(QUADRATIC, j + 1)):  # only the linear block is correlated
                score += whiten[j, k] * (v[k] - mean[k])
            squares += score**2
        for j in range(3):  # the Wishart's trace, by forward substitution
            first = root[0, j] / a
            second = (root[1, j] - d * first) / e
            squares += first**2 + second**2 + ((root[2, j] - g * first - h * second) / i) ** 2
        jacobian = math.log(a**3 * e**2 * i)  # from the covariance to its Cholesky factor
        results[row] = jacobian - (_DEGREES + 4) * math.log(a * e * i) - squares / 2
    return results
