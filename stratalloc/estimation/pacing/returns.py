"""Returns of stocks, bonds and each strategy, with the lags at which appraisals report them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc._errors import InputError
from stratalloc.calibration.pacing.parameters import PacingCalibration
from stratalloc.calibration.smoothing import SmoothingCalibration
from stratalloc.estimation._regimes import POSTWAR
from stratalloc.estimation.pacing.belief import Belief
from stratalloc.estimation.pacing.inputs import Books
from stratalloc.estimation.smoothing.model import SmoothingModel

# Mean returns are so hard to measure that a plan should not extrapolate a good decade. They are
# anchored at these quarterly values, which are assumptions and not estimates.
_STOCK_PREMIUM = Belief(0.06 / 4, 0.015 / 4)
_POOL_ALPHA = Belief(0.02 / 4, 0.0125 / 4)
_STRATEGY_ALPHA_SD = 0.01 / 4
_POOL_BETA_SD, _STRATEGY_BETA_SD = 0.2, 0.15
_LOG_VOLATILITY_SD = 0.3
_PRIOR_QUARTERS = 20  # the weight of the prior's appraisal lags
_FEWEST = 20  # quarters from which lags, a beta or a volatility can be told
_RATE_QUARTERS = 120  # the bond return is the average bill rate of thirty years
_SMOOTHING_DRAWS = 100


class Returns(NamedTuple):
    """Fields of the calibration, with the point in the first row, and what they rest on."""

    fields: dict[str, Array]
    quarters: int  # of private returns that could be set against stocks
    reported: pd.DataFrame  # by quarter, for each strategy and then the whole programme


def fit_returns(
    books: Books,
    market: pd.DataFrame,
    prior: PacingCalibration,
    draws: int,
    rng: np.random.Generator,
) -> Returns:
    """`market` has `stock_return`, `risk_free` and `recession`, through the ledger's end."""
    market = market.loc[POSTWAR:]
    fields, premium, bill = _liquid(market.dropna(), prior, draws, rng)
    reported = _reported(books)
    lags = len(prior.appraisal_weights) - 1
    dates = pd.period_range(reported.index[0] - lags, reported.index[-1])
    stock = (market["stock_return"] - market["risk_free"]).reindex(dates)
    excess = reported.sub(market["risk_free"].reindex(reported.index).fillna(bill), axis=0)

    weights, quarters = _appraisal_weights(excess.iloc[:, -1], stock, prior, draws, rng)
    stock_variance = float(np.mean(fields["stock_volatility"][0, 1] ** 2))
    evidence = [
        _Evidence(excess[name], stock, weights[0], premium[0], stock_variance) for name in excess
    ]
    nav = books.holdings().groupby("strategy")["nav"].sum().reindex(prior.strategies).fillna(0)
    usual = float(np.average(prior.stock_beta, weights=nav.clip(lower=1e-9)))
    pool_beta = Belief(usual, _POOL_BETA_SD).given(evidence[-1].beta)
    pool_alpha = _POOL_ALPHA.given(evidence[-1].alpha(pool_beta.mean))
    beta_shift, alpha_pool = pool_beta.rows(draws, rng) - usual, pool_alpha.rows(draws, rng)

    columns = []
    for n, own in enumerate(evidence[:-1]):
        beta = _around(prior.stock_beta[n] + beta_shift, _STRATEGY_BETA_SD, own.beta, rng)
        alpha = _around(alpha_pool, _STRATEGY_ALPHA_SD, own.alpha(beta[0]), rng)
        volatility = Belief(np.log(max(prior.private_volatility[n], 1e-3)), _LOG_VOLATILITY_SD)
        volatility = volatility.given(own.log_volatility)
        yearly = (1 + bill + alpha + beta * premium) ** 4 - 1
        pending = own.unreported(alpha[0], beta[0])
        columns.append((yearly, beta, np.exp(volatility.rows(draws, rng)), pending))
    yearly, betas, volatilities, unreported = (
        np.array(part) for part in zip(*columns, strict=True)
    )
    fields |= {
        "private_return": yearly.T.clip(-0.5, 0.5),
        "stock_beta": betas.T,
        "private_volatility": volatilities.T.clip(max=0.5),
        "appraisal_weights": weights,
        "unreported_return": np.tile(unreported, (draws + 1, 1, 1)),
    }
    return Returns(fields, quarters, reported)


def _liquid(
    market: pd.DataFrame, prior: PacingCalibration, draws: int, rng: np.random.Generator
) -> tuple[dict[str, Array], Array, float]:
    """The fields for stocks and bonds, with the quarterly stock premium and bill return."""
    excess = market["stock_return"] - market["risk_free"]
    belief, bill = _STOCK_PREMIUM, (1 + prior.bond_return) ** 0.25 - 1
    volatility, gap = prior.stock_volatility, prior.recession_stock_gap
    if len(market) >= _FEWEST:
        belief = belief.given(Belief(excess.mean(), excess.sem()))
        bill = float(market["risk_free"].iloc[-_RATE_QUARTERS:].mean())
    logs, recession = np.log1p(excess), market["recession"].astype(bool)
    if min(recession.sum(), (~recession).sum()) >= _FEWEST:
        volatility = np.array([logs[recession].std(), logs[~recession].std()])
        gap = logs[recession].mean() - logs[~recession].mean()
    premium = belief.rows(draws, rng)
    fields = {
        "stock_return": (1 + bill + premium) ** 4 - 1,
        "bond_return": np.full(draws + 1, (1 + bill) ** 4 - 1),
        "stock_volatility": np.tile(volatility, (draws + 1, 1)),
        "recession_stock_gap": np.full(draws + 1, gap),
    }
    return fields, premium, bill


