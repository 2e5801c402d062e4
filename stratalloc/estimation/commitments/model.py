"""The estimator: a ledger, a market and regimes in, a posterior over calibrations out."""

import functools
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stratalloc import calibration, data
from stratalloc._arviz import chain_diagnostics, convergence_warnings
from stratalloc._checks import Array, count, number
from stratalloc._errors import InputError, unknown
from stratalloc._storage import PathLike
from stratalloc._table import Table
from stratalloc._types import Date
from stratalloc.calibration._estimate import Estimate
from stratalloc.calibration.commitments import PUBLISHED, CommitmentCalibration
from stratalloc.data._ledger import Ledger, as_ledger
from stratalloc.data._market import Market, as_market
from stratalloc.data._tables import clip
from stratalloc.estimation._estimator import Estimator, assemble
from stratalloc.estimation._regimes import choose_regimes
from stratalloc.estimation.commitments import evidence, fitting, inputs, panel, recipe
from stratalloc.estimation.commitments.posterior import CHAINS, mixing
from stratalloc.estimation.commitments.prior import LABELS

_CHECKED_DRAWS = 3200  # shorter chains would fail the convergence limits by chance
_RATES = ("mature", "sample")


class CommitmentModel(Estimator[CommitmentCalibration]):
    """Estimates the world of Chen, Gambarotta, Scheidegger and Xu (2025) from a fund ledger.

    Call and payout rates take the regime of their own quarter, and returns take that of the quarter
    before. If the ledger omits commitments, each is the rise in uncalled capital plus
    contributions.

    With "markov" regimes, a two-state switching model is fitted to at least 40 quarterly stock
    returns up to the ledger's end, and the more volatile state is a recession. Today's regime is
    then a forecast. With "unsmoothed" returns, the prior's volatility is raised by the full effect
    of a shock, and the intervals leave out the uncertainty of the smoothing weights. With "mature"
    rates, the draws keep their relative spread around the new level.

    Parameters
    ----------
    ledger : from `data.read_ledger`, or a DataFrame laid out like a ledger file.
    market : from `data.read_market`, or a DataFrame with `stock_return` and `risk_free`. By
        default `data.sample_market()`. Only the quarters of the ledger's sample are used.
    regimes : a file of recession dates, a dated Series that is true in recessions, or "markov" to
        infer them from stock returns. By default the market's `recession` column, or NBER's dates.
    start, end : the span to use. Today is the ledger's last quarter up to `end`.
    minimum_funds : the sample starts with the first quarter that opens with this many funds. By
        default ten, or all quarters and a warning if the ledger never has ten.
    returns : "reported"; "unsmoothed", by two lags of Getmansky, Lo and Makarov's model; or
        "independent", section 4.5's variant with the same moments and no autocorrelation.
    fund_age : whether the regressions by fund have age as a covariate.
    rates : the long-run call and payout rates: "mature", those of a steady programme of such
        funds, where the ledger has ages and there is a prior; or "sample", those seen so far.

    Examples
    --------
    >>> ledger, market, regimes = data.synthetic_history()
    >>> estimate = estimation.CommitmentModel(ledger, market, regimes=regimes).fit(seed=0)
    """

    def __init__(
        self,
        ledger: Ledger | pd.DataFrame,
        market: Market | pd.DataFrame | None = None,
        *,
        regimes: PathLike | pd.Series | pd.DataFrame | None = None,
        start: Date | None = None,
        end: Date | None = None,
        minimum_funds: int | None = None,
        returns: str = "reported",
        fund_age: bool = False,
        rates: str = "mature",
    ) -> None:
        if returns not in fitting.TREATMENTS:
            raise unknown("treatment of returns", returns, fitting.TREATMENTS)
        if rates not in _RATES:
            raise unknown("choice of rates", rates, _RATES)
        if minimum_funds is not None:
            minimum_funds = count("minimum_funds", minimum_funds, at_least=1)
        ledger = as_ledger(ledger) if end is None else as_ledger(ledger).until(end)
        if fund_age and (ledger.funds is None or ledger.funds["age"].isna().all()):
            raise InputError("fund_age needs a ledger by fund, with the funds' ages")
        market = (data.sample_market() if market is None else as_market(market)).at("Q")

        self._audit = ledger.audit + market.audit
        accounts = clip(inputs.diversified(ledger.quarters, minimum_funds, self._audit), start)
        quarters = accounts.index
        self._regimes = choose_regimes(regimes, market, quarters, self._audit)
        spans = ledger._returns_over_gaps()
        self._history = inputs.build(accounts, spans, market, self._regimes.recession, self._audit)
        self._balances, self._funds = ledger.balances.loc[quarters], ledger.funds
        if self._funds is not None:
            self._funds = self._funds[self._funds.index.isin(quarters, level="quarter")]
        self._ledger, self._accounts = ledger, accounts
        self._returns, self._fund_age = returns, bool(fund_age)
        self._options = {
            "regimes": self._regimes.source,
            "minimum_funds": minimum_funds,
            "returns": returns,
            "fund_age": self._fund_age,
            "rates": rates,
        }

    @functools.cached_property
    def _mature(self) -> tuple[float, float] | None:
        """A mature programme's call and payout rates, if wanted and the ledger has ages."""
        funds = self._ledger.funds
        if self._options["rates"] == "sample" or funds is None or funds["age"].isna().all():
            return None
        from stratalloc.estimation.pacing import mature_rates

        try:
            return mature_rates(self._ledger)
        except InputError as error:
            why = f"The long-run rates are the sample's, since there are no curves by age: {error}."
            self._audit.note("ledger", "assumed", why)
            return None

    def fit(
        self,
        *,
        seed: int = 0,
        draws: int = 2000,
        prior: PathLike | CommitmentCalibration | None = "published",
        prior_strength: float = 1.0,
        diagnose: bool = True,
    ) -> Estimate[CommitmentCalibration]:
        """Find the posterior's mode, which does not depend on the seed, and draw around it.

        The estimate has these `tables`:

        - `parameters`: estimates, 90% intervals, the prior's centre and `data_share`. Moving the
          prior's centre by 1 moves the estimate by about 1 - `data_share`.
        - `flow_rates`: call and payout rates over the sample, today and in the long run, with their
          noise.
        - `sample`: least squares and moments by regime, even if they are no valid calibration.
        - `sensitivity`: the estimates at a quarter and four times the strength, and under the other
          treatments of returns.
        - `predictive_checks`, `predictive_bands`: each series against histories simulated from the
          posterior. A p-value under 0.005 raises a warning.
        - `shocks`: the posterior of each shock's autocorrelation.
        - `fund_panel`: pooled regressions weighted by money, with Driscoll-Kraay errors. They do
          not enter the calibration.
        - `fund_ages`: the rates by age. A programme is called young if its funds average under five
          years, weighted by NAV, or, without ages, if distributions are under 70% of contributions.
        - `unexplained_uncalled`: each quarter's growth in uncalled capital beyond commitments less
          calls. A mean beyond 0.5% raises a warning.

        Parameters
        ----------
        seed : fixes the posterior draws.
        draws : the least number of posterior draws to store. With 0 there is only the point
            estimate.
        prior : the centre of the prior: "published", a calibration, or a file that holds one. With
            "none" the point estimate follows the paper's own method, which is refused if a regime
            has too little data, and the draws have a flat prior.
        prior_strength : multiplies the prior's precision: 4 halves its spread.
        diagnose : False leaves out the checks of convergence and fit, the sensitivity analysis,
            and the tables of plain statistics. It is for simulation studies.
        """
        seed, draws = count("seed", seed), count("draws", draws)
        strength = number("prior_strength", prior_strength, at_least=1e-4, at_most=1e6)
        label, centre = _centre(prior)
        if centre is None and strength != 1:
            raise InputError("prior_strength has no meaning when the prior is none")
        mature = None if centre is None else self._mature
        fitted = fitting.fit(
            fitting.Specification(
                self._history, self._regimes, self._returns, centre, strength, mature
            )
        )

        points = np.empty((CHAINS, 0, len(LABELS)))
        if draws:
            wanted = max(draws, _CHECKED_DRAWS) if diagnose else draws
            points = fitted.posterior.sample(wanted, seed, retry=diagnose)
        stored = np.concatenate(points[:, : math.ceil(draws / CHAINS)])
        worlds = [fitted.posterior.prior.calibration(point) for point in stored]
        sample = fitted.completed(worlds, np.random.default_rng([seed, 1]))
        tables, warnings = evidence.unexplained(self._history)
        diagnostics: dict[str, Any] = {}
        if diagnose:
            more_tables, more_warnings, diagnostics = self._diagnose(fitted, points, seed)
            tables, warnings = tables + more_tables, warnings + more_warnings

        expected = fitted.expected_returns([fitted.point, *sample])
        states = self._balances.assign(
            expected_return=expected[:, 0], recession=self._history["recession"].astype(int)
        )
        today = np.tile(states.iloc[-1].to_numpy(float), (len(sample), 1))
        today[:, states.columns.get_loc("expected_return")] = expected[-1, 1:]
        stated = {"prior": label, "prior_strength": strength, "draws": draws}
        if centre is not None and label != "published":
            stated["prior_centre"] = centre.to_dict()
        return assemble(
            fitted.point,
            audit=self._audit,
            periods=self._history.index,
            options=self._options | stated,
            seed=seed,
            tables=[evidence.parameters(fitted, sample), evidence.flow_rates(fitted), *tables],
            warnings=[
                *panel.youth_warnings(self._accounts, self._funds, mature),
                *evidence.cautions(fitted),
                *fitted.warnings,
                *warnings,
            ],
            sample=tuple(sample),
            chains=CHAINS if sample else 1,
            diagnostics=diagnostics | {"recent_pace": inputs.recent_pace(self._accounts)},
            states=states,
            sample_states=today if sample else None,
        )

    def _diagnose(
        self, fitted: fitting.Fit, points: Array, seed: int
    ) -> tuple[list[Table], list[str], dict[str, Any]]:
        """Tables, warnings and figures on how far the fit can be trusted."""
        others, warnings = evidence.alternatives(fitted)
        tables = [recipe.sample_table(fitted.history), evidence.sensitivity(fitted, others)]
        if self._funds is not None:
            tables += panel.regressions(self._funds, self._history["recession"], self._fund_age)
            tables += panel.by_age(self._funds)
        diagnostics: dict[str, Any] = {
            "alternatives": {
                label: {
                    "parameters": other.point.to_dict(),
                    "expected_return": float(other.expected_returns([other.point])[-1, 0]),
                }
                for label, other in others.items()
            }
        }
        if points.size:
            chains = mixing(points, fitted.posterior.sampled)
            diagnostics |= chain_diagnostics(chains)
            diagnostics |= {"r_hat": chains["r_hat"].max(), "ess": chains["ess"].min()}
            checks, misfits = evidence.checks(fitted, np.concatenate(points), seed)
            tables, warnings = tables + checks, convergence_warnings(chains) + warnings + misfits
        return tables, warnings, diagnostics


def _centre(prior: Any) -> tuple[str, CommitmentCalibration | None]:
    """A name for the prior, and its centre."""
    if prior is None or prior == "none":
        return "none", None
    if prior == "published":
        return prior, PUBLISHED["table_1"]
    label, centre = "calibration", prior
    if isinstance(prior, str | os.PathLike):
        if not Path(prior).exists():
            raise InputError(
                f"prior must be published, none or a file, and there is no file {prior}"
            )
        label, centre = Path(prior).name, calibration.load(prior)
    if not isinstance(centre, CommitmentCalibration):
        kind = type(centre).__name__
        raise InputError(f"the prior ({label}) must be a CommitmentCalibration, not a {kind}")
    return label, centre
