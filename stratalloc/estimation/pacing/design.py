"""One flow of a ledger as a regression: the flows, their balances and the regressors."""

from typing import Any

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc.calibration.pacing.parameters import PacingCalibration, age_weights

WINDOW = 60  # quarters; older flows say little about rates that drift
_PRIOR_STATEMENTS = 100  # the weight of the prior's lumpiness
_BALANCES = ("uncalled", "nav")
FLOWS = ("calls", "distributions")


class Design:
    """A row to each spell between two statements of a fund.

    The coefficients of the log rate are the curves [strategy, age], the recession effect, the four
    seasons, and then a series by quarter for each of: the shared level, the shock that passes, and
    every strategy's own level. `centre` holds their prior means.
    """

    def __init__(
        self, spells: pd.DataFrame, flow: int, prior: PacingCalibration, recession: pd.Series
    ) -> None:
        recession = recession.iloc[-WINDOW:]
        begins = spells["quarter"] - spells["length"] + 1
        self._balance = _BALANCES[flow]
        usable = spells[f"{self._balance}_known"] & (begins >= recession.index[0].ordinal)
        self._spells = spells = spells[usable]
        self._strategy = pd.Index(prior.strategies).get_indexer(spells["strategy"])
        self.flow = spells[FLOWS[flow]].to_numpy(float)

        curves = (prior.call_rate, prior.payout_rate)[flow]
        self.strategies, self.knots = curves.shape
        self.quarters = len(recession)
        self.curves = slice(0, curves.size)
        self.recession = curves.size
        self.seasons = slice(curves.size + 1, curves.size + 5)
        self.centre = np.zeros(self.seasons.stop + (2 + self.strategies) * self.quarters)
        self.centre[self.curves] = np.log(curves).ravel()
        self.centre[self.recession] = np.log(prior.recession_effect[flow])
        self.centre[self.seasons] = prior.season[:, flow]
        self.exposure, self.regressors = self._rows(prior.ages, recession)

    def _rows(self, knots: Array, recession: pd.Series) -> tuple[Array, Any]:
        """A spell across a gap averages its quarters, with balances between its two ends."""
        from scipy import sparse

        spells = self._spells
        lengths = spells["length"].to_numpy(int)
        spell = np.repeat(np.arange(len(spells)), lengths)
        each, length = spells.iloc[spell], lengths[spell]
        before_end = np.cumsum(lengths)[spell] - 1 - np.arange(len(spell))
        opening = each[f"opening_{self._balance}"].to_numpy(float)
        closing = each[self._balance].to_numpy(float)
        balance = closing + (opening - closing) * (before_end + 1) / length
        if self._balance == "uncalled":
            balance += each["committed"].clip(lower=0).to_numpy(float) / length
        balance = np.maximum(balance, 0)
        exposure = np.bincount(spell, balance, len(spells)).astype(float)

        date = each["quarter"].to_numpy(int) - before_end
        quarter = date - recession.index[0].ordinal
        series, strategy = self.seasons.stop + quarter, self._strategy[spell]
        by_age = age_weights(knots, each["age"].to_numpy(float) - before_end / 4)
        columns_and_values = [
            *((strategy * self.knots + knot, by_age[:, knot]) for knot in range(self.knots)),
            (np.full(len(spell), self.recession), recession.to_numpy(float)[quarter]),
            (self.seasons.start + date % 4, 1.0),
            *((series + number * self.quarters, 1.0) for number in (0, 1, 2 + strategy)),
        ]
        columns = np.concatenate([column for column, _ in columns_and_values])
        # Equal weights: by balance, a fund that called much would seem to have called early.
        values = np.concatenate([value / length for _, value in columns_and_values])
        rows, kept = np.tile(spell, len(columns_and_values)), values != 0
        shape = (len(spells), len(self.centre))
        return exposure, sparse.csr_array((values[kept], (rows[kept], columns[kept])), shape)

    def expected(self, departure: Array) -> Array:
        """The flows when the coefficients are this far from the prior's."""
        return self.exposure * np.exp(self.regressors @ (self.centre + departure))

    def _variance(self, expected: Array) -> Array:
        """Of each flow, for a lumpiness of one."""
        parts = self._spells["length"] * self._spells["funds"]
        return expected * self.exposure / parts.to_numpy(float)

    def weights(self, expected: Array, lumpiness: float) -> Array:
        """What makes each strategy's total in a quarter count as much as its lumpiness allows."""
        quarter = self._spells["quarter"].to_numpy(int)
        cell, _ = pd.factorize(quarter * self.strategies + self._strategy)
        variance = lumpiness * np.bincount(cell, self._variance(expected))
        mean = np.bincount(cell, expected)
        # A flow from next to no balance, such as a late fee, tells nothing about a rate.
        informative = mean > np.abs(np.bincount(cell, self.flow)) / 100
        return np.divide(mean, variance, out=np.zeros(len(mean)), where=informative)[cell]

    def lumpiness(self, expected: Array, prior: float) -> float:
        """From single quarters. What lasts longer is counted once, in the strategy's level."""
        error, scale = self.flow - expected, self._variance(expected)
        if not scale.any() or self._spells["funds"].gt(1).any():
            return prior
        statements = scale.sum() ** 2 / (scale @ scale)
        measured = np.clip(error @ error / scale.sum(), 0, 1)
        return float(np.average([measured, prior], weights=[statements, _PRIOR_STATEMENTS]))
