"""Reported returns as moving averages of true ones (Getmansky, Lo and Makarov, 2004)."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stratalloc._checks import Array, ArrayField, Seed, array, count, number, set_fields
from stratalloc._errors import InputError
from stratalloc.calibration._base import Calibration

_ROUNDING = 0.015  # weights typed to two decimals may miss a sum of one by this much


@dataclass(frozen=True, eq=False)
class SmoothingCalibration(Calibration):
    r"""How true returns :math:`R` become reported ones, :math:`r`. All figures are per period.

    .. math::

        r_t = \theta_0 R_t + \dots + \theta_k R_{t-k} + \phi r_{t-1}, \qquad
        R_t = \alpha + \beta' f_t + \sigma \varepsilon_t

    Geometric weights are proportional to :math:`d^j`, as in equation (A.2) of Chen, Gambarotta,
    Scheidegger and Xu (2025). Geltner's filter has one weight and a carryover. An estimate keeps
    the decay :math:`d` and the carryover between 0 and 0.99.

    Parameters
    ----------
    weights : :math:`\theta`, this period's first. With `carryover` they sum to one.
    alpha : the mean true return beyond what the factors explain; without factors, the mean.
    volatility : the standard deviation :math:`\sigma` of the part of the true return that the
        factors do not explain.
    factors, betas : the names of the factors :math:`f`, and the true exposures to them.
    carryover : :math:`\phi`, the weight on the last reported return. Only Geltner's filter has one.
    """

    model: ClassVar[str] = "smoothing"

    weights: ArrayField
    alpha: float = 0.0
    volatility: float = 1.0
    factors: tuple[str, ...] = ()
    betas: ArrayField = ()
    carryover: float = 0.0

    def __post_init__(self) -> None:
        weights = _series("weights", self.weights)
        carryover = number("carryover", self.carryover, at_least=0, below=1)
        total = weights.sum() + carryover
        if abs(total - 1) > _ROUNDING or weights.sum() <= 0:
            summed = "weights and carryover" if carryover else "weights"
            raise InputError(f"{summed} sum to {total:g}, not 1")
        if not isinstance(self.factors, Iterable):
            raise InputError(f"factors must be a list of names, not {self.factors!r}")
        if abs(total - 1) > 1e-9:
            weights = array("weights", weights * (1 - carryover) / weights.sum())
        set_fields(
            self,
            weights=weights,
            alpha=number("alpha", self.alpha),
            volatility=number("volatility", self.volatility, at_least=0),
            factors=tuple(map(str, self.factors)),
            betas=array("betas", self.betas, (len(self.factors),)),
            carryover=carryover,
        )

    def _label(self, field: str, axis: int, position: int) -> str:
        return self.factors[position] if field == "betas" else f"lag {position}"

    @property
    def smoothing_index(self) -> float:
        """The sum of squared weights on all past true returns: 1 when nothing is smoothed.

        It is also the reported variance as a share of the true one.
        """
        by_lag = _carry(self.weights, self.carryover, 0.0)
        tail = by_lag[-1] ** 2 * self.carryover**2 / (1 - self.carryover**2)
        return float(by_lag @ by_lag + tail)

    def smooth(self, returns: pd.Series | ArrayLike) -> Any:
        """The returns that would be reported, given the true ones.

        Parameters
        ----------
        returns : the true returns per period, oldest first. Returns before the first are taken to
            equal their mean.

        Returns
        -------
        A Series if `returns` is one, and otherwise an array, in the same unit.
        """
        true = _series("returns", returns)
        padded = np.concatenate([np.full(len(self.weights) - 1, true.mean()), true])
        averaged = np.convolve(padded, self.weights, "valid")
        return _like(returns, _carry(averaged, self.carryover, true.mean()))

    def unsmooth(self, returns: pd.Series | ArrayLike, *, expected: ArrayLike | None = None) -> Any:
        """The expectation of each true return, given all the reported ones.

        Unlike the usual recursion, this is stable when a later weight exceeds the first.

        Parameters
        ----------
        returns : the reported returns, oldest first, in the unit of `alpha`.
        expected : the part of each true return that is known, such as alpha plus the factors'
            contribution. By default, the mean reported return.

        Returns
        -------
        A Series if `returns` is one, and otherwise an array, in the same unit.

        Examples
        --------
        >>> world = calibration.SmoothingCalibration(weights=[0.6, 0.4])
        >>> true = world.unsmooth([0.02, 0.01, -0.03, 0.0])
        """
        from scipy.linalg import solveh_banded

        reported = _series("returns", returns)
        known = np.full_like(reported, reported.mean())
        if expected is not None:
            known = array("expected", expected, reported.shape)
        surprise = reported - self.smooth(known)
        # The first surprise has no predecessor; this is the best guess at it.
        earlier = np.concatenate([self.carryover * surprise[:1], surprise[:-1]])
        lags = len(self.weights) - 1
        covariances = np.correlate(self.weights, self.weights, "full")[lags:][: len(reported)]
        bands = np.repeat(covariances[:, None], len(reported), axis=1)
        solved = solveh_banded(bands, surprise - self.carryover * earlier, lower=True)
        return _like(returns, known + np.correlate(solved, self.weights, "full")[lags:])

    def simulate(
        self,
        periods: int,
        *,
        seed: Seed = 0,
        factors: pd.DataFrame | pd.Series | ArrayLike | None = None,
    ) -> pd.DataFrame:
        """Draw `true` and `reported` returns, given a column of returns for each factor.

        Parameters
        ----------
        periods : how many returns to draw.
        seed : fixes the random numbers, so that the same seed gives the same result.
        factors : the factors' returns in the unit of `alpha`, with a row to each period.

        Returns
        -------
        The columns `true` and `reported`, with a row for each period.
        """
        periods = count("periods", periods, at_least=1)
        mean = np.full(periods, self.alpha)
        if self.factors:
            if factors is None:
                raise InputError(f"factors must give the returns of {', '.join(self.factors)}")
            table = np.column_stack([factors])
            mean += array("factors", table, (periods, len(self.factors))) @ self.betas
        # Earlier periods, for the first reported returns to average over.
        earlier = len(self.weights) + round(10 * self.carryover / (1 - self.carryover))
        shocks = np.random.default_rng(seed).standard_normal(earlier + periods)
        true = np.concatenate([np.full(earlier, mean.mean()), mean]) + self.volatility * shocks
        columns = {"true": true[earlier:], "reported": self.smooth(true)[earlier:]}
        if isinstance(factors, (pd.Series, pd.DataFrame)):
            return pd.DataFrame(columns, index=factors.index)
        return pd.DataFrame(columns)


def _series(name: str, values: Any) -> Array:
    checked = array(name, values)
    if checked.ndim != 1 or not checked.size:
        raise InputError(f"{name} must be one series of numbers, not of shape {checked.shape}")
    return checked


def _carry(values: Array, share: float, first: float) -> Array:
    """Add to each value a share of the result before it."""
    if not share:
        return values
    carried = np.empty_like(values)
    for position, value in enumerate(values):
        first = carried[position] = value + share * first
    return carried


def _like(given: Any, values: Array) -> Any:
    return (
        pd.Series(values, given.index, name=given.name) if isinstance(given, pd.Series) else values
    )


CALIBRATION = SmoothingCalibration
