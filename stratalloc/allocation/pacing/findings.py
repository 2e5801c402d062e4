"""The plan year by year, under stresses, and beside simpler ways of committing."""

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc.allocation._study import Study
from stratalloc.allocation.pacing.assessment import YEARS_SCHEDULED
from stratalloc.allocation.pacing.plan import Plan, fresh_economy, run
from stratalloc.allocation.pacing.policy import PacingPolicy
from stratalloc.allocation.pacing.rule import RESPONSES, State, Tensor
from stratalloc.allocation.pacing.schedule import TOTAL, by_quarter
from stratalloc.allocation.pacing.simulation import Decide
from stratalloc.calibration.pacing.funds import CALLS, DISTRIBUTIONS
from stratalloc.calibration.pacing.scenarios import STRESSES, Stress
from stratalloc.calibration.pacing.takahashi_alexander import takahashi_alexander

_STOCK_MOVES = (-0.2, 0.0, 0.2)
_FIRST_YEAR_ON_TARGET = 5  # earlier NAV hardly depends on new commitments


def examine(study: Study[PacingPolicy]) -> dict[str, pd.DataFrame]:
    policy, seed = study.policy, study.seed
    economy = fresh_economy(policy, seed)
    plan = run(policy, policy._rule, economy)
    others = {name: run(policy, _fixed(x), economy) for name, x in _schedules(policy).items()}
    plans = {"plan": plan} | others
    stressed = {"none": plan} | {
        name: run(policy, policy._rule, fresh_economy(policy, seed, stress))
        for name, stress in STRESSES.items()
    }
    return {
        "plan": plan.table,
        "range": _by_year(plan),
        "alternatives": pd.DataFrame({name: _summary(each) for name, each in plans.items()}).T,
        "alternative_shares": _median_shares(plans),
        "stresses": pd.DataFrame({name: _summary(each) for name, each in stressed.items()}).T,
        "stress_shares": _median_shares(stressed),
        "stock_moves": _stock_moves(policy, seed),
        "responses": pd.DataFrame({"response": policy._rule.responses}, list(RESPONSES)),
    }


def _years(plan: Plan) -> pd.Index:
    return pd.RangeIndex(1, len(plan.share) + 1, name="year")


def _by_year(plan: Plan) -> pd.DataFrame:
    below, above = plan._outside()
    return pd.DataFrame({"below": below.mean(axis=1), "above": above.mean(axis=1)}, _years(plan))


def _median_shares(plans: dict[str, Plan]) -> pd.DataFrame:
    columns = {name: np.median(plan.share, axis=1) for name, plan in plans.items()}
    return pd.DataFrame(columns, _years(next(iter(plans.values()))))


def _summary(plan: Plan) -> dict[str, float]:
    policy, totals = plan._policy, plan.commitments.sum(axis=2)
    flows = plan._years.flows[:2].sum(2).numpy() * policy._position.wealth
    return plan.figures() | {
        "first_year": float(totals[0, 0]),
        "second_year": float(np.median(totals[1])),
        "five_years": float(np.median(totals[:YEARS_SCHEDULED].sum(axis=0))),
        "net_cash_two_years": float(
            np.median((flows[..., DISTRIBUTIONS] - flows[..., CALLS]).sum(0))
        ),
        "highest_share": float(np.median(plan.share, axis=1).max()),
        "distance_from_target": float(np.abs(plan.share - policy._mandate.target).mean()),
        "objective": plan._value(),
    }


def _stock_moves(policy: PacingPolicy, seed: int) -> pd.DataFrame:
    """The second year's median commitments, given the return of stocks in the first."""
    rows = {}
    for move in _STOCK_MOVES:
        economy = fresh_economy(policy, seed, Stress(quarters=4, stock_change=move), years=2)
        plan = run(policy, policy._rule, economy)
        amounts = np.median(plan.commitments[1], axis=0)
        rows[f"{move:+.0%}" if move else "0%"] = [np.median(plan.share[0]), *amounts, amounts.sum()]
    columns = ["private share", *policy.calibration.strategies, TOTAL]
    return pd.DataFrame(rows.values(), pd.Index(list(rows), name="stocks"), columns)


def _fixed(amounts: Array) -> Decide:
    def decide(year: int, state: State) -> Tensor:
        return state.nav.new_tensor(amounts[year]).expand(state.nav.shape)

    return decide


def _schedules(policy: PacingPolicy) -> dict[str, Array]:
    """Commitments [year, strategy] that are fixed today, in shares of today's wealth."""
    years, position = policy.investor.years_shown, policy._position
    mix = policy._rule.pace / policy._rule.pace.sum()
    totals = {
        "stop": np.zeros(years),
        "recent_pace": np.full(years, policy._mandate.recent_pace),
        "takahashi_alexander": _conventional_pace(policy),
    }
    schedules = {name: np.outer(total, mix) for name, total in totals.items()}
    if proposed := policy.investor._proposed:
        names, today = policy.calibration.strategies, position.programme.quarter
        quarterly = by_quarter(proposed, names, mix, today, years) / position.wealth
        yearly = quarterly.reshape(years, 4, -1).sum(axis=1)
        # A proposal that covers only the first years is not a proposal to stop after them.
        stated = by_quarter(
            {n: dict.fromkeys(x, 1.0) for n, x in proposed.items()}, names, mix, today, years
        )
        whole_years = (stated.sum(axis=1) > 0).reshape(years, 4).all(axis=1)
        if whole_years.any():
            last = np.flatnonzero(whole_years)[-1]
            yearly[last:] = yearly[last]
        schedules["proposed"] = yearly
    return schedules


def _conventional_pace(policy: PacingPolicy) -> Array:
    """The pace, growing with wealth, that brings Takahashi-Alexander's NAV nearest the target."""
    years, mandate, position = policy.investor.years_shown, policy._mandate, policy._position
    age, nav, uncalled = position.programme.holdings[["age", "nav", "uncalled"]].to_numpy(float).T
    held = takahashi_alexander(age, nav, uncalled, years)[:, -1] / position.wealth
    vintage = takahashi_alexander(np.zeros(1), np.zeros(1), np.ones(1), years)[:, -1]
    growth = (1 + mandate.growth) ** np.arange(years + 1)
    per_unit = np.convolve(growth[:-1], vintage)[:years] / growth[1:]
    lacking = mandate.target - held / growth[1:]
    late = slice(_FIRST_YEAR_ON_TARGET - 1, None)
    return max(per_unit[late] @ lacking[late] / (per_unit[late] @ per_unit[late]), 0) * growth[:-1]
