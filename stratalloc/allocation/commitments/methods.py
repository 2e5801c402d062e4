"""The three ways to solve, and to solve again cheaply in a nearby world.

Every draw is a full backward induction. Far from the end it optimises choices only every few
quarters, at most ten apart, and values them in between. `dkgp` keeps its trained kernels. If the
Bellman residual then exceeds both 0.04% and twice the point's, the draw is solved on the grid, and
failing that on a mesh of its own. A study's `findings["draw_methods"]` says which was used.
"""

import dataclasses
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from stratalloc._checks import count, number
from stratalloc.allocation.commitments import dkgp, views
from stratalloc.allocation.commitments.checks import RESIDUAL_LIMIT, check
from stratalloc.allocation.commitments.design import design_points
from stratalloc.allocation.commitments.domain import Survey, moved_to, survey
from stratalloc.allocation.commitments.grid import solve_on_grid
from stratalloc.allocation.commitments.investor import LimitedPartner
from stratalloc.allocation.commitments.policy import CommitmentPolicy
from stratalloc.allocation.commitments.problem import QUICK_STRIDE, Problem
from stratalloc.allocation.commitments.simulation import Simulation, run, simulate
from stratalloc.allocation.commitments.solution import Solution
from stratalloc.calibration.commitments import CommitmentCalibration, Scenarios

_CHECK_PATHS = 4000
# Simulating a re-solved policy on the full mesh of choices would cost more than the re-solve.
_CHOICE_RESOLUTION = 0.5
# A quick attempt is dropped if its residual is above this and well above the first solve's.
_GOOD_RESIDUAL = 0.0004
_WORSENING = 2.0
_GRID_ATTEMPTS = ("grid", "grid on its own mesh")


class Method(ABC):
    """One way of running the backward induction. `settings` names what a user may set.

    `attempt_names` describes each of `attempts`, for results.
    """

    settings: tuple[str, ...]
    attempt_names: tuple[str, ...]

    @abstractmethod
    def solve(self, found: Survey, seed: int, **settings: Any) -> Solution:
        """From nothing."""

    @abstractmethod
    def attempts(
        self, earlier: Solution, problem: Problem, survey_anew: Callable[[], Survey], seed: int
    ) -> Iterator[Solution]:
        """Solutions of a `problem` near an `earlier` one, the cheapest first."""


class _DeepKernel(Method):
    settings = ("resolution", "points")
    attempt_names = ("reused kernels", *_GRID_ATTEMPTS)

    def solve(self, found: Survey, seed: int, **settings: Any) -> Solution:
        size = count("points", settings.get("points", dkgp.POINTS), at_least=20)
        points = design_points(found, size, np.random.default_rng(seed))
        return dkgp.solve_by_training(found.problem, points, seed)

    def attempts(
        self, earlier: Solution, problem: Problem, survey_anew: Callable[[], Survey], seed: int
    ) -> Iterator[Solution]:
        if earlier._surrogate:  # which a stored policy does not keep
            yield dkgp.solve_by_refitting(_quick(problem), earlier._surrogate)
        # The grid is much cheaper than training again, and needs no torch in the workers.
        yield from _Grid().attempts(earlier, problem, survey_anew, seed)


def _quick(problem: Problem) -> Problem:
    return dataclasses.replace(problem, choice_resolution=_CHOICE_RESOLUTION, stride=QUICK_STRIDE)


class _Grid(Method):
    settings = ("resolution",)
    attempt_names = _GRID_ATTEMPTS

    def solve(self, found: Survey, seed: int, **settings: Any) -> Solution:
        with ThreadPoolExecutor(2) as threads:
            return solve_on_grid(found.problem, threads.map)

    def attempts(
        self, earlier: Solution, problem: Problem, survey_anew: Callable[[], Survey], seed: int
    ) -> Iterator[Solution]:
        yield solve_on_grid(_quick(problem))
        yield solve_on_grid(survey_anew().problem)


class _AppendixC(Method):
    settings = ("resolution", "points", "restarts", "steps")
    attempt_names = ("new kernels",)

    def solve(self, found: Survey, seed: int, **settings: Any) -> Solution:
        from stratalloc.allocation.commitments.appendix_c import solve_as_printed  # scipy.stats

        return solve_as_printed(found.problem, seed, **settings)

    def attempts(
        self, earlier: Solution, problem: Problem, survey_anew: Callable[[], Survey], seed: int
    ) -> Iterator[Solution]:
        yield self.solve(survey_anew(), seed)


METHODS = {"dkgp": _DeepKernel(), "grid": _Grid(), "appendix_c": _AppendixC()}


def solve(
    world: CommitmentCalibration,
    investor: LimitedPartner,
    method: str,
    seed: int,
    resolution: float = 1.0,
    **settings: Any,
) -> CommitmentPolicy:
    resolution = number("resolution", resolution, at_least=0.1, at_most=4)
    shift = views.shift_to(investor.expected_returns, world)
    world = shift.applied_to(world)
    # Threaded BLAS gains nothing at these sizes, and would make the result depend on the machine.
    with threadpool_limits(1):
        solution = METHODS[method].solve(survey(world, investor, resolution), seed, **settings)
        checks = check(solution, simulate(solution, paths=_CHECK_PATHS, seed=seed))
    return CommitmentPolicy(solution, method, checks, shift=shift)


def solve_again(
    policy: CommitmentPolicy,
    world: CommitmentCalibration,
    drawn: Scenarios,
    shares: tuple[float, float],
    seed: int,
) -> tuple[CommitmentPolicy, Simulation]:
    """The same investor's policy in another world, checked on its own paths from `shares`."""
    uncalled = shares[1]
    problem = moved_to(policy._problem, world, uncalled)
    survey_anew = functools.partial(survey, world, policy.investor, 1.0, uncalled)
    good = max(_GOOD_RESIDUAL, _WORSENING * policy.checks.bellman_residual)
    attempts = METHODS[policy.solver].attempts(policy, problem, survey_anew, seed)
    for failures, solution in enumerate(attempts):
        paths = run(solution, world, drawn, shares)
        checks = check(solution, paths)
        # The quickest attempt must be about as good as the first solve; a later one, good enough.
        if failures == 0 and checks.bellman_residual <= good and not checks.warnings():
            break
        if failures > 0 and checks.bellman_residual <= RESIDUAL_LIMIT:
            break
    return CommitmentPolicy(solution, policy.solver, checks, attempt=failures), paths
