"""Where the estimators search: the parameters, their limits, and coordinates without limits.

They search over the gamma law's shape in place of precision's volatility, which turns the
condition for a finite mean variance into a plain bound.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc.calibration.volatility import VolatilityCalibration

NAMES = ("excess_return", "mean_reversion", "mean_precision", "shape", "correlation")
_FIELDS = (*NAMES[:3], "precision_volatility", "correlation", "variance_premium")
_LOGGED = slice(1, 4)
_SHAPE_OFFSET = np.array([0, 0, 1])
_WEAK_RELATIVE_ERROR = 0.5
_WEAK_CORRELATION_ERROR = 0.25


class Sample(NamedTuple):
    """Log excess returns, and what an estimator must know about them."""

    returns: Array
    periods_per_year: float
    risk_free: float

    @property
    def variance(self) -> float:
        return float(self.returns.var() * self.periods_per_year)

    def limits(self, size: int = 5) -> Array:
        """The lowest and the highest of each of `NAMES`, then of the variance premium."""
        precision = (0.1 / self.variance, 100 / self.variance)
        pairs = [(-2.5, 2.5), (0.02, 50), precision, (1.02, 500), (-0.99, 0.99), (-50, 50)]
        return np.transpose(pairs[:size])

    def guess(self, mean_reversion: float = 1.0) -> Array:
        """Values that match the sample's mean and variance, and are ordinary otherwise."""
        mean = self.returns.mean() * self.periods_per_year + self.variance / 2
        return np.array([np.clip(mean, -2, 2), mean_reversion, 4 / 3 / self.variance, 4.0, 0.3])

    def calibration(self, values: Any) -> VolatilityCalibration:
        return VolatilityCalibration(**to_fields(values), risk_free=self.risk_free)


class Result(NamedTuple):
    """One estimator's answer. `errors` and `identification` are by field of the calibration."""

    values: Array
    covariance: Array
    errors: pd.Series
    identification: pd.Series
    warnings: list[str]
    p_value: float = np.nan


def to_fields(values: Any) -> dict[str, Any]:
    """The calibration's fields, from values along the last axis."""
    mean, kappa, theta, shape, *rest = np.moveaxis(np.asarray(values), -1, 0)
    sigma = np.sqrt(2 * kappa * theta / shape)
    return dict(zip(_FIELDS, (mean, kappa, theta, sigma, *rest), strict=False))


def to_point(values: Array) -> Array:
    """Coordinates in which a posterior is nearly normal, along the last axis."""
    point = np.array(values)
    point[..., _LOGGED] = np.log(values[..., _LOGGED] - _SHAPE_OFFSET)
    point[..., 4] = np.arctanh(values[..., 4])
    return point


def to_values(point: Array) -> Array:
    values = np.array(point)
    values[..., _LOGGED] = np.exp(point[..., _LOGGED]) + _SHAPE_OFFSET
    values[..., 4] = np.tanh(point[..., 4])
    return values


def slopes(values: Array) -> Array:
    """The derivative of each value with respect to its coordinate."""
    slope = np.ones(len(values))
    slope[_LOGGED], slope[4] = values[_LOGGED] - _SHAPE_OFFSET, 1 - values[4] ** 2
    return slope


def judge(values: Array, covariance: Array, on_bound: Any) -> tuple[pd.Series, pd.Series]:
    """Each field's standard error, by the delta method, and whether the data pin it down."""
    sigma = to_fields(values)["precision_volatility"]
    gradient = sigma / 2 / values[_LOGGED] * [1, 1, -1]
    errors, block = np.sqrt(np.diag(covariance)), covariance[_LOGGED, _LOGGED]
    errors[3] = np.sqrt(abs(gradient @ block @ gradient)) if np.isfinite(block).all() else np.inf
    tolerated = np.full(len(values), np.inf)
    tolerated[_LOGGED] = _WEAK_RELATIVE_ERROR * np.array([values[1], values[2], sigma])
    tolerated[4] = _WEAK_CORRELATION_ERROR
    verdicts = np.select(
        [on_bound, np.isinf(errors), errors > tolerated],
        ["on a bound", "not identified", "weak"],
        "identified",
    )
    names = list(_FIELDS[: len(values)])
    return pd.Series(errors, names), pd.Series(verdicts, names)