def _reported(books: Books) -> pd.DataFrame:
    """Quarterly returns of the funds valued at both ends: by strategy, and last of them all."""
    spells = books.spells[books.spells["valued"] & books.spells["length"].eq(1)]
    cell = (
        spells["quarter"].to_numpy(int) - books.quarters.asi8[0],
        pd.Index(books.strategies).get_indexer(spells["strategy"]),
    )
    sums = np.zeros((len(books.quarters), len(books.strategies) + 1, 4))
    np.add.at(sums, cell, spells[["opening_nav", "nav", "calls", "distributions"]].to_numpy(float))
    sums[:, -1] = sums.sum(axis=1)
    opening, closing, calls, distributions = np.moveaxis(sums, -1, 0)
    # While calls rival the NAV, fees and timing swamp the return.
    gross = (closing + distributions - calls) / np.where(opening > 2 * abs(calls), opening, np.nan)
    return pd.DataFrame(np.where((gross > 0.25) & (gross < 4), gross - 1, np.nan), books.quarters)


def _appraisal_weights(
    excess: pd.Series,
    stock: pd.Series,
    prior: PacingCalibration,
    draws: int,
    rng: np.random.Generator,
) -> tuple[Array, int]:
    """From the longest unbroken run of the programme's returns, and the length of that run."""
    usual = np.tile(prior.appraisal_weights, (draws + 1, 1))
    known = excess.notna() & stock.reindex(excess.index).notna()
    runs = (~known).cumsum()[known]
    run = runs.index[runs == runs.mode().iloc[-1]] if known.any() else runs.index
    if len(run) < _FEWEST or usual.shape[1] == 1:
        return usual, len(run)
    try:
        model = SmoothingModel(
            excess[run].to_numpy(), usual.shape[1] - 1, stock[run].to_numpy(), method="geometric"
        )
    except InputError:  # the returns never change, or just copy those of stocks
        return usual, 0
    fit = model.fit(seed=int(rng.integers(2**31)), draws=_SMOOTHING_DRAWS)
    own = np.array([fit.weights, *(draw.weights for draw in fit.sample)]).clip(min=0)
    own = own[np.append(0, rng.integers(1, len(own), draws))]
    mixed = len(run) * own / own.sum(axis=1, keepdims=True) + _PRIOR_QUARTERS * usual
    return mixed / (len(run) + _PRIOR_QUARTERS), len(run)


class _Evidence:
    """What one reported series says about its true returns, given the appraisal lags."""

    def __init__(
        self, excess: pd.Series, stock: pd.Series, weights: Array, premium: float, variance: float
    ) -> None:
        from statsmodels.regression.linear_model import OLS

        self._excess, self._weights = excess.to_numpy(float), weights
        self._premium, self._stock_variance = premium, variance
        self._stock = stock.fillna(premium).to_numpy(float)
        self._smoothed = np.convolve(self._stock, weights, "valid")
        self._matched = np.isfinite(np.convolve(stock.to_numpy(float), weights, "valid"))
        self._kept = float(np.sqrt(weights @ weights))  # the share of volatility that is reported
        self.beta = self.log_volatility = None
        used = self._matched & np.isfinite(self._excess)
        if used.sum() >= _FEWEST:
            regressors = np.column_stack([np.ones(used.sum()), self._smoothed[used]])
            lags = {"maxlags": len(weights) - 1, "use_correction": True}
            fit = OLS(self._excess[used], regressors).fit(cov_type="HAC", cov_kwds=lags)
            self.beta = Belief(float(fit.params[1]), float(fit.bse[1]))
            volatility = max(np.sqrt(fit.scale) / self._kept, 1e-3)
            self.log_volatility = Belief(np.log(volatility), used.sum() ** -0.5)

    def alpha(self, beta: float) -> Belief | None:
        known = np.isfinite(self._excess)
        if known.sum() < _FEWEST / 2:
            return None
        rest = (self._excess - beta * self._smoothed)[known]
        # Where stock returns are not known, their luck is part of the error.
        variance = rest.var() / self._kept**2
        variance += beta**2 * self._stock_variance * np.mean(~self._matched[known])
        return Belief(float(rest.mean()), float(np.sqrt(variance / known.sum())))

    def unreported(self, alpha: float, beta: float) -> Array:
        """The surprises in recent true returns that each of the next quarters has yet to report."""
        lags = len(self._weights) - 1
        true = alpha + beta * self._stock
        run = int(np.argmin(np.append(np.isfinite(self._excess[::-1]), False)))
        if run > lags:
            smoothing = SmoothingCalibration(self._weights)
            true[-run:] = smoothing.unsmooth(self._excess[-run:], expected=true[-run:])
        surprise = np.log1p(np.maximum(true - alpha - beta * self._premium, -0.9))
        return np.convolve(surprise, self._weights)[len(surprise) :]


def _around(centre: Array, sd: float, evidence: Belief | None, rng: np.random.Generator) -> Array:
    """A strategy's point and draws, given those of the pool from which it borrows."""
    posterior = Belief(centre[0], sd).given(evidence)
    borrowed = (posterior.sd / sd) ** 2
    return posterior.rows(len(centre) - 1, rng) + borrowed * (centre - centre[0])
