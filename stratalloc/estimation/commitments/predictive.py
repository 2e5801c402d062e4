"""Posterior predictive checks: could the fitted model have produced this history?"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc._table import Table
from stratalloc._warnings import Caution
from stratalloc.calibration.commitments import CommitmentCalibration
from stratalloc.estimation.commitments.inputs import SERIES
from stratalloc.estimation.commitments.returns import filtered_mean, stack

_SURPRISING = 0.005  # with some twenty checks, a true model fails one in about one fit in twenty


def replicate_returns(
    worlds: Sequence[CommitmentCalibration], history: pd.DataFrame, rng: np.random.Generator
) -> dict[str, Array]:
    """Both returns in each world, (world, quarter), along the history's regimes."""
    regime = (~history["after_recession"]).to_numpy(int)
    private_sd, stock_sd, stock_mean, correlation = (
        stack(worlds, name)[regime]
        for name in ("private_volatility", "stock_volatility", "stock_mean", "correlation")
    )
    first, second = rng.standard_normal((2, *correlation.shape))
    private = filtered_mean(worlds, history, private_sd * first)[:-1] + private_sd * first
    stock = stock_mean + stock_sd * (correlation * first + np.sqrt(1 - correlation**2) * second)
    return {"private_return": private.T, "stock_return": stock.T}


def _statistics(series: Array) -> dict[str, Array]:
    """Features of each row of (history, quarter)."""
    half = series.shape[1] // 2
    centred = series - series.mean(axis=1, keepdims=True)
    lagged = (centred[:, 1:] * centred[:, :-1]).sum(axis=1)
    return {
        "mean": series.mean(axis=1),
        "standard deviation": series.std(axis=1),
        "autocorrelation": lagged / (centred**2).sum(axis=1),
        "lowest": series.min(axis=1),
        "highest": series.max(axis=1),
        "later half less earlier": series[:, half:].mean(axis=1) - series[:, :half].mean(axis=1),
    }


def check(history: pd.DataFrame, replicas: Mapping[str, Array]) -> tuple[list[Table], list[str]]:
    """Tables of the history against simulated ones, and a warning on what they cannot match."""
    rows, bands = [], {}
    for name, simulated in replicas.items():
        observed, known = history[name], history[name].notna().to_numpy()
        if not observed.std() > 0:
            continue
        both = np.vstack([observed, simulated])[:, known]
        for statistic, values in _statistics(both).items():
            below = (np.sum(values[1:] < values[0]) + 0.5) / len(values)
            interval = np.quantile(values[1:], [0.05, 0.95])
            rows.append((SERIES[name], statistic, values[0], *interval, 2 * min(below, 1 - below)))
        bands[name] = observed
        for label, level in (("p05", 0.05), ("p95", 0.95)):
            band = np.quantile(both[1:], level, axis=0)
            bands[f"{name}_{label}"] = pd.Series(band, history.index[known])
    if not rows:
        return [], []
    frame = pd.DataFrame(rows, columns=["series", "statistic", "observed", "p05", "p95", "p_value"])
    caption = (
        "Each statistic of the data beside its 90% range in histories simulated from the "
        "posterior, with the same regimes and commitments. A two-sided p-value near zero marks "
        "something that the model cannot reproduce."
    )
    by_quarter = pd.DataFrame(bands).assign(recession=history["recession"].astype(int))
    tables = [
        Table(
            "predictive_checks", "Posterior predictive checks", frame, caption, {"p_value": ".3f"}
        ),
        Table(
            "predictive_bands", "The data and their simulated 90% range", by_quarter, shown=False
        ),
    ]
    failed = frame[frame["p_value"] < _SURPRISING]
    if failed.empty:
        return tables, []
    features = "; ".join(failed["series"] + ", " + failed["statistic"])
    return tables, [
        Caution(
            "poor_fit",
            f"The fitted model rarely reproduces these features of the data: {features}.",
        )
    ]
