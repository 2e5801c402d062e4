"""How often smoothed returns are detected, and how well `unsmooth` covers their true volatility.

The first two tables are synthetic. The last two use the real returns that linearmodels ships and,
if it is at hand, Goyal and Welch's S&P 500 with and without dividends.
"""

import numpy as np
import pandas as pd
from measure import DATA

from stratalloc import calibration, data, estimation
from stratalloc._warnings import codes_of
from stratalloc.estimation._smoothed import excess_autocorrelation

WEIGHTS = calibration.SmoothingCalibration([0.5, 0.3, 0.2])
HISTORIES = 200


def detection(rng: np.random.Generator) -> pd.DataFrame:
    def averaged(periods: int) -> np.ndarray:
        return np.diff(rng.normal(size=(periods + 1) * 21).cumsum().reshape(-1, 21).mean(axis=1))

    cases = {
        "traded": lambda periods: rng.standard_t(5, periods),
        "averaged": averaged,
        "appraised": lambda periods: WEIGHTS.smooth(rng.standard_t(5, periods)),
    }
    shares = {
        periods: {
            name: np.mean(
                [bool(excess_autocorrelation(pd.Series(f(periods)))) for _ in range(1000)]
            )
            for name, f in cases.items()
        }
        for periods in (60, 120, 360)
    }
    return pd.DataFrame(shares)


def coverage(rng: np.random.Generator, periods: int = 120, volatility: float = 0.08) -> pd.Series:
    """How often the VAR's 90% interval holds the true volatility of a quarterly asset."""
    index = pd.period_range("1990Q1", periods=periods, freq="Q")
    held = []
    for _ in range(HISTORIES):
        bill = pd.Series(rng.normal(0.008, 0.001, periods), index)
        true = np.expm1(rng.normal(0.015, volatility, periods + 2))
        table = pd.DataFrame({"risk_free": bill, "Private": bill + WEIGHTS.smooth(true)[2:]})
        model = estimation.VarModel(table, unsmooth="Private")
        ways = {
            "as reported": estimation.VarModel(table),
            "unsmoothed, weights taken as known": estimation.VarModel(model.returns()),
            "unsmooth option": model,
        }
        row = {}
        for way, each in ways.items():
            drawn = [draw.covariance[1, 1] ** 0.5 for draw in each.fit(draws=150).sample]
            low, high = np.quantile(drawn, [0.05, 0.95])
            row[way] = low < volatility < high
        held.append(row)
    return pd.DataFrame(held).mean()


def false_alarms() -> str:
    from linearmodels.datasets import french

    table = french.load().drop(columns=["dates", "MktRF", "SMB", "HML", "Mom"])
    excess = table.drop(columns="RF").sub(table["RF"], axis=0)
    flagged = [name for name in excess if excess_autocorrelation(excess[name])]
    return f"{len(flagged)} of {excess.shape[1]} stock portfolios are called smoothed: {flagged}"


def dividends() -> pd.DataFrame:
    """The share of windows, starting each year from 1949, that are warned to omit dividends."""
    table = data.read_market(DATA / "goyal_welch_2022_monthly.csv").as_written().table
    shares = {}
    for years in (10, 20, 30):
        windows = [table.loc[f"{y}" : f"{y + years - 1}"] for y in range(1949, 2018 - years)]
        shares[years] = {
            label: np.mean([warned(window[name].rename("stock_return")) for window in windows])
            for label, name in (("with dividends", "CRSP_SPvw"), ("without", "CRSP_SPvwx"))
        }
    return pd.DataFrame(shares)


def warned(returns: pd.Series) -> bool:
    return "no_dividends" in codes_of(data.read_market(returns).audit.warnings)


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    print(detection(generator), coverage(generator), false_alarms(), sep="\n\n")
    if DATA.is_dir():
        print(f"\n{dividends().round(2)}")
