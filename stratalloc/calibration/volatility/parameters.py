"""The parameters of the volatility model, and what follows from them directly."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stratalloc._checks import Array, Seed, array, count, number, set_fields
from stratalloc._errors import InputError
from stratalloc.calibration._base import Calibration

_STEADY_SHAPE = 1e14  # beyond this, precision is constant to seven digits
_STEPS_PER_YEAR = 1000
_BOUNDS: dict[str, dict[str, float]] = {
    "excess_return": {},
    "mean_reversion": {"above": 0.0},
    "mean_precision": {"above": 0.0},
    "precision_volatility": {"at_least": 0.0},
    "correlation": {"at_least": -1.0, "at_most": 1.0},
    "risk_free": {},
    "variance_premium": {},
}


class Scenarios(NamedTuple):
    """Simulated paths, a row to each date and a column to each path.

    `precision` holds at dates 0 to T. Row t of `log_excess_return` is earned from t to t + 1.
    """

    precision: Array
    log_excess_return: Array


@dataclass(frozen=True, eq=False)
class VolatilityCalibration(Calibration):
    r"""Annual parameters of equations (1), (2) and (26) in Chacko and Viceira (1999).

    Precision :math:`y` is 1 / variance, and returns are decimals.

    .. math::
        dS/S - r\,dt = (m + \alpha_1 / y)\,dt + y^{-1/2}\,dW_s, \qquad
        dy = \kappa (\theta - y)\,dt + \sigma \sqrt{y}\,dW_y

    Parameters
    ----------
    excess_return : :math:`m`, the part of the expected excess return that is constant.
    mean_reversion : :math:`\kappa`, the speed at which precision returns to its mean.
    mean_precision : :math:`\theta`, the long-run mean of precision.
    precision_volatility : :math:`\sigma`, the scale of the shocks to precision.
    correlation : :math:`\rho`, the correlation of the two shocks. It is positive if volatility
        rises as prices fall.
    risk_free : :math:`r`, the continuous bill rate.
    variance_premium : :math:`\alpha_1`, the expected excess return per unit of variance.
    """

    model: ClassVar[str] = "volatility"
    assets: ClassVar[tuple[str, ...]] = ("stock",)

    excess_return: float
    mean_reversion: float
    mean_precision: float
    precision_volatility: float
    correlation: float
    risk_free: float
    variance_premium: float = 0.0

    def __post_init__(self) -> None:
        for name, bounds in _BOUNDS.items():
            set_fields(self, **{name: number(name, getattr(self, name), **bounds)})
        number("risk_free (a decimal rate)", self.risk_free, above=-1, below=1)
        number("excess_return (a decimal rate)", self.excess_return, above=-3, below=3)
        if self.shape <= 1:
            limit = math.sqrt(2 * self.mean_reversion * self.mean_precision)
            raise InputError(
                f"precision_volatility is {self.precision_volatility:g}; it must be below "
                f"sqrt(2 mean_reversion mean_precision) = {limit:g}, or precision reaches zero "
                "and the mean variance is not finite"
            )

    @classmethod
    def _published(cls) -> Mapping[str, Calibration]:
        return PUBLISHED

    @property
    def shape(self) -> float:
        r"""The shape :math:`2\kappa\theta/\sigma^2` of precision's stationary gamma law.

        It must exceed 1, or the mean variance would be infinite.
        """
        pull = 2 * self.mean_reversion * self.mean_precision
        return pull / max(self.precision_volatility**2, pull / _STEADY_SHAPE)

    @property
    def mean_variance(self) -> float:
        """The long-run mean of the annual variance of returns."""
        return self.shape / (self.shape - 1) / self.mean_precision

    @property
    def half_life(self) -> float:
        """Years until half of a shock to precision is gone."""
        return math.log(2) / self.mean_reversion

    def _cash_return(self) -> float:
        return math.expm1(self.risk_free)

    def _with_premia(self, premia: Mapping[str, float]) -> "VolatilityCalibration":
        """The stock earns a constant premium: its log expected gross excess return a year."""
        return self.replace(excess_return=premia["stock"], variance_premium=0.0)

    def precision_quantile(self, level: ArrayLike) -> Any:
        """Quantiles of precision in the long run.

        Parameters
        ----------
        level : one probability between 0 and 1, or several.

        Returns
        -------
        Precision, 1 / annual variance, in the shape of `level`.
        """
        from scipy.special import gammaincinv

        return gammaincinv(self.shape, level) * self.mean_precision / self.shape

    def characteristic_function(
        self, frequencies: ArrayLike, *, periods_per_year: float = 12, linearised: bool = False
    ) -> Any:
        r""":math:`E \exp(i\omega x)` of one period's log excess return, at each frequency.

        `linearised` gives the paper's closed form, equations (39) and (40) corrected. It replaces
        variance by its tangent at :math:`\theta`, so it errs where precision varies widely.

        Parameters
        ----------
        frequencies : the values of :math:`\omega`, for a return in decimals.
        periods_per_year : sets the length of the period; 12 is a month.

        Returns
        -------
        A complex number for each frequency, in the shape of `frequencies`.
        """
        from stratalloc.calibration.volatility.chain import discretise  # which loads numba

        omega = array("frequencies", frequencies)
        period = 1 / number("periods_per_year", periods_per_year, above=0)
        if linearised:
            return self._linearised(1j * omega, period)[()]
        chain = discretise(self._law(), period, sharp=False)
        values = [chain.advance(chain.stationary, chain.waves(w)).sum() for w in omega.flat]
        return np.reshape(values, omega.shape)[()]

    def _linearised(self, u: Any, tau: float) -> Any:
        from scipy.special import log1p  # numpy's loses small complex arguments

        kappa, theta, shape = self.mean_reversion, self.mean_precision, self.shape
        if self.variance_premium:
            raise InputError("the linearised characteristic function needs variance_premium = 0")
        sigma = math.sqrt(2 * kappa * theta / shape)
        spread = u * (u - 1) / theta**2
        d = np.sqrt(kappa**2 + sigma**2 * spread)
        root = sigma**2 * spread / (2 * (d + kappa))
        n = -np.expm1(-d * tau) / d
        slope = -spread * n / (2 * (1 - root * n))
        pull = 2 * (kappa * theta + self.correlation * sigma * u) / sigma**2
        level = (self.excess_return * u + spread * theta) * tau
        level = level - pull * (root * tau + log1p(-root * n))
        return np.exp(level - shape * log1p(-slope * theta / shape))

    def simulate(
        self,
        periods: int,
        paths: int = 1,
        *,
        periods_per_year: float = 12,
        seed: Seed = 0,
        start: float | None = None,
    ) -> Scenarios:
        """Draw precision and returns, from the precision `start` or else its stationary law.

        Precision moves by its exact law, and returns accrue over at least 1,000 steps a year.

        Parameters
        ----------
        periods : how many returns each path has.
        paths : how many paths to draw.
        periods_per_year : sets the length of a period; 12 is a month.
        seed : fixes the random numbers, so that the same seed gives the same result.
        start : precision at date 0, which is 1 / annual variance.

        Returns
        -------
        `precision` and `log_excess_return`, with a row for each date and a column for each path.
        """
        from stratalloc.calibration.volatility.paths import draw_paths

        rng = np.random.default_rng(seed)
        period = 1 / number("periods_per_year", periods_per_year, above=0)
        size = count("paths", paths, at_least=1)
        if start is None:
            first = rng.gamma(self.shape, self.mean_precision / self.shape, size)
        else:
            first = np.full(size, number("start", start, above=0))
        periods = count("periods", periods)
        return Scenarios(*draw_paths(rng, first, periods, period, self._law(), _STEPS_PER_YEAR))

    def _law(self) -> tuple[float, ...]:
        """The parameters of the law of motion as compiled code takes them."""
        return (
            self.excess_return,
            self.mean_reversion,
            self.mean_precision,
            self.shape,
            self.correlation,
            self.variance_premium,
        )


# Table I, with the riskless rate of section 7.
PUBLISHED = {
    "monthly": VolatilityCalibration(0.0799, 0.3413, 27.7088, 0.6512, 0.5355, risk_free=0.015),
    "annual": VolatilityCalibration(0.0841, 0.0426, 24.7718, 1.1786, 0.3708, risk_free=0.015),
}
