"""Private and stock returns: their joint likelihood, the filtered mean, and unsmoothing."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc._warnings import introduced
from stratalloc.calibration.commitments import CommitmentCalibration
from stratalloc.estimation.commitments.prior import positions

_LAGS = 16  # the last stands for all earlier quarters too
# Added once to each sum of squares. Without it, the two quarters of a thin regime could be fitted
# exactly, by a correlation of one or a volatility of zero.
_STRAY_SQUARE = 0.01**2
_ONE, _STOCK, _PRIVATE = 0, 1, 2


class Returns:
    r"""The normal likelihood of both log returns, given the regime of the quarter before.

    Equation (13) makes the private shock linear in past returns and regimes,

    .. math:: \log R_t - \sum_{j \ge 0} \varrho_1^j (\varrho_2 \log R_{t-1-j} + \nu(s_{t-1-j})),

    so one moment matrix for each regime stands for a history of any length. A quarter that lacks
    one of the returns counts for the other. A private return over several quarters, where reports
    are missing, counts as one independent observation of their sum.

    Parameters
    ----------
    gap : `mean_persistence` less `return_feedback`, or None to hold both at zero.
    """

    def __init__(self, history: pd.DataFrame, gap: float | None) -> None:
        names = ["stock_volatility", "private_volatility", "stock_mean", "correlation"]
        names += ["private_intercept", *([] if gap is None else ["persistence"])]
        self.where, self._gap = positions(*names), gap

        stock, private = history["stock_return"], history["private_return"]
        typical = private.mean() if private.notna().any() else 0.0
        before = history["after_recession"].astype(float)
        columns = [np.ones(len(history)), stock.fillna(0), private.fillna(0)]
        columns += [private.shift(lag + 1).fillna(typical) for lag in range(_LAGS)]
        columns += [before.shift(lag).fillna(before.iloc[0]) for lag in range(_LAGS)]
        rows = np.column_stack(columns)
        self._groups = []
        for has_stock, has_private in ((True, True), (True, False), (False, True)):
            chosen = (stock.notna() == has_stock) & (private.notna() == has_private)
            if chosen.any():
                parts = [rows[chosen & (before == recession)] for recession in (1, 0)]
                self._groups.append((has_stock, has_private, np.array([p.T @ p for p in parts])))

        self._spans = []
        spans = history.reindex(columns=["span_return", "span_quarters"])
        for end in np.flatnonzero(spans["span_return"].notna()):
            length = int(spans["span_quarters"].iloc[end])
            slump = before.iloc[end + 1 - length : end + 1].sum()
            counts = np.array([slump, length - slump])
            self._spans.append((spans["span_return"].iloc[end], length, counts))

        by_regime = [history[before == recession] for recession in (1, 0)]
        moments = [("stock_return", "std"), ("private_return", "std"), ("stock_return", "mean")]
        self.guess = np.full(len(self.where), np.nan)
        self.guess[:6] = [part[name].agg(how) for name, how in moments for part in by_regime]
        self.guess[8:10] = [part["private_return"].mean() for part in by_regime]

    def _shock_weights(self, values: Array) -> Array:
        """What multiplies each column to give the private shock, (draw, column)."""
        persistence = np.zeros((len(values), 1)) if self._gap is None else values[:, 10:]
        own = (persistence + (self._gap or 0.0)) / 2
        intercept = values[:, 8:10] * (1 - persistence)
        decay = own ** np.arange(_LAGS)
        decay[:, -1:] /= 1 - own
        weights = np.zeros((len(values), 3 + 2 * _LAGS))
        weights[:, _ONE] = -intercept[:, 1] / (1 - own[:, 0])
        weights[:, _PRIVATE] = 1
        weights[:, 3:-_LAGS] = (own - persistence) * decay
        weights[:, -_LAGS:] = (intercept[:, 1:] - intercept[:, :1]) * decay
        return weights

    def __call__(self, values: Array) -> Array:
        stock_sd, private_sd, mean, correlation = values[:, :8].T.reshape(4, 2, -1)
        weights = self._shock_weights(values)
        total = np.zeros_like(mean)
        for has_stock, has_private, moments in self._groups:
            quarters = moments[:, _ONE, _ONE, None]
            floor, stock, private = (quarters > 0) * _STRAY_SQUARE, 0.0, 0.0
            if has_stock:
                sums = moments[:, _STOCK, :2, None]
                stock = sums[:, _STOCK] - mean * (2 * sums[:, _ONE] - quarters * mean) + floor
                stock /= stock_sd**2
                total -= quarters * np.log(stock_sd)
            if has_private:
                products = weights @ moments
                private = ((products * weights).sum(axis=2) + floor) / private_sd**2
                total -= quarters * np.log(private_sd)
            if has_stock and has_private:
                cross = (products[..., _STOCK] - mean * products[..., _ONE]) / stock_sd / private_sd
                free = 1 - correlation**2
                total -= (stock + private - 2 * correlation * cross) / (2 * free)
                total -= quarters / 2 * np.log(free)
            else:
                total -= (stock + private) / 2
        return total.sum(axis=0) + self._over_spans(values)

    def _over_spans(self, values: Array) -> Array:
        persistence = np.zeros(len(values)) if self._gap is None else values[:, 10]
        feedback = (persistence - (self._gap or 0.0)) / 2
        total = np.zeros(len(values))
        for earned, length, counts in self._spans:
            # What a shock adds to the returns of the following 0, 1, ... quarters.
            later = (
                feedback * (1 - persistence ** np.arange(length + 1)[:, None]) / (1 - persistence)
            )
            weight = ((1 + later[:-1]) ** 2).sum(axis=0) + later[-1] ** 2 / (1 - persistence**2)
            variance = values[:, 2:4] ** 2 @ counts / length * weight
            total -= ((earned - values[:, 8:10] @ counts) ** 2 / variance + np.log(variance)) / 2
        return total


def stack(worlds: Sequence[CommitmentCalibration], name: str) -> Array:
    """One field of several calibrations, with the calibrations on the last axis."""
    return np.array([getattr(world, name) for world in worlds]).T


def filtered_mean(
    worlds: Sequence[CommitmentCalibration], history: pd.DataFrame, shocks: Array | None = None
) -> Array:
    """The expected log private return before the first quarter and after each, (date, world).

    An unknown return is taken to be as expected. Given `shocks`, (quarter, world), the returns are
    the expected ones plus those, instead of the history's.
    """
    own, feedback = stack(worlds, "mean_persistence"), stack(worlds, "return_feedback")
    intercept = stack(worlds, "private_intercept")
    expected = np.empty((len(history) + 1, len(worlds)))
    expected[0] = intercept[int(not history["after_recession"].iloc[0])] / (1 - own - feedback)
    quarters = zip(history["private_return"], history["recession"], strict=True)
    for t, (earned, recession) in enumerate(quarters):
        if shocks is not None:
            earned = expected[t] + shocks[t]
        elif np.isnan(earned):
            earned = expected[t]
        expected[t + 1] = own * expected[t] + feedback * earned + intercept[int(not recession)]
    return expected


def unsmoothed(history: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The history with two lags of smoothing taken out of private returns, and any warnings."""
    from stratalloc.estimation.smoothing import SmoothingModel

    reported = history["private_return"]
    series = reported.loc[reported.first_valid_index() : reported.last_valid_index()]
    smoothing = SmoothingModel(series.fillna(series.mean()), lags=2).fit(draws=0)
    true = smoothing.unsmoothed.reindex(history.index).where(reported.notna())
    return history.assign(private_return=true), [
        introduced("Unsmoothing", warning) for warning in smoothing.warnings
    ]


def unsmoothed_centre(centre: CommitmentCalibration) -> CommitmentCalibration:
    """A calibration of reported returns as one of true returns: each shock arrives at once."""
    whole_effect = (1 - centre.mean_persistence) / (1 - centre.persistence)
    volatility = np.minimum(whole_effect * np.array(centre.private_volatility), 0.99)
    return centre.without_autocorrelation().replace(private_volatility=volatility)
