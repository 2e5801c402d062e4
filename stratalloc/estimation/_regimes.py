"""Which quarters are recessions: NBER's dates, the user's, or inferred from stock returns."""

import os
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stratalloc import data
from stratalloc._errors import InputError
from stratalloc.data._audit import Audit
from stratalloc.data._market import Market
from stratalloc.data._regimes import regimes_in
from stratalloc.data._tables import RawTable, from_frame, read_table

_MARKOV_QUARTERS = 40
POSTWAR = pd.Period("1946Q1")


class Regimes(NamedTuple):
    """Where the regimes came from, and whether each quarter is a recession.

    `record` is the stretch on which the paper's recipe counts switches.
    """

    source: str
    recession: pd.Series
    record: pd.Series


def choose_regimes(given: Any, market: Market, quarters: pd.PeriodIndex, audit: Audit) -> Regimes:
    """The regimes of `quarters`, and of the quarter before them where it is known."""
    if given is None and market._has("recession"):
        source, dated = "the market's recession column", _from_market(market, quarters, audit)
    elif given is None:
        source, dated = "NBER's dates", data.nber_recessions()
    elif isinstance(given, str) and given == "markov":
        stock = market.select("stock_return", end=quarters[-1])["stock_return"]
        source, dated = "Markov switching in stock returns", _infer(np.log1p(stock), audit)
    elif isinstance(given, str | os.PathLike | RawTable):
        table = given if isinstance(given, RawTable) else read_table(given)
        source, dated = table.name, regimes_in(table)
        audit.entries += table.audit.entries
        audit.warnings += table.audit.warnings
        audit.hashes |= table.audit.hashes
    else:
        source, dated = "the regimes given", _by_quarter(given)

    if len(missing := quarters.difference(dated.index)):
        raise InputError(
            f"{source}: no regime for {len(missing)} of the ledger's quarters, the first being "
            f"{missing[0]}; give regimes that cover {quarters[0]} to {quarters[-1]}, or shorten "
            "the sample with start and end"
        )
    audit.note("regimes", "assumed", f"Recessions are taken from {source}.")
    recession = dated.loc[quarters[0] - 1 : quarters[-1]].astype(bool)
    if source == "NBER's dates" and quarters[0] > POSTWAR:
        return Regimes(source, recession, dated.loc[POSTWAR : quarters[-1]])
    return Regimes(source, recession, recession)


def _from_market(market: Market, quarters: pd.PeriodIndex, audit: Audit) -> pd.Series:
    """The market's own regimes, and NBER's for the quarters that it does not reach."""
    own, official = market.select("recession")["recession"] > 0, data.nber_recessions()
    borrowed = official[official.index.isin(quarters.difference(own.index))]
    if borrowed.empty:
        return own
    audit.warn(
        "regimes_borrowed",
        f"The market's recession column lacks {len(borrowed)} of the sample's quarters, the first "
        f"being {borrowed.index[0]}; NBER's dates are used for those.",
    )
    return pd.concat([own, borrowed]).sort_index()


def _by_quarter(given: Any) -> pd.Series:
    """A quarter is a recession if any date in it is."""
    if isinstance(given, pd.DataFrame):
        return regimes_in(from_frame(given, "the regimes"))
    dates = getattr(given, "index", None)
    if not isinstance(dates, pd.PeriodIndex | pd.DatetimeIndex):
        raise InputError(
            "regimes must be a file, 'markov', or a dated Series that is true in recessions"
        )
    if not given.isin([0, 1]).all():
        raise InputError("regimes must be true or 1 in recessions, and false or 0 otherwise")
    if isinstance(dates, pd.DatetimeIndex):
        dates = dates.tz_localize(None).to_period("D")
    return given.astype(bool).groupby(dates.asfreq("Q")).any()


def _infer(stock: pd.Series, audit: Audit) -> pd.Series:
    """Two states for the mean and variance of log returns; the more volatile is the recession."""
    from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

    if len(stock) < _MARKOV_QUARTERS or not stock.std() > 0:
        raise InputError(
            f"inferring regimes needs at least {_MARKOV_QUARTERS} quarters of varying stock "
            f"returns up to the ledger's end; the market has {len(stock)}"
        )
    standard = ((stock - stock.mean()) / stock.std()).to_numpy()
    model = MarkovRegression(standard, k_regimes=2, switching_variance=True)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fit = model.fit([0.75, 0.05, -0.3, 0.1, 2.5, 0.6], cov_type="none", maxiter=500)
    except (np.linalg.LinAlgError, RuntimeError) as error:
        raise InputError(f"regimes cannot be inferred from these stock returns: {error}") from None
    variance = fit.params[-2:]
    bad = int(np.argmax(variance))
    # A return reveals the regime of the quarter before it, so today's is a forecast.
    chance = fit.smoothed_marginal_probabilities
    chance = np.append(chance[:, bad], fit.regime_transition[bad, :, 0] @ chance[-1])
    audit.warn(
        "regimes_inferred",
        "Regimes are inferred from stock returns: a recession is a quarter of high volatility "
        f"({np.sqrt(variance.max() / variance.min()):.1f} times the other's), and the chance of "
        f"one today is {chance[-1]:.0%}. The intervals treat the inferred regimes as known.",
    )
    if not fit.mle_retvals["converged"]:
        audit.warn(
            "search_not_converged",
            "The Markov-switching fit did not converge; supply your own regimes.",
        )
    return pd.Series(chance > 0.5, pd.period_range(stock.index[0] - 1, stock.index[-1]))
