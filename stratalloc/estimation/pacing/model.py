"""The estimator behind the cash-flow forecast and the commitment plan."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from stratalloc import data
from stratalloc._checks import count, number
from stratalloc._errors import InputError
from stratalloc._storage import PathLike
from stratalloc._types import Date
from stratalloc.calibration._estimate import Estimate
from stratalloc.calibration.pacing.families import family_of
from stratalloc.calibration.pacing.funds import (
    CALLS,
    DISTRIBUTIONS,
    NAV,
    UNCALLED,
    steady_programme,
)
from stratalloc.calibration.pacing.parameters import PacingCalibration, built_in
from stratalloc.data._audit import Audit
from stratalloc.data._ledger import Ledger, as_ledger
from stratalloc.data._market import Market, as_market
from stratalloc.data._tables import clip
from stratalloc.estimation._estimator import Estimator, assemble
from stratalloc.estimation._regimes import choose_regimes
from stratalloc.estimation.pacing import evidence, inputs
from stratalloc.estimation.pacing import track_record as record
from stratalloc.estimation.pacing.posterior import USUAL_GROWTH, Prior, fit_posterior, prior_for


class PacingModel(Estimator[PacingCalibration]):
    """Call and payout rates by strategy and fund age, and returns by strategy, from a ledger.

    Parameters
    ----------
    ledger : from `data.read_ledger`, or a DataFrame. It may be by fund or pooled, at any frequency,
        and one statement is enough.
    market : from `data.read_market`, or a DataFrame with `stock_return` and `risk_free`. By default
        it is the built-in US history.
    groups : the strategy for any of the ledger's labels, such as `{"Energy": "other"}`. The rest
        are grouped by their words into buyout, growth, venture, credit, real_assets and other.
    regimes : a file or a dated Series that marks recessions. By default, the NBER's dates.
    start : the first quarter whose flows count towards the rates.
    end : the date at which to cut the ledger, and from which forecasts then run.

    Examples
    --------
    >>> ledger, market, regimes = data.synthetic_history()
    >>> model = estimation.PacingModel(ledger, market, regimes=regimes, end="2024Q4")
    """

    def __init__(
        self,
        ledger: Ledger | pd.DataFrame,
        market: Market | pd.DataFrame | None = None,
        *,
        groups: Mapping[str, str] | None = None,
        regimes: PathLike | pd.Series | pd.DataFrame | None = None,
        start: Date | None = None,
        end: Date | None = None,
    ) -> None:
        ledger = as_ledger(ledger, any_history=True)
        self._ledger = ledger if end is None else ledger.until(end)
        quarterly = (data.sample_market() if market is None else as_market(market)).at("Q")
        self._audit = ledger.audit + quarterly.audit
        self._grouping = inputs.group_labels(self._ledger._accounts["strategy"], groups)
        self._books = inputs.read_books(self._ledger, self._grouping, self._audit)
        if start is not None:
            self._books = self._books.since(clip(self._ledger.balances, start).index[0].ordinal)
        self._market = _market_table(quarterly, regimes, self._books.quarters, self._audit)
        self._options = {"groups": dict(groups or {}), "start": start, "end": end}

    def fit(
        self,
        *,
        seed: int = 0,
        draws: int = 2000,
        track_record: bool = True,
        prior: PacingCalibration | None = None,
        prior_strength: float = 1.0,
    ) -> Estimate[PacingCalibration]:
        """The posterior mean and independent draws, with the funds held today.

        Parameters
        ----------
        seed : fixes the posterior draws.
        draws : how many posterior draws to store.
        track_record : whether to refit at past dates and compare the forecasts with what happened.
        prior : the curves and the noise to start from. By default, the built-in ones.
        prior_strength : multiplies the precision of the prior's curves.

        Returns
        -------
        An estimate for `allocation.forecast` or `allocation.propagate`.
        """
        seed, draws = count("seed", seed), count("draws", draws)
        books = self._books
        belief = self._prior(prior, prior_strength)
        posterior = fit_posterior(books, self._market, belief, draws, seed)
        past = pd.DataFrame(columns=record.COLUMNS)
        if track_record:
            past = record.track_record(books, self._market, belief, seed)
        programme = books.programme()
        return assemble(
            posterior.calibration(),
            audit=self._audit,
            periods=books.quarters,
            options=self._options
            | {"prior": "built-in" if prior is None else "given", "prior_strength": prior_strength},
            seed=seed,
            tables=[
                evidence.grouping_table(self._ledger, self._grouping),
                evidence.strategy_table(posterior),
                evidence.shared_table(posterior),
                *evidence.record_tables(past),
                *evidence.programme_tables(programme),
            ],
            warnings=evidence.warnings(books, posterior, past),
            diagnostics={
                "converged": posterior.converged,
                "pooled": books.pooled,
                "track_record_skipped": not track_record,
                "quarters_against_stocks": posterior.returns.quarters,
            },
            states=pd.DataFrame([programme.state(books.strategies)], books.quarters[-1:]),
            sample=tuple(posterior.calibration(row) for row in range(1, draws + 1)),
        )

    def _prior(self, given: PacingCalibration | None, strength: float) -> Prior:
        if given is None:
            given = built_in()
        if not isinstance(given, PacingCalibration):
            raise InputError(f"prior must be a PacingCalibration, not {type(given).__name__}")
        held = self._books.strategies
        lacking = [name for name in held if not {name, family_of(name)} & set(given.strategies)]
        centre = prior_for(self._books, given._extended(lacking))
        return Prior(centre, number("prior_strength", strength, above=0))


def _market_table(
    market: Market, regimes: Any, quarters: pd.PeriodIndex, audit: Audit
) -> pd.DataFrame:
    """Returns and regimes by quarter, from the market's first date to the ledger's last."""
    returns = market.select(["stock_return", "risk_free"])
    dates = pd.period_range(min(returns.index[0], quarters[0]), quarters[-1])
    recession = choose_regimes(regimes, market, quarters, audit).recession
    earlier = data.nber_recessions().reindex(dates, fill_value=False)
    known = recession.astype(float).reindex(dates).fillna(earlier.astype(float))
    if returns.index[-1] < quarters[-1]:
        rule = (
            f"Stock returns end in {returns.index[-1]}, before the ledger does. Betas rest on the "
            "quarters that both cover, or on the built-in values. Give a current market file to "
            "use them all."
        )
        audit.note("market", "assumed", rule)
    return returns.reindex(dates).assign(recession=known)


def mature_rates(ledger: Any) -> tuple[float, float] | None:
    """The quarterly call and payout rates of a mature programme with this ledger's mix of funds.

    They are long-run means over both regimes: calls over opening uncalled capital, and payouts
    over NAV after its return. None if the ledger does not tell the funds' ages.
    """
    model = PacingModel(ledger)
    books = model._books
    if not books.has_ages or books.commitments.empty:
        return None
    world = fit_posterior(books, model._market, model._prior(None, 1), 0, 0).calibration()
    mix = books.commitments.groupby("strategy")["amount"].sum().reindex(books.strategies).fillna(0)
    steady = mix.to_numpy() @ steady_programme(world, USUAL_GROWTH)
    calls, payouts = steady[CALLS], steady[DISTRIBUTIONS]
    opening_uncalled = steady[UNCALLED] / (1 + USUAL_GROWTH) ** 0.25
    return float(calls / opening_uncalled), float(payouts / (steady[NAV] + payouts - calls))
