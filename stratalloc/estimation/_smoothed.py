"""Returns that nobody could have traded at: how they show, and how to undo their smoothing."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc.data._market.column import Column
from stratalloc.estimation.smoothing.likelihood import Likelihood
from stratalloc.estimation.smoothing.model import SmoothingEstimate, SmoothingModel

# Averaging a random walk over each period gives 0.25 (Working, 1960). Traded indices stay below.
_MOST_AUTOCORRELATION = 0.2
_SIGNIFICANT = 2.33  # one-sided, at 1%
_FORMS = (("geltner", 1), ("free", 1), ("free", 2), ("free", 4))
_DISTINCT_DRAWS = 400


def _autocorrelation(values: Array) -> float:
    centred = values - values.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred)) if centred.any() else 0.0


def _evidence(returns: pd.Series) -> float:
    """The t-statistic of the autocorrelation of ranks, which one crisis cannot dominate."""
    return _autocorrelation(returns.rank().to_numpy()) * len(returns) ** 0.5


def excess_autocorrelation(returns: pd.Series) -> float | None:
    """The autocorrelation, if it is both larger than a traded asset's and more than chance."""
    found = _autocorrelation(returns.to_numpy())
    return found if found > _MOST_AUTOCORRELATION and _evidence(returns) > _SIGNIFICANT else None


@dataclass(frozen=True)
class Reported:
    """An asset's excess return at a model's frequency, and the `column` that it came from.

    `bill` is what was deducted from that column to give it.
    """

    excess: pd.Series
    bill: pd.Series
    column: Column | None = None

    def clearest(self) -> pd.Series:
        """The excess return at the column's own frequency, if smoothing shows better there."""
        index = self.excess.index
        if self.column is None or self.column.frequency in ("D", index.freqstr[0]):
            return self.excess
        parts = self.column.values[self.column.values.index.asfreq(index.freq).isin(index)]
        if parts.index.asfreq(index.freq).nunique() < len(index) or parts.hasnans:
            return self.excess
        finer = parts - self._bill_in(parts.index)
        return finer if _evidence(finer) >= _evidence(self.excess) else self.excess

    def autocorrelation(self) -> float | None:
        return excess_autocorrelation(self.clearest())

    def compounded(self, excess: pd.Series) -> pd.Series:
        """A series like `clearest`, back at the model's frequency."""
        if len(excess) == len(self.excess):
            return excess
        periods = excess.index.asfreq(self.excess.index.freq)
        return (1 + excess + self._bill_in(excess.index)).groupby(periods).prod() - 1 - self.bill

    def _bill_in(self, parts: pd.PeriodIndex) -> Array:
        """The bill's return, spread evenly over the parts of each period."""
        each = (1 + self.bill) ** (len(self.bill) / len(parts)) - 1
        return each.reindex(parts.asfreq(self.bill.index.freq)).to_numpy()


@dataclass(frozen=True)
class Unsmoothed:
    """A reported series with the smoothing model that suits it, and that model's best fit."""

    reported: pd.Series
    model: SmoothingModel
    fit: SmoothingEstimate

    @classmethod
    def of(cls, reported: pd.Series) -> "Unsmoothed":
        """Fit the form of smoothing with the lowest AIC, among those that the sample can bear."""
        values = reported.to_numpy()
        forms = [form for form in _FORMS if form[1] <= max(1, len(values) // 12)]

        def criterion(form: tuple[str, int]) -> float:
            data = (values, np.empty((len(values), 0)), np.zeros(len(values)))
            likelihood = Likelihood(*form, *data, skip=forms[-1][1])
            return likelihood.size - likelihood.peaks()[0].log_likelihood

        SmoothingModel(reported, 1)  # refuses a series that is too short or constant
        method, lags = min(forms, key=criterion)
        model = SmoothingModel(reported, lags, method=method)
        return cls(reported, model, model.fit(draws=0))

    def scales(self, draws: int, seed: int) -> Array:
        """For each draw of the weights, the true volatility as a multiple of the best fit's."""
        sample = self.model.fit(seed=seed, draws=min(draws, _DISTINCT_DRAWS)).sample
        values = self.reported.to_numpy()
        best, *drawn = (each.unsmooth(values).std() for each in (self.fit.point, *sample))
        return np.resize(np.array(drawn) / best, draws)

    def summary(self) -> dict[str, object]:
        point = self.fit.point
        return {
            "weights": point.weights.tolist(),
            "carryover": point.carryover,
            "reported_volatility": float(self.reported.std()),
            "true_volatility": float(self.fit.unsmoothed.std()),
            "periods_per_year": self.fit.diagnostics["periods_per_year"],
        }
