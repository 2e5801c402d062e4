"""Section 4.1's recipe: least squares and sample moments by regime, with no prior.

Calls follow regression (25), with Newey-West errors. The private return process matches the mean
and volatility by regime, and the autocorrelation of log returns, where the paper uses gross ones.
Switch probabilities are counted on NBER's record since 1946, or on the sample for other regimes.

The draws come from the likelihood under a flat prior, because robust errors are far too small for a
few recession quarters. They are centred on its peak, which can differ from least squares.
"""

from typing import Any

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc._errors import InputError
from stratalloc._table import Table
from stratalloc.calibration.commitments import PUBLISHED, REGIMES, CommitmentCalibration
from stratalloc.estimation.commitments.inputs import SERIES, by_regime
from stratalloc.estimation.commitments.rates import Switches

_FEWEST = 5  # quarters of each regime
_CALL_RATES = ["call_rate_uncalled", "call_rate_new"]
_ROUNDING = 1e-9
_REMEDY = "use the default prior"


def sample_figures(history: pd.DataFrame) -> pd.DataFrame:
    """What the data alone say, a column to each regime; NaN where they say nothing."""
    figures: dict[str, list[Any]] = {}
    calls = [_call_rates(quarters) for quarters in by_regime(history, "call_rate")]
    for name in [*_CALL_RATES, *(f"{rate}_error" for rate in _CALL_RATES)]:
        figures[name] = [fit.get(name, np.nan) for fit in calls]
    for name, series, statistic in (
        ("payout_rate", "payout_rate", "mean"),
        ("private_mean", "private_return", "mean"),
        ("private_sd", "private_return", "std"),
        ("log_risk_free", "risk_free", "mean"),
        ("stock_mean", "stock_return", "mean"),
        ("stock_volatility", "stock_return", "std"),
    ):
        figures[name] = [part[series].agg(statistic) for part in by_regime(history, series)]
    private = history["private_return"]
    with np.errstate(invalid="ignore", divide="ignore"):  # a constant series has no correlation
        figures["correlation"] = [
            part["private_return"].corr(part["stock_return"], min_periods=3)
            for part in by_regime(history, "private_return")
        ]
        figures["autocorrelation"] = [private.corr(private.shift(), min_periods=3)] * 2
    return pd.DataFrame.from_dict(figures, orient="index", columns=REGIMES, dtype=float)


def _call_rates(quarters: pd.DataFrame) -> dict[str, float]:
    """Regression (25), with Newey-West errors."""
    from linearmodels.iv import IV2SLS

    design = np.column_stack([np.ones(len(quarters)), quarters["new_share"]])
    if len(quarters) < 2 or np.linalg.matrix_rank(design, rtol=1e-7) < 2:
        return {}
    lags = min(int(4 * (len(quarters) / 100) ** (2 / 9)), len(quarters) - 1)
    # Rows of zeros for the quarters in between change no estimate, and keep each lag its length.
    calendar = pd.period_range(quarters.index[0], quarters.index[-1])
    rows = pd.DataFrame(np.column_stack([quarters["call_rate"], design]), quarters.index)
    spaced = rows.reindex(calendar, fill_value=0.0).to_numpy()
    with np.errstate(invalid="ignore", divide="ignore"):  # a perfect fit
        model = IV2SLS(spaced[:, 0], spaced[:, 1:], None, None)
        fit = model.fit(cov_type="kernel", bandwidth=lags)
        errors = fit.std_errors if len(quarters) > 2 else [np.nan] * 2
    names = [*_CALL_RATES, *(f"{rate}_error" for rate in _CALL_RATES)]
    return dict(zip(names, [*fit.params, *errors], strict=True))


def sample_table(history: pd.DataFrame) -> Table:
    counts = {f"quarters of {name}": map(len, by_regime(history, name)) for name in SERIES}
    counted = pd.DataFrame.from_dict({k: list(v) for k, v in counts.items()}, orient="index")
    frame = pd.concat([sample_figures(history), counted.set_axis(REGIMES, axis=1)])
    caption = (
        "Least squares and sample moments, with no prior. Returns are quarterly logs, sorted by "
        "the regime of the quarter before; the autocorrelation is over both regimes. The errors "
        "are Newey-West's, and are far too small for a regime with few quarters."
    )
    return Table("sample", "What the data alone say", frame.rename_axis("figure"), caption)


