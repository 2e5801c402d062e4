"""Data and a specification, to an estimate."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stratalloc._checks import Array, count
from stratalloc._errors import InputError, unknown
from stratalloc._frequency import PERIODS_PER_YEAR
from stratalloc._table import Table
from stratalloc._types import Date
from stratalloc.calibration._estimate import Estimate
from stratalloc.calibration.var import VarCalibration, check_stationary
from stratalloc.data._audit import Audit
from stratalloc.data._market import Market, as_market
from stratalloc.estimation._estimator import Estimator, assemble
from stratalloc.estimation._undated import undated
from stratalloc.estimation.var import evidence
from stratalloc.estimation.var.inputs import Specification, build_variables
from stratalloc.estimation.var.posterior import draw_posterior
from stratalloc.estimation.var.regression import Mask, Regression, correct_bias, regress


class VarModel(Estimator[VarCalibration]):
    """A VAR(1) in the real bill return, excess returns and predictors.

    It is fitted so that its long-run means equal the sample's.

    Parameters
    ----------
    data : a `Market` or a DataFrame. With a column for bills it holds simple returns, yields and
        levels, from which the variables are built. If it begins with `real_bill` instead, it holds
        the variables themselves, in log decimals per period.
    assets, predictors : the names of the risky assets and of the predictors. The manual's page on
        predictable returns gives the defaults. An empty list of predictors leaves only lagged
        returns.
    frequency : "M", "Q" or "Y". By default quarterly for a monthly compendium such as Goyal and
        Welch's, and otherwise the table's own.
    periods_per_year : how many rows make a year, for data with no dates. If it is not given, 4 is
        assumed, with a warning.
    start, end : the first and last period to use.
    zero_slopes : (equation, lagged variable) pairs held at zero; "*" stands for every variable.
    bond_maturity : the maturity in years of a bond whose return is approximated from its yield.
    unsmooth : the name of an appraised asset, or several, to unsmooth first. The draws then allow
        for the uncertainty of the smoothing weights.

    Attributes
    ----------
    variables : the table on which the VAR is fitted, in log decimals per period.

    Examples
    --------
    >>> estimate = estimation.VarModel(data.sample_market(), frequency="Q", start=1960).fit()
    """

    def __init__(
        self,
        data: Market | pd.DataFrame | ArrayLike,
        *,
        assets: Sequence[str] | None = None,
        predictors: Sequence[str] | None = None,
        frequency: str | None = None,
        periods_per_year: int | None = None,
        start: Date | None = None,
        end: Date | None = None,
        zero_slopes: Sequence[tuple[str, str]] = (),
        bond_maturity: float | None = None,
        unsmooth: str | Sequence[str] = (),
    ) -> None:
        rows = undated(
            data, "Q", periods_per_year=periods_per_year, frequency=frequency, start=start, end=end
        )
        self._source = rows.table if rows else as_market(data)
        self._assumed = rows.audit if rows else Audit()
        frequency = _frequency(rows.periods_per_year) if rows else frequency
        wanted = Specification(assets, predictors, frequency, start, end, bond_maturity, unsmooth)
        self._built = build_variables(self._source, wanted)
        if periods_per_year not in (None, year := self._built.periods_per_year):
            raise InputError(
                f"periods_per_year is {periods_per_year}, but the VAR has {year} periods a year; "
                "for data with dates, set frequency"
            )
        self.variables = self._built.table
        self._names = list(self.variables.columns)
        self._free = _free_slopes(self._names, zero_slopes)
        self._options: dict[str, Any] = vars(self._built.chosen) | {"zero_slopes": zero_slopes}
        # Everything is computed on standardised variables, so that units cannot matter.
        values = self.variables.to_numpy()
        self._mean, self._scale = values.mean(axis=0), values.std(axis=0)
        self._deviations = (values - self._mean) / self._scale

    def fit(
        self, *, seed: int = 0, draws: int = 2000, bias_correction: bool = False
    ) -> Estimate[VarCalibration]:
        """Estimate the system, and draw from a posterior confined to stationary ones.

        Parameters
        ----------
        seed : fixes the posterior draws.
        draws : how many posterior draws to store. With 0 there is only the point estimate.
        bias_correction : remove the small-sample bias of the slopes, which understates the
            persistence of predictors and often overstates what they predict.
        """
        seed, draws = count("seed", seed), count("draws", draws)
        intake, fitted = self._built.intake, self._regress(self._free)
        corrected, applied = correct_bias(fitted) if bias_correction else (fitted, None)
        point = self._calibration(corrected.slope, fitted.covariance)
        diagnostics = {
            "bond": self._built.bond,
            "persistence": point.persistence,
            "r_squared": dict(zip(self._names, fitted.r_squared().tolist(), strict=True)),
            "bias_correction_applied": applied,
            "rejected_share": None,
            **intake.diagnostics(),
        }
        sample: tuple[VarCalibration, ...] = ()
        if draws:
            *drawn, rejected = draw_posterior(fitted, corrected.slope - fitted.slope, draws, seed)
            stretch = np.ones((draws, len(self._names)))
            for asset, scales in intake.scales(draws, seed).items():
                stretch[:, self._names.index(asset)] = scales
            sample = tuple(self._calibration(*draw) for draw in zip(*drawn, stretch, strict=True))
            nested = self.nested(bias_correction=bias_correction)
            diagnostics |= {"rejected_share": rejected, "converged": True, "min_ess": float(draws)}
            diagnostics["nested"] = {label: each.to_dict() for label, each in nested.items()}
        return assemble(
            point,
            audit=self._assumed + intake.audit,
            periods=self.variables.index,
            options=self._options | {"bias_correction": bool(bias_correction)},
            seed=seed,
            tables=[
                intake.table(),
                *evidence.tables(self.variables, fitted, point, sample, diagnostics),
            ],
            warnings=[
                *intake.untradable(),
                *fitted.warnings,
                *evidence.warnings(self.variables, point, diagnostics),
            ],
            sample=sample,
            diagnostics=diagnostics,
            states=self.variables,
        )

    def nested(self, *, bias_correction: bool = False) -> dict[str, VarCalibration]:
        """Table 3's sequence of systems: constant, lagged returns, then one more predictor each.

        All are fitted on the same dates and take the same state. An explosive one is left out.

        Parameters
        ----------
        bias_correction : as for `fit`.

        Returns
        -------
        The calibrations, under the labels "constant", "returns" and "+ NAME" for each predictor.
        """
        returns, systems = 1 + len(self._built.assets), {}
        sizes = {"constant": 0, "returns": returns}
        sizes |= {f"+ {name}": i + 1 for i, name in enumerate(self._names) if i >= returns}
        for label, size in sizes.items():
            with contextlib.suppress(InputError):
                fitted = self._regress(self._free & (np.arange(len(self._names)) < size))
                corrected = correct_bias(fitted)[0] if bias_correction else fitted
                systems[label] = self._calibration(corrected.slope, fitted.covariance)
        return systems

    def known_at(self, period: Date, lags: Mapping[str, int] | None = None) -> "VarModel":
        """The same model, not yet fitted, on the data published by the end of `period`.

        Parameters
        ----------
        period : the last period whose data are known.
        lags : for any input column, the number of its own periods by which it is published late.
        """
        if isinstance(self._source, pd.DataFrame):
            raise InputError("known_at needs data with dates")
        return VarModel(self._source.known_at(period, lags), **self._options)

    def state(self, calibration: VarCalibration) -> Array:
        """The variables at the last date, in the calibration's order, as log decimals."""
        for name in calibration.names:
            if name not in self._names:
                raise unknown("variable", name, self._names)
        return self.variables.iloc[-1][list(calibration.names)].to_numpy()

    def returns(self) -> pd.DataFrame:
        """Simple returns earned in each period: `risk_free`, then each asset's total return."""
        return self._built.returns()

    def untradable(self) -> list[str]:
        """A warning for each asset whose returns are averaged, smoothed or unsmoothed.

        Nobody could have traded at such returns, so a backtest on them proves nothing.
        """
        return self._built.intake.untradable()

    def _roles(self) -> Table:
        return self._built.intake.table()

    def _regress(self, free: Mask) -> Regression:
        fitted = regress(self._deviations, free)
        try:
            check_stationary(fitted.slope, self._names)
        except InputError as error:
            first, last = self.variables.index[[0, -1]]
            raise InputError(
                f"on {first} to {last} {error}; detrend or drop that variable, or use more data"
            ) from None
        return fitted

    def _calibration(
        self, slope: Array, covariance: Array, shift: Any = 0.0, stretch: Any = 1.0
    ) -> VarCalibration:
        """Back in natural units, with the means `shift` standard deviations from the sample's.

        `stretch` multiplies an asset's volatility, and leaves its mean simple return unchanged.
        """
        scale = self._scale * stretch
        mean = self._mean + shift * scale - (scale**2 - self._scale**2) / 2
        slope = slope * np.outer(scale, 1 / scale)
        return VarCalibration(
            tuple(self._names),
            mean - slope @ mean,
            slope,
            covariance * np.outer(scale, scale),
            self._built.assets,
            self._built.periods_per_year,
        )


def _frequency(periods_per_year: float) -> str:
    for letter in "MQY":
        if PERIODS_PER_YEAR[letter] == periods_per_year:
            return letter
    raise InputError(f"a VAR has 12, 4 or 1 periods a year, not {periods_per_year:g}")


def _free_slopes(names: list[str], zero_slopes: Sequence[tuple[str, str]]) -> Mask:
    def where(name: str) -> int | slice:
        if name != "*" and name not in names:
            raise unknown("variable in zero_slopes", name, names)
        return slice(None) if name == "*" else names.index(name)

    free = np.ones((len(names), len(names)), dtype=bool)
    for pair in zero_slopes:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"zero_slopes must list (equation, variable) pairs, not {pair!r}")
        free[where(pair[0]), where(pair[1])] = False
    return free
