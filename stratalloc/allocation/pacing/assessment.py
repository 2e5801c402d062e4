"""The figures of the recommended plan, and of the plan that is best at one draw."""

import numpy as np
import pandas as pd

from stratalloc._warnings import Caution
from stratalloc.allocation._assessment import Assessment
from stratalloc.allocation.commitments.investor import Portfolio
from stratalloc.allocation.pacing import methods
from stratalloc.allocation.pacing.limits import UNLIMITED
from stratalloc.allocation.pacing.objective import stacked
from stratalloc.allocation.pacing.plan import Plan, fresh_economy, run
from stratalloc.allocation.pacing.policy import PacingPolicy
from stratalloc.allocation.pacing.schedule import TOTAL
from stratalloc.allocation.pacing.simulation import follow
from stratalloc.calibration.pacing.parameters import PacingCalibration

YEARS_SCHEDULED = 5
_NOTABLE_CHANCE = 0.05
_AT_A_LIMIT = 0.01  # of the steady pace
_OFTEN = 0.25  # the share of simulated years in which a limit must bind to be named


def assess_recommended(
    policy: PacingPolicy, observed: pd.Series | None, start: Portfolio | None, seed: int
) -> Assessment:
    plan = run(policy, policy._rule, fresh_economy(policy, seed))
    figures = _figures(plan, _decision_at(policy, observed, start), 0.0)
    warnings = [*policy.warnings, *_missed_aims(plan), *_liquidity(figures["outcome"])]
    return Assessment(figures, warnings=warnings)


def assess_draw(policy: PacingPolicy, draw: PacingCalibration, seed: int) -> Assessment:
    trained, economy = methods.solve_again(policy, draw, seed)
    years = follow(trained.rule, economy, policy._mandate)
    loss = Plan(policy, stacked(years))._value() - run(policy, policy._rule, economy)._value()
    plan = Plan(policy, stacked(years[: policy.investor.years_shown]))
    first_year = pd.Series(plan.commitments[0, 0], policy.calibration.strategies)
    warnings = [] if trained.converged else [methods.NOT_CONVERGED]
    return Assessment(_figures(plan, first_year, max(loss, 0.0)), warnings=warnings)


def _decision_at(
    policy: PacingPolicy, observed: pd.Series | None, start: Portfolio | None
) -> pd.Series:
    """`observed` is today's state, or an earlier one when two runs are compared."""
    if observed is None:
        return policy.decide()
    balances = {
        balance: {name: observed[f"{balance}[{name}]"] for name in policy._estimated.strategies}
        for balance in ("nav", "uncalled")
        if getattr(start, balance, None) is None
    }
    pace = observed["recent_pace"] if policy.investor.recent_pace is None else None
    return policy.decide(1, last_commitments=pace, recession=None, liquid_wealth=None, **balances)


def _figures(plan: Plan, first_year: pd.Series, loss: float) -> dict[str, dict[str, float]]:
    wealth = plan._policy._position.wealth
    amounts = {**first_year.to_dict(), TOTAL: float(first_year.sum())}
    totals = np.median(plan.commitments.sum(axis=2), axis=1)[:YEARS_SCHEDULED]
    return {
        "decision": {name: amount / wealth for name, amount in amounts.items()},
        "amounts": amounts,
        "plan": {f"year_{n}": float(total / wealth) for n, total in enumerate(totals, start=1)},
        "outcome": plan.figures() | {"estimation_cost": loss},
    }


def _missed_aims(plan: Plan) -> list[str]:
    policy = plan._policy
    found: list[str] = []
    mandate, years = policy._mandate, policy.investor.years_shown
    last = float(np.median(plan.share[-1]))
    if np.isnan(plan._year_reached()):
        sentence = (
            f"The plan does not hold the target of {mandate.target:.1%} within {years} years: the "
            f"median share is then {last:.1%}. {_obstacle(plan, too_low=last < mandate.target)}"
        )
        found.append(Caution("target_not_reached", sentence))
    nav = plan._years.closing.nav[-1].numpy()
    parts = np.median(nav / np.maximum(nav.sum(axis=1, keepdims=True), 1e-12), axis=0)
    for n in np.flatnonzero((parts < mandate.mix_low - 0.005) | (parts > mandate.mix_high + 0.005)):
        sentence = (
            f"After {years} years {policy.calibration.strategies[n]} is still {parts[n]:.0%} of "
            f"NAV, outside its range of {mandate.mix_low[n]:.0%} to {mandate.mix_high[n]:.0%}. "
            "Only new commitments can move the mix, within commitment_floors and commitment_caps."
        )
        found.append(Caution("mix_not_reached", sentence))
    return found


def _obstacle(plan: Plan, *, too_low: bool) -> str:
    """The limit at which the total stands most often, on the side that keeps it from the target."""
    rule, years = plan._policy._rule, plan._years
    limits, total = rule.limits, years.commitments.sum(-1).numpy()
    last = years.opening.last_commitments.numpy()
    change, floors = limits.pace_change[: len(total), None], limits.floors[: len(total)].sum(axis=1)
    paced = np.where(change < UNLIMITED, last * (1 + change if too_low else 1 - change), np.nan)
    bounds = {"The limit that binds is pace_change.": np.where(paced > 0, paced, np.nan)}
    if too_low:
        bounds["The limit that binds is commitment_caps."] = np.array(limits.caps.sum())
    else:
        field = (
            "commitment_floors" if plan._policy.investor.commitment_floors else "agreed_commitments"
        )
        bounds[f"The limit that binds is {field}."] = np.where(floors > 0, floors, np.nan)[:, None]
        bounds["Even with no new commitments, the funds held run off too slowly."] = np.array(0.0)
    near = _AT_A_LIMIT * rule.pace.sum()
    often = {words: float(np.mean(np.abs(total - bound) < near)) for words, bound in bounds.items()}
    words = max(often, key=often.__getitem__)
    if often[words] < _OFTEN:
        return (
            "No limit binds. The plan trades speed for a steady pace, so lower pace_cost to hurry."
        )
    return words


def _liquidity(outcome: dict[str, float]) -> list[str]:
    found: list[str] = []
    if (chance := outcome["exhaustion_probability"]) > _NOTABLE_CHANCE:
        sentence = (
            f"Spending exhausts all wealth on {chance:.0%} of paths, whatever is committed. Check "
            "spending_rate, which is quarterly, and spending_schedule."
        )
        found.append(Caution("wealth_exhausted", sentence))
    if (chance := outcome["forced_sale_probability"]) > _NOTABLE_CHANCE:
        sentence = (
            f"On {chance:.0%} of paths, funds must be sold at a discount to meet calls and "
            "spending. A lower target or a credit line would make that rarer."
        )
        found.append(Caution("forced_sales_likely", sentence))
    return found
