"""One fit: a history, a prior or none, and a treatment of private returns."""

import functools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc.calibration.commitments import FLOWS, PUBLISHED, CommitmentCalibration
from stratalloc.estimation._regimes import Regimes
from stratalloc.estimation.commitments import recipe
from stratalloc.estimation.commitments.posterior import Likelihood, Posterior
from stratalloc.estimation.commitments.prior import Prior, positions
from stratalloc.estimation.commitments.rates import Rates, Switches
from stratalloc.estimation.commitments.returns import (
    Returns,
    filtered_mean,
    unsmoothed,
    unsmoothed_centre,
)

TREATMENTS = {
    "reported": "Reported returns",
    "unsmoothed": "Unsmoothed returns",
    "independent": "No autocorrelation",
}


class Specification(NamedTuple):
    """What decides a fit. A `centre` of None asks for the paper's recipe.

    `mature` holds the call and payout rates to use for the long run, in place of the sample's.
    """

    history: pd.DataFrame
    regimes: Regimes
    returns: str
    centre: CommitmentCalibration | None
    strength: float
    mature: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Fit:
    """A specification's posterior and point estimate.

    Attributes
    ----------
    history : with the private returns that were fitted, reported or unsmoothed.
    rates : the likelihood of each rate that has data, by the name of its series.
    """

    specification: Specification
    history: pd.DataFrame
    rates: dict[str, Rates]
    posterior: Posterior
    fitted: CommitmentCalibration
    warnings: list[str]

    @functools.cached_property
    def point(self) -> CommitmentCalibration:
        return self.completed([self.fitted])[0]

    def completed(
        self, worlds: list[CommitmentCalibration], rng: np.random.Generator | None = None
    ) -> list[CommitmentCalibration]:
        """The treated worlds with their shocks to calls and payouts: drawn, if `rng` is given."""
        changes: list[dict[str, Any]] = [{} for _ in worlds]
        for flow in FLOWS:
            if worlds and (rates := self.rates.get(f"{flow}_rate")):
                values = np.array([[getattr(w, name) for name in rates.names] for w in worlds])
                names = [f"{flow}_{kind}" for kind in ("noise", "persistence", "rate_gap")]
                shocks = rates.shocks(values.reshape(len(worlds), -1), rng)
                for change, row in zip(changes, shocks, strict=True):
                    change.update(zip(names, row, strict=True))
        noisy = (replace(world, **change) for world, change in zip(worlds, changes, strict=True))
        return [self.treated(self._matured(world)) for world in noisy]

    @functools.cached_property
    def _maturing(self) -> tuple[float, float]:
        """What the fitted call and payout rates are multiplied by, to be a mature programme's."""
        if self.specification.mature is None:
            return 1.0, 1.0
        (call, payout), world = self.specification.mature, self.fitted
        shares = world.regime_shares()
        # A steady programme commits about as much as is called.
        called = shares @ world.call_rate_uncalled + shares @ world.call_rate_new * call
        return float(call / called), float(payout / (shares @ world.payout_rate))

    def _matured(self, world: CommitmentCalibration) -> CommitmentCalibration:
        """The world with other long-run rates, and the same rates today."""
        if self.specification.mature is None:
            return world
        call, payout = self._maturing
        factors = {"call_rate_uncalled": call, "call_rate_new": call, "payout_rate": payout}
        rates: dict[str, Any] = {
            name: [min(rate * x, 1.0) for rate in getattr(world, name)]
            for name, x in factors.items()
        }
        return replace(
            world,
            **rates,
            call_rate_gap=(1 + world.call_rate_gap) / call - 1,
            payout_rate_gap=(1 + world.payout_rate_gap) / payout - 1,
        )

    def treated(self, world: CommitmentCalibration) -> CommitmentCalibration:
        """Section 4.5's variant is a fit to reported returns, with the autocorrelation removed."""
        independent = self.specification.returns == "independent"
        return world.without_autocorrelation() if independent else world

    def expected_returns(self, worlds: list[CommitmentCalibration]) -> Array:
        """The next quarter's expected log private return, (quarter, world)."""
        return filtered_mean(worlds, self.history)[1:]


def fit(specification: Specification) -> Fit:
    history, regimes, returns, centre, strength, _ = specification
    true_returns = returns == "unsmoothed"
    history, warnings = unsmoothed(history) if true_returns else (history, [])
    point = recipe.calibrate(history, regimes.record) if centre is None else None

    prior = _prior(centre, strength, true_returns)
    rates = _rates(history)
    likelihoods: list[Likelihood] = [*rates.values()]
    likelihoods.append(Switches(regimes.record if centre is None else regimes.recession))
    if history[["private_return", "span_return", "stock_return"]].notna().any(axis=None):
        likelihoods.append(Returns(history, None if true_returns else prior.gap))
    posterior = Posterior(likelihoods, prior)

    if point is None:
        point = prior.calibration(posterior.mode)
    elif true_returns:
        point = point.without_autocorrelation()
    point = point.replace(secondary_price=(centre or PUBLISHED["table_1"]).secondary_price)
    return Fit(specification, history, rates, posterior, point, warnings)


def _prior(centre: CommitmentCalibration | None, strength: float, true_returns: bool) -> Prior:
    world = centre or PUBLISHED["table_1"]
    prior = Prior.around(unsmoothed_centre(world) if true_returns else world, strength)
    flat, unit = np.full_like(prior.flat, centre is None), prior.unit.copy()
    flat[positions("secondary_price")] = False
    if true_returns:
        unit[positions("persistence")] = 0
    return replace(prior, flat=flat, unit=unit)


def _rates(history: pd.DataFrame) -> dict[str, Rates]:
    now, before, new = history["recession"], history["after_recession"], history["new_share"]
    rates = {}
    if (calls := history["call_rate"]).notna().any():
        # Regression (25), with errors in proportion to all the capital that could be called.
        regressors = {"call_rate_uncalled": 1.0, "call_rate_new": new}
        rates["call_rate"] = Rates(calls, regressors, now, size=1 + new.abs(), resolution=2e-4)
    if (payouts := history["payout_rate"]).notna().any():
        rates["payout_rate"] = Rates(payouts, {"payout_rate": 1.0}, now, resolution=2e-4)
    if (bills := history["risk_free"]).notna().any():
        rates["risk_free"] = Rates(bills, {"log_risk_free": 1.0}, before, resolution=1e-5)
    return rates
