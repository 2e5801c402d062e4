"""The point estimate and the draws of every parameter, as of the last quarter of some books."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from stratalloc._checks import Array
from stratalloc.calibration.pacing.funds import (
    CALLS,
    DISTRIBUTIONS,
    NAV,
    UNCALLED,
    steady_programme,
)
from stratalloc.calibration.pacing.parameters import PacingCalibration
from stratalloc.calibration.pacing.scenarios import average_scenario, stack
from stratalloc.estimation.pacing.design import Design
from stratalloc.estimation.pacing.inputs import Books
from stratalloc.estimation.pacing.leakage import fit_leakage
from stratalloc.estimation.pacing.rates import Noise, RatePrior, fit_rates
from stratalloc.estimation.pacing.returns import Returns, fit_returns

USUAL_GROWTH = 0.05  # of a mature programme's yearly commitments


class Prior(NamedTuple):
    centre: PacingCalibration
    strength: float = 1.0


@dataclass(frozen=True, eq=False)
class Posterior:
    """The numeric fields of the calibration. The first row is the point, the rest are draws."""

    strategies: tuple[str, ...]
    fields: dict[str, Array]
    converged: bool
    returns: Returns

    def calibration(self, row: int = 0) -> PacingCalibration:
        values = {name: rows[row] for name, rows in self.fields.items()}
        return PacingCalibration(self.strategies, **values)  # type: ignore[arg-type]

    @property
    def draws(self) -> dict[str, Array]:
        return {name: rows[1:] for name, rows in self.fields.items()}


def prior_for(books: Books, given: PacingCalibration) -> PacingCalibration:
    """The prior for these strategies: with one rate for all ages if the ages are unknown."""
    prior = given._for(books.strategies)
    if books.has_ages:
        return prior
    steady = steady_programme(prior, USUAL_GROWTH)
    factor = average_scenario(prior, 1).factors[0, 0]
    return prior.replace(
        ages=[0.0],
        call_rate=(steady[:, CALLS] / steady[:, UNCALLED] / factor[:, 0])[:, None],
        payout_rate=(steady[:, DISTRIBUTIONS] / steady[:, NAV] / factor[:, 1])[:, None],
    )


def fit_posterior(
    books: Books, market: pd.DataFrame, prior: Prior, draws: int, seed: int
) -> Posterior:
    """`market` runs to the books' last quarter."""
    rng = np.random.default_rng(seed)
    centre = prior.centre
    recession = market["recession"].loc[books.quarters].astype(float)
    rates = []
    for flow, balance in enumerate(("uncalled", "nav")):
        design = Design(books.spells, flow, centre, recession)
        amounts = books.balances.groupby("strategy")[balance].sum().reindex(books.strategies)
        shares = (amounts / amounts.sum()).fillna(0).to_numpy(float)
        belief = RatePrior(design, Noise.of(centre, flow), shares, prior.strength)
        with threadpool_limits(1):  # on a busy machine, threads make these small solves crawl
            rates.append(fit_rates(design, belief, centre.lumpiness[flow], draws, rng))
    calls, payouts = rates
    returns = fit_returns(books, market, centre, draws, rng)
    fields = {name: np.repeat(row, draws + 1, axis=0) for name, row in stack([centre]).items()}
    fields["call_rate"], fields["payout_rate"] = (
        calls.fields.pop("rate"),
        payouts.fields.pop("rate"),
    )
    fields |= {
        name: np.stack([calls.fields[name], payouts.fields[name]], -1) for name in calls.fields
    }
    fields |= returns.fields | fit_leakage(books, centre, draws, rng)
    fields["recession"] = np.full(draws + 1, recession.iloc[-1])
    fields["calendar_quarter"] = np.full(draws + 1, books.quarters[-1].quarter)
    # Six decimals keep a stored fit small, and are far finer than anything is known.
    rounded = {name: rows.round(6) for name, rows in fields.items()}
    return Posterior(books.strategies, rounded, calls.converged and payouts.converged, returns)