def calibrate(history: pd.DataFrame, record: pd.Series) -> CommitmentCalibration:
    """The paper's point estimate, or an error that names the regime that cannot support it."""
    for name, words in SERIES.items():
        for regime, part in zip(REGIMES, by_regime(history, name), strict=True):
            if len(part) < _FEWEST:
                raise InputError(
                    f"with no prior, each regime needs at least {_FEWEST} quarters of data, and "
                    f"{regime} has {len(part)} quarters with a {words}; {_REMEDY}"
                )
    figures = sample_figures(history)
    for name, series, lowest in (
        ("call_rate_uncalled", "call_rate", 0),
        ("call_rate_new", "call_rate", 0),
        ("payout_rate", "payout_rate", 0),
        ("correlation", "private_return", -1),
    ):
        for regime, part in zip(REGIMES, by_regime(history, series), strict=True):
            if not lowest - _ROUNDING <= (value := figures.loc[name, regime]) <= 1 + _ROUNDING:
                found = "is not identified by" if np.isnan(value) else f"is {value:.3g} on"
                raise InputError(
                    f"with no prior, {name} in {regime} {found} its {len(part)} quarters, and "
                    f"must lie between {lowest} and 1; {_REMEDY}"
                )
        figures.loc[name] = figures.loc[name].clip(lowest, 1)

    direct = [*_CALL_RATES, "payout_rate", "log_risk_free", "stock_mean", "stock_volatility"]
    world = PUBLISHED["table_1"].replace(
        switch_probability=Switches(record).guess,
        **{name: figures.loc[name].to_numpy() for name in [*direct, "correlation"]},
    )
    mean, sd, autocorrelation = figures.loc[
        ["private_mean", "private_sd", "autocorrelation"]
    ].values
    matched = match_moments(world, mean, sd, autocorrelation[0])
    if matched is None:
        recessions, expansions = map(len, by_regime(history, "private_return"))
        raise InputError(
            f"with no prior, no return process has the autocorrelation of {autocorrelation[0]:.2f} "
            f"and the means and volatilities seen in {recessions} recession quarters and "
            f"{expansions} expansion quarters; {_REMEDY}"
        )
    return matched


def match_moments(
    world: CommitmentCalibration, mean: Array, sd: Array, autocorrelation: float
) -> CommitmentCalibration | None:
    """`world` with the private return process that has these moments, if there is one.

    As in the paper, `mean_persistence` equals `return_feedback`. Given their value, the intercepts
    and the shocks' variances solve linear equations, which leaves one equation in one unknown.
    """
    from scipy.optimize import brentq

    chain, shares = world.transition(), world.regime_shares()  # the chain is reversible
    deviation = mean - shares @ mean
    between = shares @ deviation**2

    def solve(feedback: float) -> tuple[Array, Any, Any]:
        """Intercepts, variances of the shocks, and the excess over the wanted autocorrelation."""
        persistence, fresh = 2 * feedback, feedback**2 * chain
        intercept = mean - persistence * chain @ mean
        carried = np.eye(2) - persistence**2 * chain
        mixing = persistence**2 * (chain @ mean**2 - (chain @ mean) ** 2)
        variance = np.linalg.solve(carried + fresh, carried @ sd**2 - mixing)
        covariance = (
            persistence * (between + shares @ (sd**2 - variance))
            + feedback * shares @ variance
            + shares @ (deviation * (chain @ intercept))
        )
        return intercept, variance, covariance / (between + shares @ sd**2) - autocorrelation

    limit = 0.499
    if not solve(-limit)[2] < 0 < solve(limit)[2]:
        return None
    feedback = brentq(lambda value: solve(value)[2], -limit, limit)
    intercept, variance, _ = solve(feedback)
    if not (variance > 0).all():
        return None
    return world.replace(
        mean_persistence=feedback,
        return_feedback=feedback,
        private_intercept=intercept,
        private_volatility=np.sqrt(variance),
    )
