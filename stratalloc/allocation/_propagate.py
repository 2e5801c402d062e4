"""Carries parameter uncertainty through a solver, by re-solving at posterior draws."""

import collections
import re
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd

from stratalloc import _models
from stratalloc._checks import count
from stratalloc._errors import InputError
from stratalloc._storage import PathLike
from stratalloc.allocation._assessment import Assessment
from stratalloc.allocation._checkpoint import Checkpoint
from stratalloc.allocation._solve import solve
from stratalloc.allocation._state import read_state
from stratalloc.allocation._study import Study
from stratalloc.allocation._workers import Draw, Job, Result, run_draws

_FEW_DRAWS = 40  # below this, the 5th percentile rests on one or two draws


def propagate(
    estimate: Any,
    investor: Any,
    draws: int = 200,
    seed: int = 0,
    executor: Executor | None = None,
    *,
    solver: str | None = None,
    start: Any = None,
    workers: int | None = None,
    checkpoint: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Study:
    """Solve at the point estimate, then again at each posterior draw.

    Parameters
    ----------
    estimate : from an estimator's `fit` or from `estimation.load`.
    investor, solver : as for `solve`.
    draws : how many to re-solve. One that fails is counted and named in the study's warnings.
    seed : fixes the draws and the simulations. Results do not depend on who computes them.
    executor : any `concurrent.futures.Executor`. By default, local processes.
    start : where the investor stands today: a `Portfolio` for commitments, a state for a rule.
        What is not given comes from the end of the estimate's sample.
    workers : how many local processes, by default one for each core; or how many the executor has.
    checkpoint : a file that keeps finished draws, so that an interrupted run resumes from them.
    progress : called with (finished, total) as draws come in.
    """
    if not hasattr(estimate, "sample"):
        raise InputError(f"propagate needs an estimate, not {type(estimate).__name__}")
    notes = []
    if count("draws", draws) and not estimate.sample:
        notes.append("The calibration has no posterior draws, so there are no intervals.")
        draws = 0
    elif draws > len(estimate.sample):
        notes.append(f"The estimate holds only {len(estimate.sample)} draws, so some repeat.")
    if workers is not None:
        count("workers", workers, at_least=1)

    if start is not None and hasattr(estimate.point, "names"):
        start = read_state(start, estimate.point.names)

    policy = solve(estimate.point, investor, solver, seed=seed)
    model = _models.part("allocation", estimate.model)
    point = model.assess(policy, None, _observed(estimate, None), start, seed)

    chosen = estimate._choose(draws, seed)
    wanted = [Draw(n, estimate.sample[i], _observed(estimate, i)) for n, i in enumerate(chosen)]
    job = Job(policy, start, seed)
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
    )


def _observed(estimate: Any, position: int | None) -> pd.Series | None:
    """Today's state, under the point estimate or under one stored draw."""
    if estimate.states is None:
        return None
    today = estimate.states.iloc[-1].astype(float)
    if position is None or estimate.sample_states is None:
        return today
    return pd.Series(estimate.sample_states[position], index=today.index, name=today.name)


def _draw_warnings(
    point: Assessment, solved: Mapping[int, Assessment], failures: Mapping[int, str]
) -> list[str]:
    """Failures and the draws' own warnings, one sentence to each kind."""
    total = len(solved) + len(failures)
    sentences = [
        f"{len(alike)} of {total} draws could not be solved and are left out of the intervals, "
        f"for example: {alike[0]}"
        for alike in _by_kind(failures.values()).values()
    ]
    already_said = _by_kind(point.warnings)
    raised = _by_kind(warning for result in solved.values() for warning in result.warnings)
    sentences += [
        f"{len(alike)} of {total} draws raised a warning, for example: {alike[0]}"
        for kind, alike in raised.items()
        if kind not in already_said
    ]
    if 0 < len(solved) < _FEW_DRAWS:
        sentences.append(f"Only {len(solved)} draws were solved, so the intervals are rough.")
    return sentences


def _by_kind(sentences: Any) -> dict[str, list[str]]:
    """Group sentences that differ only in their numbers."""
    kinds = collections.defaultdict(list)
    for sentence in sentences:
        kinds[re.sub(r"[-+]?\d[\d,.e+-]*", "#", sentence)].append(sentence)
    return kinds
