"""Carries parameter uncertainty through a solver, by re-solving at posterior draws."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, TypedDict, Unpack, overload

import numpy as np
import pandas as pd

from stratalloc._checks import count
from stratalloc._errors import InputError
from stratalloc._storage import PathLike
from stratalloc._types import State
from stratalloc._warnings import UNSAFE, Caution, by_code, codes_of, introduced
from stratalloc.allocation._assessment import Assessment
from stratalloc.allocation._checkpoint import Checkpoint
from stratalloc.allocation._investor import Investor
from stratalloc.allocation._solve import choose_method
from stratalloc.allocation._solver import solver_of
from stratalloc.allocation._study import Study
from stratalloc.allocation._workers import Draw, Job, Result, run_draws
from stratalloc.calibration._estimate import Estimate

if TYPE_CHECKING:
    from stratalloc.allocation._rule import EpsteinZin, Rule
    from stratalloc.allocation.commitments.investor import LimitedPartner, Portfolio
    from stratalloc.allocation.commitments.policy import CommitmentPolicy
    from stratalloc.allocation.pacing.investor import PacingInvestor
    from stratalloc.allocation.pacing.policy import PacingPolicy

_FEW_DRAWS = 40  # below this, the 5th percentile rests on one or two draws
_MANY_FAILED = 0.05  # so many draws would fill a whole tail of the 90% interval


class _Options(TypedDict, total=False):
    solver: str | None
    start: "Portfolio | State | None"
    workers: int | None
    checkpoint: PathLike | None
    progress: Callable[[int, int], None] | None


# The overloads tell an editor which policy the study holds.
# fmt: off
@overload
def propagate(estimate: Estimate[Any], investor: "LimitedPartner", draws: int = 200, seed: int = 0,
              executor: Executor | None = None, **options: Unpack[_Options],
              ) -> "Study[CommitmentPolicy]": ...
@overload
def propagate(estimate: Estimate[Any], investor: "PacingInvestor", draws: int = 200, seed: int = 0,
              executor: Executor | None = None, **options: Unpack[_Options],
              ) -> "Study[PacingPolicy]": ...
@overload
def propagate(estimate: Estimate[Any], investor: "EpsteinZin", draws: int = 200, seed: int = 0,
              executor: Executor | None = None, **options: Unpack[_Options]) -> "Study[Rule]": ...
@overload
def propagate(estimate: Estimate[Any], investor: Investor, draws: int = 200, seed: int = 0,
              executor: Executor | None = None, **options: Unpack[_Options]) -> Study[Any]: ...
# fmt: on
def propagate(  # type: ignore[misc]  # mypy expects **options here too
    estimate: Estimate[Any],
    investor: Investor,
    draws: int = 200,
    seed: int = 0,
    executor: Executor | None = None,
    *,
    solver: str | None = None,
    start: "Portfolio | State | None" = None,
    workers: int | None = None,
    checkpoint: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Study[Any]:
    """Solve for the policy to recommend, then again at each posterior draw.

    That policy is the point estimate's, except that a pacing plan is best across the posterior.

    Parameters
    ----------
    estimate : from an estimator's `fit` or from `estimation.load`.
    investor, solver : as for `solve`.
    draws : how many posterior draws to solve. One that fails is counted and named in the study's
        warnings.
    seed : fixes the draws and the simulations. Results do not depend on who computes them.
    executor : any `concurrent.futures.Executor`. By default, local processes.
    start : where the investor stands today: a `Portfolio` for a ledger, a state for a rule.
        What is not given comes from the end of the estimate's sample.
    workers : how many local processes, by default one for each core; or how many the executor has.
    checkpoint : a file that keeps finished draws, so that an interrupted run resumes from them.
    progress : called with (finished, total) as draws come in.

    Returns
    -------
    A study with the recommended `policy`, and 90% intervals for its `decision` and `outcome`.

    Examples
    --------
    >>> estimate = estimation.VarModel(data.sample_market()).fit()
    >>> study = allocation.propagate(estimate, allocation.EpsteinZin(5), draws=40, workers=1)
    >>> low, high = study.decision.loc["stock", ["p05", "p95"]]
    """
    if not isinstance(estimate, Estimate):
        raise InputError(f"propagate needs an estimate, not {type(estimate).__name__}")
    count("draws", draws)
    if workers is not None:
        count("workers", workers, at_least=1)
    job = recommend(estimate, investor, solver, start, seed)
    return study_of(
        estimate,
        investor,
        job,
        draws,
        executor,
        workers=workers,
        checkpoint=checkpoint,
        progress=progress,
    )


def recommend(
    estimate: Estimate[Any], investor: Investor, solver: str | None, start: Any, seed: int
) -> Job:
    """The first half of `propagate`: the policy to put forward, and the checked start."""
    model = solver_of(estimate.model)
    if start is not None:
        start = model.read_start(start, estimate.point)
    method = choose_method(estimate.model, investor, solver)
    policy = model.recommend(estimate, investor, method, start, count("seed", seed))
    return Job(policy, start, seed)


def study_of(
    estimate: Estimate[Any],
    investor: Investor,
    job: Job,
    draws: int,
    executor: Executor | None,
    *,
    workers: int | None,
    checkpoint: PathLike | None,
    progress: Callable[[int, int], None] | None,
) -> Study[Any]:
    """The second half of `propagate`: the policy's figures at the point and at each draw."""
    notes: list[str] = []
    if draws and not estimate.sample:
        sentence = "The calibration has no posterior draws, so there are no intervals."
        notes.append(Caution("no_draws", sentence))
        draws = 0
    elif draws > len(estimate.sample):
        sentence = f"The estimate holds only {len(estimate.sample)} draws, so some repeat."
        notes.append(Caution("draws_repeat", sentence))

    model, (policy, start, seed) = solver_of(estimate.model), job
    point = model.assess(policy, None, estimate._today(), start, seed)

    wanted = [
        Draw(number, estimate.sample[position], estimate._today(position))
        for number, position in enumerate(estimate._positions(draws, seed))
    ]
    store = Checkpoint(checkpoint, job)
    results = store.recall(wanted)
    pending = [draw for draw in wanted if draw.number not in results]
    if progress and wanted:
        progress(len(results), draws)

    def deliver(draw: Draw, result: Result) -> None:
        store.keep(draw, result)
        results[draw.number] = result
        if progress:
            progress(len(results), draws)

    notes += run_draws(job, pending, executor, workers, deliver)

    solved = {n: r for n, r in sorted(results.items()) if isinstance(r, Assessment)}
    failures = {n: r for n, r in sorted(results.items()) if isinstance(r, str)}
    notes += _draw_warnings(point, solved, failures)
    figures = [
        {(group, name): x for group, named in result.figures.items() for name, x in named.items()}
        for result in solved.values()
    ]
    table = pd.DataFrame(figures, index=list(solved))
    if solved:
        table.columns = pd.MultiIndex.from_tuples(table.columns)
    names = next(iter(solved.values())).series if solved else ()
    return Study(
        estimate=estimate,
        investor=investor,
        start=start,
        seed=seed,
        policy=policy,
        point=point,
        draws=table,
        parameters=pd.DataFrame([wanted[n].calibration.flat() for n in solved], index=list(solved)),
        series={name: np.array([r.series[name] for r in solved.values()]) for name in names},
        failures=failures,
        warnings=tuple(dict.fromkeys([*estimate.warnings, *point.warnings, *notes])),
        _examine=model.examine,
    )


