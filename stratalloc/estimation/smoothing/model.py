"""The smoothing estimator."""

import dataclasses
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stratalloc._arviz import EFFECTIVE_SIZE_LIMIT
from stratalloc._checks import Array, count, number
from stratalloc._errors import InputError, unknown
from stratalloc._table import Table
from stratalloc._types import Date
from stratalloc._warnings import Caution
from stratalloc.calibration._estimate import Estimate
from stratalloc.calibration.smoothing import SmoothingCalibration
from stratalloc.data._market import Market, kinds
from stratalloc.estimation._estimator import Estimator, assemble
from stratalloc.estimation.smoothing import evidence, posterior
from stratalloc.estimation.smoothing.inputs import prepare
from stratalloc.estimation.smoothing.likelihood import Likelihood

METHODS = ("free", "geometric", "geltner")
CRITERIA = ("aic", "bic")


@dataclass(frozen=True, eq=False, repr=False)
class SmoothingEstimate(Estimate[SmoothingCalibration]):
    """An estimate that also holds the unsmoothed series."""

    _on_input_index: pd.Series | None = None

    @property
    def weights(self) -> Array:
        """The share of a true return reported at once, a period later, and so on."""
        return self.point.weights

    @property
    def unsmoothed(self) -> pd.Series:
        """The true returns, on the input's index; on its periods once saved and loaded."""
        if self._on_input_index is not None:
            return self._on_input_index.copy()
        if "returns" not in self.tables:
            raise InputError("this calibration was not fitted to a series; use point.unsmooth")
        return self.tables["returns"].frame["unsmoothed"].rename(self.diagnostics.get("series"))


