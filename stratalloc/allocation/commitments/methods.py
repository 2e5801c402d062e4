"""The three ways to solve, and to solve again cheaply in a nearby world.

Every draw is a full backward induction. Far from the end it optimises choices only every few
quarters, and values them in between. They are at most ten quarters apart, or four while today's
call and payout rates are still moving.

`dkgp` keeps its trained kernels. If they break down, or the Bellman residual exceeds both 0.04% and
twice the point's, the draw is solved on the grid, and failing that on a mesh of its own. For an
investor who may not exit, a coarse grid is tried first. `findings["draw_methods"]` says which.
"""

import dataclasses
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, ClassVar, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from stratalloc._checks import count, number
from stratalloc._errors import SolveError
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
_COARSE = 0.6  # of the grid's steps, which leaves about a third of its nodes


class Redo(NamedTuple):
    """A `problem` near an `earlier` one, to be solved again."""

    earlier: Solution
    problem: Problem
    survey_anew: Callable[[], Survey]
    seed: int


def _with_reused_kernels(redo: Redo) -> Solution:
    if redo.earlier._surrogate is None:
        raise SolveError("a stored policy does not keep its kernels")
    return dkgp.solve_by_refitting(_quick(redo.problem), redo.earlier._surrogate)


def _on_coarse_grid(redo: Redo) -> Solution:
    if redo.problem.investor.may_exit:
        raise SolveError("the choice to exit bends the value too sharply for a coarse grid")
    mesh, choices = redo.problem.mesh.scaled(_COARSE), _CHOICE_RESOLUTION / _COARSE
    coarse = dataclasses.replace(_quick(redo.problem), mesh=mesh, choice_resolution=choices)
    return solve_on_grid(coarse)


def _quick(problem: Problem) -> Problem:
    return dataclasses.replace(problem, choice_resolution=_CHOICE_RESOLUTION, stride=QUICK_STRIDE)


_GRID_ATTEMPTS: dict[str, Callable[[Redo], Solution]] = {
    "grid": lambda redo: solve_on_grid(_quick(redo.problem)),
    "grid on its own mesh": lambda redo: solve_on_grid(redo.survey_anew().problem),
}


class Method(ABC):
    """One way of running the backward induction.

    `settings` names what a user may set. `attempts` has the ways to solve again, cheapest first.
    The first `shortcuts` of them must be about as accurate as the first solve.
    """

    shortcuts = 1

    settings: tuple[str, ...]
    attempts: ClassVar[Mapping[str, Callable[[Redo], Solution]]]

    @abstractmethod
    def solve(self, found: Survey, seed: int, **settings: Any) -> Solution:
        """From nothing."""


class _DeepKernel(Method):
    settings = ("resolution", "points")
    # The grid is much cheaper than training again, and needs no torch in the workers.
    attempts: ClassVar = {
        "reused kernels": _with_reused_kernels,
        "coarse grid": _on_coarse_grid,
        **_GRID_ATTEMPTS,
    }
    shortcuts = 2

    def solve(self, found: Survey, seed: int, **settings: Any) -> Solution:
        size = count("points", settings.get("points", dkgp.POINTS), at_least=20)
        points = design_points(found, size, np.random.default_rng(seed))
        return dkgp.solve_by_training(found.problem, points, seed)


class _Grid(Method):
    settings = ("resolution",)
    attempts: ClassVar = _GRID_ATTEMPTS

    def solve(self, found: Survey, seed: int, **settings: Any) -> Solution:
        with ThreadPoolExecutor(2) as threads:
            return solve_on_grid(found.problem, threads.map)


class _AppendixC(Method):
    settings = ("resolution", "points", "restarts", "steps")
    attempts: ClassVar = {
        "new kernels": lambda redo: _AppendixC().solve(redo.survey_anew(), redo.seed)
    }

    def solve(self, found: Survey, seed: int, **settings: Any) -> Solution:
        from stratalloc.allocation.commitments.appendix_c import solve_as_printed  # scipy.stats

        return solve_as_printed(found.problem, seed, **settings)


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
    method = METHODS[policy.solver]
    attempts = method.attempts.values()
    for failures, attempt in enumerate(attempts):
        try:
            solution = attempt(Redo(policy, problem, survey_anew, seed))
        except SolveError:
            if failures == len(attempts) - 1:
                raise
            continue
        paths = run(solution, world, drawn, shares)
        checks = check(solution, paths)
        if failures < method.shortcuts:
            if checks.bellman_residual <= good and not checks.warnings():
                break
        elif checks.bellman_residual <= RESIDUAL_LIMIT:
            break
    return CommitmentPolicy(solution, policy.solver, checks, attempt=failures), paths
