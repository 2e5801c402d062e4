"""What a history of weights earned, and how much of a difference could be luck."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from stratalloc._bootstrap import block_resamples
from stratalloc._checks import Array
from stratalloc.allocation._utility import log_certainty_equivalent

MEASURES = ("wealth", "annual_return", "volatility", "sharpe_ratio", "certainty_equivalent",
            "drawdown", "turnover")  # fmt: skip
_BATCH = 500_000  # resampled periods held at once


class Record(NamedTuple):
    """One strategy's history, with periods along the last axis."""

    returns: Array  # after costs; -1 or less is ruin
    risk_free: Array
    trades: Array  # risky assets bought and sold, as a share of wealth


def trade(weights: Array, risky: Array, risk_free: Array, cost: float) -> Record:
    """Rebalance to each row of `weights` as its period opens, paying `cost` on what is traded.

    The first portfolio is taken as already held, and so is the first after a ruin. Any leading
    axes are separate histories.
    """
    gross = 1 + risk_free + (weights * (risky - risk_free[..., None])).sum(axis=-1)
    trades = np.zeros(gross.shape)
    left = drifted(weights, risky, risk_free)[..., :-1, :]
    trades[..., 1:] = np.abs(weights[..., 1:, :] - left).sum(axis=-1) * (gross[..., :-1] > 0)
    return Record(gross * np.maximum(1 - cost * trades, 0) - 1, risk_free, trades)


def drifted(weights: Array, risky: Array, risk_free: Array) -> Array:
    """What a period's returns make of its weights; after a ruin, the same weights."""
    bill = np.expand_dims(risk_free, -1)
    gross = 1 + bill + (weights * (risky - bill)).sum(axis=-1, keepdims=True)
    return np.divide(weights * (1 + risky), gross, out=np.array(weights), where=gross > 0)


def wealth(returns: Array) -> Array:
    """What one unit has become at the end of each period. Ruin is final."""
    return np.cumprod(np.maximum(1 + returns, 0), axis=-1, dtype=float)


def measure(record: Record, risk_aversion: float, periods_per_year: float) -> Array:
    """The `MEASURES`, along the first axis."""

    periods = record.returns.shape[-1]
    path = wealth(record.returns)
    ruined = (record.returns <= -1).any(axis=-1)
    growth = np.log1p(np.where(record.returns > -1, record.returns, 0))
    sure = log_certainty_equivalent(growth, risk_aversion)
    excess = record.returns - record.risk_free
    lost = min(periods - 1, 1)  # degrees of freedom
    risk = excess.std(axis=-1, ddof=lost)
    # All in bills is no reward for no risk, not an undefined ratio.
    sharpe = excess.mean(axis=-1) / np.where(risk > 1e-12, risk, np.inf)
    return np.array(
        [
            path[..., -1],
            path[..., -1] ** (periods_per_year / periods) - 1,
            record.returns.std(axis=-1, ddof=lost) * np.sqrt(periods_per_year),
            sharpe * np.sqrt(periods_per_year),
            np.where(ruined, -1, np.expm1(sure * periods_per_year)),
            (1 - path / np.maximum(np.maximum.accumulate(path, axis=-1), 1)).max(axis=-1),
            record.trades.mean(axis=-1) * periods_per_year,
        ]
    )


def difference(
    first: Record,
    second: Record,
    risk_aversion: float,
    periods_per_year: float,
    *,
    block: int,
    resamples: int,
    seed: int,
) -> pd.DataFrame:
    """`first` less `second` on each measure, with a 90% interval by circular block bootstrap.

    Both take the same blocks of periods, which keeps their correlation.
    """

    def gap(chosen: np.ndarray) -> Array:
        pair = (Record(*(series[chosen] for series in record)) for record in (first, second))
        return np.subtract(*(measure(record, risk_aversion, periods_per_year) for record in pair))

    periods = len(first.returns)
    frame = pd.DataFrame({"difference": gap(np.arange(periods))}, index=list(MEASURES))
    if not resamples:
        return frame.assign(p05=np.nan, p95=np.nan)
    rng = np.random.default_rng(seed)
    batch = max(_BATCH // periods, 1)
    gaps = [
        gap(block_resamples(periods, block, min(batch, resamples - done), rng))
        for done in range(0, resamples, batch)
    ]
    low, high = np.quantile(np.concatenate(gaps, axis=1), [0.05, 0.95], axis=1)
    return frame.assign(p05=low, p95=high)
