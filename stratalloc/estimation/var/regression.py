"""Least squares through the sample means (footnote 5), with or without zero restrictions."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stratalloc._checks import Array
from stratalloc._warnings import Caution
from stratalloc.calibration.var import is_stationary, square_root, stationary_covariance

Mask = NDArray[np.bool_]  # [equation, regressor]: True where the slope is estimated

_MOST_ITERATIONS = 500
_SAMPLES = 2000  # simulated to measure the bias; its error is then 2% of a standard error


class Regression(NamedTuple):
    """A VAR without an intercept, on `deviations` from the full-sample means."""

    deviations: Array
    free: Mask
    slope: Array
    converged: bool = True

    @property
    def warnings(self) -> list[str]:
        sentence = (
            f"The search for the restricted slopes had not settled after {_MOST_ITERATIONS} steps, "
            "so they may be far from the best fit; restrict fewer of them, or use more data."
        )
        return [] if self.converged else [Caution("search_not_converged", sentence)]

    @property
    def lagged(self) -> Array:
        return self.deviations[:-1]

    @property
    def residuals(self) -> Array:
        return self.deviations[1:] - self.lagged @ self.slope.T

    @property
    def covariance(self) -> Array:
        """The maximum-likelihood estimate, as in the paper: no degrees of freedom are deducted."""
        return self.residuals.T @ self.residuals / len(self.lagged)

    def r_squared(self) -> Array:
        return 1 - np.diag(self.covariance) / np.mean(self.deviations[1:] ** 2, axis=0)

    def standard_errors(self) -> tuple[Array, Array]:
        """Of the slopes: classical, and robust to changing volatility. NaN where restricted."""
        classical, robust = np.full((2, *self.free.shape), np.nan)
        if _share_regressors(self.free):
            for row, fit in enumerate(_least_squares(self.deviations, self.free[0])):
                classical[row, self.free[0]] = fit.bse
                robust[row, self.free[0]] = fit.HC1_se
            return classical, robust
        periods = len(self.lagged)
        small_sample = np.sqrt(periods / (periods - self.free.sum(axis=1, keepdims=True)))
        for errors, kind in ((classical, "unadjusted"), (robust, "robust")):
            covariance = _seemingly_unrelated(self.deviations, self.free, kind).cov.to_numpy()
            errors[self.free] = np.sqrt(np.diag(covariance)[self.free.ravel()])
        return small_sample * classical, small_sample * robust


def regress(deviations: Array, free: Mask) -> Regression:
    """Gaussian maximum likelihood, which is least squares if all equations share regressors."""
    slope = np.zeros(free.shape)
    if _share_regressors(free):
        for row, fit in enumerate(_least_squares(deviations, free[0])):
            slope[row, free[0]] = fit.params
        return Regression(deviations, free, slope)
    fit = _seemingly_unrelated(deviations, free)
    slope[free] = fit.params.to_numpy()[free.ravel()]
    return Regression(deviations, free, slope, fit.iterations < _MOST_ITERATIONS)


def _share_regressors(free: Mask) -> bool:
    return bool((free == free[0]).all())


def _least_squares(deviations: Array, used: Mask) -> list[Any]:
    """statsmodels' fit of each equation; none if there is no regressor."""
    from statsmodels.regression.linear_model import OLS

    if not used.any():
        return []
    return [OLS(column, deviations[:-1, used], hasconst=False).fit() for column in deviations[1:].T]


def _seemingly_unrelated(deviations: Array, free: Mask, errors: str = "unadjusted") -> Any:
    from linearmodels.system import SUR

    # Equations keep this order, and constraints go by position.
    system = SUR({f"z{i}": (deviations[1:, i], deviations[:-1]) for i in range(len(free))})
    system.add_constraints(pd.DataFrame(np.eye(free.size)[~free.ravel()]))
    return system.fit(
        method="gls", iterate=True, iter_limit=_MOST_ITERATIONS, tol=1e-9, cov_type=errors
    )


def information(weight: Any, moments: Array, free: Mask) -> Array:
    """The precision of the free slopes, from that of the shocks and the regressors' X'X."""
    rows, columns = np.nonzero(free)
    return weight[..., rows[:, None], rows] * moments[..., columns[:, None], columns]


def correct_bias(fitted: Regression) -> tuple[Regression, float]:
    """Subtract the bias that the estimator shows in samples simulated from the estimate.

    A correction that would make the system explosive is scaled back, as Kilian (1998) proposed.
    Returns the share of it that was applied.
    """
    bias = _simulated_bias(fitted)
    shares = np.linspace(1, 0, 101)
    share = next(share for share in shares if is_stationary(fitted.slope - share * bias))
    return fitted._replace(slope=fitted.slope - share * bias), float(share)


def _simulated_bias(fitted: Regression) -> Array:
    rng = np.random.default_rng(0)  # fixed, so that the point estimate depends on the data alone
    (periods, size), slope, free = fitted.deviations.shape, fitted.slope, fitted.free
    covariance, weight = fitted.covariance, np.linalg.inv(fitted.covariance)
    start, shock = square_root(stationary_covariance(slope, covariance)), square_root(covariance)
    total = np.zeros(free.shape)
    for _ in range(_SAMPLES // (batch := 100)):
        paths = rng.standard_normal((periods, batch, size))
        paths[0] = paths[0] @ start.T
        for t in range(1, periods):
            paths[t] = paths[t - 1] @ slope.T + paths[t] @ shock.T
        paths = (paths - paths.mean(axis=0)).swapaxes(0, 1)
        moments, cross = paths[:, :-1].mT @ paths[:, :-1], paths[:, :-1].mT @ paths[:, 1:]
        if (free == (used := free[0])).all():
            total[:, used] += np.linalg.solve(moments[:, used][..., used], cross[:, used]).sum(0).T
        else:
            for own, score in zip(moments, weight @ cross.mT, strict=True):
                total[free] += np.linalg.solve(information(weight, own, free), score[free])
    return total / _SAMPLES - slope