def _draw_warnings(
    point: Assessment, solved: Mapping[int, Assessment], failures: Mapping[int, str]
) -> list[str]:
    """Failures and the draws' own warnings, one sentence to each kind."""
    total = len(solved) + len(failures)
    warnings: list[str] = []
    if failures:
        sentence = (
            f"{len(failures)} of {total} draws could not be solved and are left out of the "
            f"intervals, for example: {next(iter(failures.values()))}"
        )
        if len(failures) > _MANY_FAILED * total:
            warnings.append(Caution("many_draws_failed", sentence))
        else:
            warnings.append(Caution("draws_failed", sentence))
    raised = by_code(warning for result in solved.values() for warning in result.warnings)
    for code, alike in raised.items():
        if code in codes_of(point.warnings):
            continue
        opening = f"{len(alike)} of {total} draws raised a warning, for example"
        if code in UNSAFE and len(alike) <= _MANY_FAILED * total:
            warnings.append(Caution("some_draws_inaccurate", f"{opening}: {alike[0]}"))
        else:
            warnings.append(introduced(opening, alike[0]))
    if 0 < len(solved) < _FEW_DRAWS:
        sentence = f"Only {len(solved)} draws were solved, so the intervals are rough."
        warnings.append(Caution("few_draws", sentence))
    return warnings
