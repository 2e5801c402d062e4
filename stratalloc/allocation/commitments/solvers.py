"""Runs a solver by name, and re-solves a policy cheaply in a nearby world."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from stratalloc._checks import count, number
from stratalloc._errors import unknown
from stratalloc.allocation._assessment import STAY_LIGHT, Deferred
from stratalloc.allocation.commitments import dkgp
from stratalloc.allocation.commitments.checks import Checks, check
from stratalloc.allocation.commitments.design import design_points
from stratalloc.allocation.commitments.domain import moved_to, survey
from stratalloc.allocation.commitments.grid import solve_on_grid
from stratalloc.allocation.commitments.investor import LimitedPartner
from stratalloc.allocation.commitments.policy import CommitmentPolicy
from stratalloc.allocation.commitments.simulation import Simulation, run, simulate
from stratalloc.calibration.commitments import CommitmentCalibration, Scenarios

_SETTINGS = {
    "dkgp": ("resolution", "points"),
    "grid": ("resolution",),
    "appendix_c": ("resolution", "points", "restarts", "steps"),
}
SOLVERS = tuple(_SETTINGS)
_CHECK_PATHS = 4000
_CHOICE_RESOLUTION = 0.5
# A reused kernel is retrained if its residual is above this and well above its original one.
_GOOD_RESIDUAL, _WORSENING = 0.0004, 2.0


def solve(
    calibration: CommitmentCalibration,
    investor: LimitedPartner,
    solver: str,
    *,
    seed: int,
    **settings: Any,
) -> CommitmentPolicy:
    for name in settings:
        if name not in _SETTINGS[solver]:
            raise unknown(f"{solver} setting", name, _SETTINGS[solver])
    resolution = number("resolution", settings.pop("resolution", 1), at_least=0.1, at_most=4)
    # Threaded BLAS gains nothing at these sizes, and would make the result depend on the machine.
    with threadpool_limits(1):
        found = survey(calibration, investor, resolution)
        if solver == "grid":
            with ThreadPoolExecutor(2) as threads:
                policy = solve_on_grid(found.problem, threads.map)
        elif solver == "dkgp":
            size = count("points", settings.get("points", dkgp.POINTS), at_least=20)
            points = design_points(found, size, np.random.default_rng(seed))
            policy = dkgp.solve_by_training(found.problem, points, seed)
        else:
            from stratalloc.allocation.commitments.appendix_c import solve_as_printed

            policy = solve_as_printed(found.problem, seed, **settings)
        policy.checks = check(policy, simulate(policy, paths=_CHECK_PATHS, seed=seed))
    return policy


def resolve(
    policy: CommitmentPolicy,
    world: CommitmentCalibration,
    drawn: Scenarios,
    shares: tuple[float, float],
    seed: int,
) -> tuple[CommitmentPolicy, Simulation]:
    """The same investor's policy in another world, checked on its own paths from `shares`."""

    def checked(solved: CommitmentPolicy) -> tuple[CommitmentPolicy, Simulation]:
        if solved._surrogate:  # most of a quick re-solve would go into the choices it simulates
            solved._choice_mesh = solved._problem.mesh.scaled(_CHOICE_RESOLUTION)
        paths = run(solved, world, drawn, shares)
        solved.checks = check(solved, paths)
        return solved, paths

    problem, surrogate = moved_to(policy._problem, world, shares[1]), policy._surrogate
    if policy.solver == "appendix_c":
        return checked(solve(world, policy.investor, policy.solver, seed=seed))
    if surrogate is None:
        solved, paths = checked(solve_on_grid(problem))
    else:
        solved, paths = checked(dkgp.solve_by_refitting(problem, surrogate))
    if _fits(solved.checks, policy.checks):
        return solved, paths

    if surrogate and STAY_LIGHT.get():
        raise Deferred
    found = survey(world, policy.investor, 1.0, shares[1])
    if surrogate is None:
        solved = solve_on_grid(found.problem)
    else:
        points = design_points(found, len(surrogate.points), np.random.default_rng(seed))
        solved = dkgp.solve_by_training(found.problem, points, seed, surrogate)
    solved._refined = True
    return checked(solved)


def _fits(reused: Checks, original: Checks) -> bool:
    limit = max(_GOOD_RESIDUAL, _WORSENING * original.bellman_residual)
    return reused.bellman_residual <= limit and not reused.warnings()
