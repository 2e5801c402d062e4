"""Certainty equivalent that each solver loses against a converged grid, on common random numbers.

The reference has 1.5 times the steps in both shares, twice the layers of expected return and 48
shock nodes. Draws move every parameter by about 30%; with `washington`, they are posterior draws
from the real panel instead, simulated from its portfolio. With `investors`, only the problems with
noisy flows and a real investor's fields are run. Every policy is graded by the reference's own
objective, which counts penalties that are not cash and what an ongoing investor holds at the end.
"""

import dataclasses
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from commitment_cases import cases, perturbed, real_investor_cases
from measure import DATA

from stratalloc import allocation, data, estimation
from stratalloc.allocation.commitments.methods import solve_again
from stratalloc.allocation.commitments.simulation import scenarios

PATHS = 20_000
SOLVERS = ("dkgp", "grid")


def losses(point, investor, draws, start):
    """A row of percentage losses for the point, if asked for by None, and for each draw."""
    policies = {solver: allocation.solve(point, investor, solver) for solver in SOLVERS}
    rows = []
    for draw in draws:
        world, solved = policies["grid"].calibration, policies
        if draw:
            world = policies["grid"]._shift.applied_to(draw)
            drawn = scenarios(world, investor.horizon, 1000, 1, start)
            solved = {
                s: solve_again(p, world, drawn, start.shares, 0)[0] for s, p in policies.items()
            }
        as_given = dataclasses.replace(investor, expected_returns=None)
        reference = allocation.solve(world, as_given, "grid", resolution=1.5)
        best, *found = (
            reference._score(allocation.simulate(policy, paths=PATHS, start=start))
            for policy in (reference, *solved.values())
        )
        row = {solver: 100 * (1 - x / best) for solver, x in zip(SOLVERS, found, strict=True)}
        rows.append(
            row | {"kind": "draw" if draw else "point", "fell back": solved["dkgp"]._attempt > 0}
        )
    return pd.DataFrame(rows)


def spread():
    rng, start = np.random.default_rng(1), allocation.Portfolio()
    return {
        name: (world, investor, [None, perturbed(world, rng, 0.3)], start)
        for name, (world, investor) in cases().items()
    }


def investors():
    rng = np.random.default_rng(2)
    return {
        name: (world, investor, [None, perturbed(world, rng, 0.3)], start)
        for name, (world, investor, start) in real_investor_cases().items()
    }


def washington():
    ledger = data.read_ledger(DATA / "wsib_pe_quarterly_panel.csv", strategy="buyout")
    market = data.read_market(DATA / "french_factors_2022.csv")
    estimate = estimation.CommitmentModel(ledger, market).fit()
    start = allocation.Portfolio(6e10, ledger.nav, ledger.uncalled)
    draws = [None, *estimate.draws(30)]
    return {
        half: (estimate.point, allocation.LimitedPartner(), draws[half::2], start)
        for half in (0, 1)
    }


if __name__ == "__main__":
    studies = {"spread": spread, "investors": investors, "washington": washington}
    chosen = sys.argv[1:] or ["spread", "investors"]
    tasks = {name: task for study in chosen for name, task in studies[study]().items()}
    with ProcessPoolExecutor(2) as pool:
        table = pd.concat(pool.map(losses, *zip(*tasks.values(), strict=True)), keys=tasks)
    print(table.round(3).to_string())
    print(table.groupby("kind")[list(SOLVERS)].agg(["count", "median", "max"]).round(3))
