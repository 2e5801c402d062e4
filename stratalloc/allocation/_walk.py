"""Walks through history, choosing each period's weights from what was known before it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc._errors import InputError, SolveError
from stratalloc._warnings import Caution, by_code, codes_of, introduced
from stratalloc.allocation._assessment import FAILURES
from stratalloc.allocation._backtestable import Backtestable
from stratalloc.allocation._rule import Rule
from stratalloc.calibration._estimate import Estimate

OPTIMAL, MYOPIC, CONSTANT, IN_SAMPLE = "optimal", "myopic", "constant mix", "optimal, in-sample"


@dataclass
class Walk:
    """The decisions so far.

    Attributes
    ----------
    held : by strategy, a row of weights for each date.
    refits : by date, why the refit failed (or "") and its warnings.
    stuck : why no weights could be had, by strategy and date.
    waiting : how many dates came before any rule.
    estimate, rule : the latest that succeeded.
    """

    held: dict[str, list[Array]] = field(default_factory=dict)
    refits: dict[pd.Period, tuple[str, list[str]]] = field(default_factory=dict)
    stuck: dict[tuple[str, pd.Period], str] = field(default_factory=dict)
    waiting: int = 0
    estimate: Estimate[Any] | None = None
    rule: Rule | None = None

    def refit_table(self) -> pd.DataFrame:
        rows = [(bool(why), why or " ".join(said)) for why, said in self.refits.values()]
        index = pd.PeriodIndex(list(self.refits), name="data_through")
        return pd.DataFrame(rows, index, ["failed", "remarks"])

    def warnings(self) -> list[str]:
        total = len(self.refits)
        sentences: list[str] = []
        failed = {date: why for date, (why, _) in self.refits.items() if why}
        if failed:
            date, why = next(iter(failed.items()))
            sentences.append(
                Caution(
                    "refits_failed",
                    f"{len(failed)} of {total} refits failed, and any earlier rule was kept. The "
                    f"first was on data through {date}: {why}.",
                )
            )
        if self.waiting:
            sentences.append(
                Caution(
                    "no_rule_at_first",
                    f"For the first {self.waiting} periods there was no rule, so the optimal and "
                    "myopic strategies held the constant mix.",
                )
            )
        if self.stuck:
            (_, date), why = next(iter(self.stuck.items()))
            sentences.append(
                Caution(
                    "weights_kept",
                    f"At {len({date for _, date in self.stuck})} dates a rule gave no weights, "
                    f"and the previous ones were kept. The first was {date}: {why}.",
                )
            )
        said = by_code(warning for _, warnings in self.refits.values() for warning in warnings)
        for code in said:
            dates = sum(code in codes_of(warnings) for _, warnings in self.refits.values())
            opening = f"In {dates} of {total} refits, most recently"
            sentences.append(introduced(opening, said[code][-1]))
        return sentences


def walk(
    model: Backtestable,
    dates: pd.PeriodIndex,
    learn: Callable[[Backtestable], tuple[Estimate[Any], Rule]],
    mix: Array,
    *,
    refit_every: int,
    lags: Mapping[str, int] | None,
    hindsight: Rule | None,
    progress: Callable[[int, int], None] | None,
) -> Walk:
    """Decide at the end of each of `dates`.

    `learn` turns a model into an estimate and a rule. It and the rules see only `model.known_at`.
    `hindsight` is a rule fitted to the whole sample, or None.
    """
    names = [OPTIMAL, MYOPIC, CONSTANT]
    if hindsight is not None:
        names.append(IN_SAMPLE)
    path = Walk({name: [] for name in names})
    last_failure: Exception | None = None
    for step, date in enumerate(dates):
        if progress:
            progress(step, len(dates))
        if step % refit_every == 0:
            try:
                path.estimate, path.rule = learn(model.known_at(date, lags))
                path.refits[date] = ("", [*path.estimate.warnings, *path.rule.warnings])
            except FAILURES as error:
                path.refits[date] = (str(error) or type(error).__name__, [])
                last_failure = error
        if path.rule is None:
            path.waiting += 1
        chosen = {name: rows[-1] if rows else mix for name, rows in path.held.items()}
        for name, rule in ((OPTIMAL, path.rule), (IN_SAMPLE, hindsight)):
            if rule is None:
                continue
            try:
                chosen[name], myopic = _decide(rule, model.known_at(date, lags))
                if name == OPTIMAL:
                    chosen[MYOPIC] = myopic
            except FAILURES as error:
                path.stuck[name, date] = str(error) or type(error).__name__
        for name, weights in chosen.items():
            path.held[name].append(weights)
    if progress:
        progress(len(dates), len(dates))
    if path.rule is None:
        kind = InputError if isinstance(last_failure, InputError) else SolveError
        raise kind(f"every refit failed, the last because: {last_failure}") from last_failure
    return path


def _decide(rule: Rule, known: Backtestable) -> Array:
    state = known.state(rule.calibration)
    weights = np.array([np.ravel(rule.weights(state)), np.ravel(rule.myopic(state))])
    if not np.isfinite(weights).all():
        raise SolveError("the weights are not finite")
    return weights