class SmoothingModel(Estimator[SmoothingCalibration]):
    """Recovers true returns from smoothed ones, by maximum likelihood.

    Parameters
    ----------
    returns : one reported series, as a Series, a one-column DataFrame, an array or a Market.
    lags : how many earlier true returns a report averages, or "aic" or "bic" to choose.
    factors : returns of public factors, matched by date where both sides have dates. A column
        `risk_free` is the bill's return, which is taken off every total return, such as
        `stock_return`. A Market's returns are put in the series' unit, decimals or percent.
    column : which series to use, where `returns` has several.
    factor_columns : which factors to use. By default all, but of a Market only `stock_return`.
    method : "free" weights, "geometric" ones that decay at one rate, or "geltner", which is
        geometric with no last lag and so ignores `lags`.
    max_lags : the most that a criterion may choose; by default 8, or fewer in a short sample.
    risk_free : a constant annual rate, for the Sharpe ratio and alpha where `factors` has none.
    periods_per_year : how many rows make a year, to annualise a series that has no dates.
    start, end : the first and last period to use.

    Examples
    --------
    >>> world = calibration.SmoothingCalibration([0.6, 0.4], alpha=0.02, volatility=0.05)
    >>> reported = world.simulate(120)["reported"]
    >>> true = estimation.SmoothingModel(reported, lags=1).fit().unsmoothed
    """

    _estimate_type = SmoothingEstimate

    def __init__(
        self,
        returns: Market | pd.DataFrame | pd.Series | ArrayLike,
        lags: int | str = 2,
        factors: Market | pd.DataFrame | pd.Series | ArrayLike | None = None,
        *,
        column: Hashable | None = None,
        factor_columns: Sequence[Hashable] | None = None,
        method: str = "free",
        max_lags: int | None = None,
        risk_free: float | None = None,
        periods_per_year: int | None = None,
        start: Date | None = None,
        end: Date | None = None,
    ) -> None:
        if method not in METHODS:
            raise unknown("method", method, METHODS)
        if isinstance(lags, str) and lags not in CRITERIA:
            raise InputError(f"lags must be a whole number, 'aic' or 'bic', not {lags!r}")
        self._method = method
        self._lags = lags if isinstance(lags, str) else count("lags", lags)
        if method == "geltner":
            self._lags = 1
        self._inputs = inputs = prepare(
            returns, factors, column=column, factor_columns=factor_columns, start=start, end=end
        )
        periods = len(inputs.reported)
        longest = min(8, periods // 8) if max_lags is None else count("max_lags", max_lags)
        self._longest = longest if isinstance(self._lags, str) else self._lags
        self._year = inputs.periods_per_year
        if periods_per_year is not None:
            self._year = count("periods_per_year", periods_per_year, at_least=1)
        self._risk_free = self._bill_returns(risk_free)
        self._options = {"lags": self._lags, "method": method, "risk_free": risk_free}

        name = inputs.reported.name
        if periods < (needed := 8 + 3 * self._longest + 2 * inputs.factors.shape[1]):
            raise InputError(f"{name}: {periods} returns are too few; this model needs {needed}")
        columns = np.column_stack([inputs.factors, inputs.reported - self._risk_free])
        for label, spread in zip([*inputs.factors, name], np.ptp(columns, axis=0), strict=True):
            if spread < 1e-12:
                raise InputError(f"{label}: the returns never change")
        if np.linalg.eigvalsh(np.atleast_2d(np.corrcoef(columns.T)))[0] < 1e-10:
            raise InputError(f"{name}: the series or a factor is an exact mix of the other factors")

    def _bill_returns(self, annual: float | None) -> Array:
        given = self._inputs.risk_free
        if annual is None:
            return np.zeros(len(self._inputs.reported)) if given is None else given.to_numpy()
        if given is not None:
            raise InputError("risk_free is given twice: as a rate, and among the factors")
        if self._year is None:
            raise InputError("risk_free is an annual rate, so give dates or periods_per_year")
        rate = number("risk_free (a decimal rate)", annual, above=-1, below=1)
        scale = self._inputs.scale if self._inputs.kind == kinds.TOTAL else 0
        return np.full(len(self._inputs.reported), scale * ((1 + rate) ** (1 / self._year) - 1))

    def _likelihood(self, lags: int, longest: int) -> Likelihood:
        inputs = self._inputs
        needs_lags = (
            inputs.factors.size or inputs.risk_free is not None or self._method == "geltner"
        )
        data = (inputs.reported.to_numpy(), inputs.factors.to_numpy(float), self._risk_free)
        return Likelihood(self._method, lags, *data, skip=longest if needs_lags else 0)

    def _criteria(self) -> pd.DataFrame:
        """Every number of lags, fitted to the same periods."""
        rows = []
        for lags in range(self._longest + 1):
            likelihood = self._likelihood(lags, self._longest)
            height = likelihood.peaks()[0].log_likelihood
            penalties = likelihood.size * np.array([2, np.log(likelihood.periods)])
            rows.append([height, *(penalties - 2 * height)])
        return pd.DataFrame(rows, columns=["log_likelihood", *CRITERIA]).rename_axis("lags")

    def fit(self, *, seed: int = 0, draws: int = 2000) -> SmoothingEstimate:
        """Find the most likely smoothing weights, and draw from their posterior.

        Parameters
        ----------
        seed : fixes the posterior draws.
        draws : how many posterior draws to store, for the intervals.

        Returns
        -------
        An estimate with the `weights`, and the `unsmoothed` returns in the unit of the reported
        ones.
        """
        seed, draws = count("seed", seed), count("draws", draws)
        inputs = self._inputs
        lags = self._longest
        tables = []
        if isinstance(self._lags, str):
            criteria = self._criteria()
            lags = int(criteria[self._lags].idxmin())
            caption = f"{self._lags.upper()} is lowest at {lags}. The intervals take that as known."
            formats = dict.fromkeys(criteria, ".1f")
            tables.append(Table("lags", "Choice of lags", criteria, caption, formats))

        likelihood = self._likelihood(lags, lags)
        peaks = likelihood.peaks()
        best = peaks[0].parameters[None]
        fit = likelihood.regress(best)
        volatility = np.sqrt(fit.squares / likelihood.periods)
        (point,) = self._calibrations(likelihood, best, fit.coefficients, volatility)
        diagnostics = evidence.tests(likelihood, peaks[0])
        warnings = evidence.doubts(likelihood, peaks, diagnostics)
        over_zero = inputs.kind == kinds.TOTAL and not self._risk_free.any()
        diagnostics["sharpe_over_zero"] = over_zero
        sample = []
        if draws:
            *drawn, worth = posterior.sample(likelihood, peaks, draws, seed)
            sample = self._calibrations(likelihood, *drawn)
            enough = worth >= min(draws, EFFECTIVE_SIZE_LIMIT)
            diagnostics |= {"converged": enough, "min_ess": worth, "effective_size": worth}
            if not enough:
                warnings.append(
                    Caution(
                        "rough_intervals",
                        f"The draws are worth only {worth:.0f} independent ones, so the intervals "
                        "are rough. Use more draws or fewer lags.",
                    )
                )

        expected = self._risk_free + point.alpha + likelihood.factors @ point.betas
        true = point.unsmooth(inputs.reported, expected=expected)
        series = pd.DataFrame({"reported": inputs.reported, "unsmoothed": true})
        estimate = assemble(
            point,
            audit=inputs.audit,
            periods=series.index,
            options=self._options | {"factors": list(point.factors)},
            seed=seed,
            tables=[
                evidence.parameters(point, sample),
                evidence.risk([point, *sample], likelihood, self._year, over_zero),
                *tables,
                Table("returns", "Reported and unsmoothed returns", series, shown=False),
            ],
            warnings=warnings,
            sample=tuple(sample),
            diagnostics={"series": str(true.name), "periods_per_year": self._year, **diagnostics},
        )
        fields = {f.name: getattr(estimate, f.name) for f in dataclasses.fields(estimate)}
        relabelled = true.set_axis(inputs.labels).reindex(inputs.index)
        return SmoothingEstimate(**fields, _on_input_index=relabelled)

    def _calibrations(
        self, likelihood: Likelihood, parameters: Array, coefficients: Array, volatility: Array
    ) -> list[SmoothingCalibration]:
        names = tuple(self._inputs.factors)
        rows = zip(*likelihood.weights(parameters), coefficients, volatility, strict=True)
        return [
            SmoothingCalibration(weights, line[0], own, names, line[1:], carryover)
            for weights, carryover, line, own in rows
        ]
