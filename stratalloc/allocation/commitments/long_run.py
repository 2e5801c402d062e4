"""The private share that is worth holding in the long run, and what the investor's limits cost."""

import dataclasses
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from stratalloc._errors import SolveError
from stratalloc.allocation.commitments.domain import survey
from stratalloc.allocation.commitments.grid import solve_on_grid
from stratalloc.allocation.commitments.investor import LimitedPartner, Portfolio
from stratalloc.allocation.commitments.problem import QUICK_STRIDE, Problem
from stratalloc.allocation.commitments.simulation import run, scenarios
from stratalloc.allocation.commitments.solution import Solution
from stratalloc.calibration.commitments import CommitmentCalibration

# A share to the nearest percentage point needs far less of the solver than a commitment does.
_RESOLUTION = 0.4
_QUARTERS, _SETTLED = 80, 48  # the share is averaged from year 12 to year 20 of a new programme
_PATHS, _COST_PATHS = 400, 4000


def has_limits(investor: LimitedPartner) -> bool:
    return investor != _without_limits(investor)


def _without_limits(investor: LimitedPartner) -> LimitedPartner:
    return dataclasses.replace(investor, private_limit=None, commitment_limit=None)


def shares_worth_holding(
    worlds: Sequence[CommitmentCalibration], investor: LimitedPartner, seed: int
) -> list[float]:
    """In each world, the mean private share at which the investor would settle, free of limits.

    The risk budget still applies. The first world chooses the mesh for all. A world that cannot be
    solved gives NaN.
    """
    investor = dataclasses.replace(_without_limits(investor), ongoing=True)
    worlds = [world.replace(call_rate_gap=0.0, payout_rate_gap=0.0) for world in worlds]
    mesh = survey(worlds[0], investor, _RESOLUTION).problem.mesh

    def share_in(world: CommitmentCalibration) -> float:
        own = mesh.centred_on(world)._replace(expected_nodes=2)
        try:
            policy = solve_on_grid(Problem(world, investor, own, stride=QUICK_STRIDE))
        except SolveError:
            return np.nan
        paths = run(policy, world, world.simulate(_QUARTERS, _PATHS, seed=seed), (1.0, 0.0))
        private = 1 - paths.liquid[_SETTLED:][~paths.defaulted[_SETTLED:]]
        return float(private.mean(dtype=float)) if private.size else 0.0

    with ThreadPoolExecutor(2) as threads:
        return list(threads.map(share_in, worlds))


def cost_of_limits(policy: Solution, today: Portfolio, seed: int) -> float:
    """The risk-adjusted log return a year that the limits give up, from today to the horizon."""
    world, horizon = policy.calibration, policy.investor.horizon
    problem = survey(world, _without_limits(policy.investor), 0.5, today.shares[1]).problem
    free = solve_on_grid(dataclasses.replace(problem, stride=QUICK_STRIDE))
    drawn = scenarios(world, horizon, _COST_PATHS, seed, today)
    unlimited, limited = (
        run(each, world, drawn, today.shares).certainty_equivalent for each in (free, policy)
    )
    return float(4 * np.log(unlimited / limited) / horizon)
