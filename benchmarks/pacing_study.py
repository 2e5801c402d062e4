"""Tests the forecast's ranges and the plan's advice on synthetic ledgers.

Their funds buy and sell single companies, so the pacing model is not their true model. Give
"coverage" or "loop" to run only that part. "precision" checks the solver on a real ledger.
"""

import dataclasses
import sys

import numpy as np
import pacing_curves as real
import pandas as pd

from stratalloc import allocation, estimation
from stratalloc.allocation.pacing import methods
from stratalloc.allocation.pacing.training import train
from stratalloc.calibration.pacing.scenarios import stack
from stratalloc.data._synthetic_funds import BILL_RETURN, STYLES, USUAL_MIX, SyntheticProgramme

HISTORIES = {15: 30, 400: 30}  # by the number of funds held
YEARS_HELD = 15  # about how long a synthetic fund keeps any NAV
FORECASTS = 5  # in each history, a year apart
STRATEGIES = dict(zip(("buyout", "venture", "credit"), STYLES, strict=True))
TARGET, RANGE, SPENDING = 0.2, (0.15, 0.25), 0.0075


def fit(programme, draws):
    since = str(programme.quarter - 35)
    model = estimation.PacingModel(programme.statements(since), programme.market(since))
    return model.fit(draws=draws, track_record=False)


def next_years(funds, seed):
    """Each forecast of the funds held, beside what they then called and paid out."""
    # Start dates differ, so that recessions come about as often as they have.
    programme = SyntheticProgramme(f"{1940 + seed * 7 % 60}Q1", seed)
    programme.run(18, funds / YEARS_HELD, USUAL_MIX, 50e6)
    for _ in range(FORECASTS):
        today = str(programme.quarter)
        table = allocation.forecast(fit(programme, 300), years=1).table
        before = programme.statements(today).set_index("fund")
        programme.run(1, funds / YEARS_HELD, USUAL_MIX, 50e6 * 1.05**18)
        after = programme.statements(today).groupby("fund").last().loc[before.index]
        for measure, total in (("calls", "paid_in"), ("distributions", "distributed")):
            row = table.query("strategy == 'all' and measure == @measure").iloc[0]
            actual = (after[total] - before[total]).sum()
            yield {
                "funds": funds,
                "measure": measure,
                "held": len(before),
                "below": actual < row["p05"],
                "inside": row["p05"] <= actual <= row["p95"],
                "half-width": (row["p95"] - row["p05"]) / 2 / row["p50"],
            }


def coverage():
    rows = [r for funds, n in HISTORIES.items() for s in range(n) for r in next_years(funds, s)]
    print(pd.DataFrame(rows).groupby(["funds", "measure"]).mean().round(3).to_string())


def closed_loop(share, seed, years=12):
    """Re-estimate each year and follow the advice, from this private share."""
    programme = SyntheticProgramme(f"{1950 + seed * 11 % 45}Q1", seed)
    programme.run(15, 6, USUAL_MIX, 50e6)
    liquid = programme.nav * (1 - share) / share
    investor = allocation.PacingInvestor(TARGET, RANGE, spending_rate=SPENDING)
    for _ in range(years):
        start = allocation.Portfolio(liquid_wealth=liquid)
        study = allocation.propagate(fit(programme, 300), investor, 0, start=start)
        budget = study.policy.decide()
        pace = budget.sum() / (liquid + programme.nav)
        for _ in range(4):
            spending = SPENDING * (liquid + programme.nav)
            net, stock = programme.advance(
                [(STRATEGIES[s], x / 4) for s, x in budget.items() if x > 1]
            )
            liquid = liquid * (1 + 0.6 * stock + 0.4 * BILL_RETURN) + net - spending
        yield programme.nav / (liquid + programme.nav), pace, liquid > 0


def loop():
    for share in (TARGET / 2, 0.3):
        for seed in range(2):
            shares, paces, solvent = np.array(list(closed_loop(share, seed))).T
            print(f"From {share:.0%}, history {seed}, liquid throughout: {bool(solvent.all())}")
            for name, values in (("private share", shares), ("commitments", paces)):
                print(f"  {name:<14}", " ".join(f"{value:6.1%}" for value in values), flush=True)


def precision():
    """How far Washington's plan moves with what should not matter."""
    estimate = estimation.PacingModel(real.washington(), real.market()).fit(track_record=False)
    start = allocation.Portfolio(liquid_wealth=1e11)

    def study(draws=0, seed=0, **fields):
        investor = allocation.PacingInvestor(0.28, spending_rate=SPENDING, **fields)
        return allocation.propagate(estimate, investor, draws, seed, start=start)

    usual, longer, reseeded = study(draws=60), study(years_solved=20), study(seed=1)
    total = usual.intervals("amounts").loc["total"]
    print("Next year's total:", total.round(-7).to_dict())
    moved = longer.intervals("plan")["point"] / usual.intervals("plan")["point"] - 1
    print(f"Solved five years longer, the first five move by at most {moved.abs().max():.2%}")
    gap = abs(reseeded.point.figures["amounts"]["total"] - total["point"])
    width = total["p95"] - total["p05"]
    print(
        f"Another seed moves it by {gap / total['point']:.2%}, or {gap / width:.1%} of its interval"
    )

    errors = []
    for number, position in enumerate(estimate._positions(5, 0)):
        world = stack([estimate.sample[position]])
        policy = usual.policy
        economy = policy._economy(policy._mandate.years, methods.PATHS, [1, 0], world)
        full = train(policy._rule, economy, policy._mandate, policy._inverse_curvature, 1e-8)
        exact = dataclasses.replace(policy, _rule=full.rule).decide().sum()
        errors.append(abs(usual.draws.loc[number, ("amounts", "total")] / exact - 1))
    print(
        f"Five draws differ from solves on {methods.PATHS} other paths by at most {max(errors):.2%}"
    )


if __name__ == "__main__":
    for part in (coverage, loop, precision):
        if sys.argv[1:] in ([], [part.__name__]):
            part()
