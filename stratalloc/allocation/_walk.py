"""Walks through history, choosing each period's weights from what was known before it."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc._errors import InputError, SolveError
from stratalloc._warnings import Caution, by_code, codes_of, introduced
from stratalloc.allocation._assessment import FAILURES
from stratalloc.allocation._backtestable import Backtestable
from stratalloc.allocation._performance import drifted
from stratalloc.allocation._recommendation import Forecast, Objective
from stratalloc.allocation._rule import Rule
from stratalloc.calibration._estimate import Estimate

OPTIMAL, MYOPIC, CONSTANT, IN_SAMPLE = "optimal", "myopic", "constant mix", "optimal, in-sample"
RECOMMENDED = "recommended"


class Lesson(NamedTuple):
    """What one refit gives: the rule at the point estimate, and the forecast across its draws."""

    estimate: Estimate[Any]
    rule: Rule
    forecast: Forecast


@dataclass
class Walk:
    """The decisions so far.

    Attributes
    ----------
    held : by strategy, a row of weights for each date.
    refits : by date, why the refit failed (or "") and its warnings.
    stuck : why no weights could be had, by strategy and date.
    waiting : how many dates came before any rule.
    latest : the last refit that succeeded.
    """

    held: dict[str, list[Array]] = field(default_factory=dict)
    refits: dict[pd.Period, tuple[str, list[str]]] = field(default_factory=dict)
    stuck: dict[tuple[str, pd.Period], str] = field(default_factory=dict)
    waiting: int = 0
    latest: Lesson | None = None

    @contextlib.contextmanager
    def noting(self, strategy: str, date: pd.Period) -> Iterator[None]:
        """Records why a strategy gave no weights, and goes on."""
        try:
            yield
        except FAILURES as error:
            self.stuck[strategy, date] = str(error) or type(error).__name__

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
                    f"For the first {self.waiting} periods there was no rule, so every strategy "
                    "held the constant mix.",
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
    returns: pd.DataFrame,
    learn: Callable[[Backtestable], Lesson],
    mix: Array,
    *,
    refit_every: int,
    lags: Mapping[str, int] | None,
    hindsight: Rule | None,
    progress: Callable[[int, int], None] | None,
) -> Walk:
    """Decide at the end of each period of `returns`, which has the bill and then each asset.

    `learn` and the rules see only `model.known_at`. A period's returns serve only to tell what the
    last weights have drifted to. `hindsight` is a rule fitted to the whole sample, or None.
    """
    names = [OPTIMAL, MYOPIC, CONSTANT, *([IN_SAMPLE] if hindsight else []), RECOMMENDED]
    path = Walk({name: [] for name in names})
    last_failure: Exception | None = None
    for step, (date, earned) in enumerate(zip(returns.index, returns.to_numpy(), strict=True)):
        if progress:
            progress(step, len(returns))
        if step % refit_every == 0:
            try:
                path.latest = learn(model.known_at(date, lags))
                said = [*path.latest.estimate.warnings, *path.latest.rule.warnings]
                path.refits[date] = ("", said)
            except FAILURES as error:
                path.refits[date] = (str(error) or type(error).__name__, [])
                last_failure = error
        chosen = {name: rows[-1] if rows else mix for name, rows in path.held.items()}
        held = drifted(chosen[RECOMMENDED], earned[1:], earned[0]) if step else None
        if path.latest is None:
            path.waiting += 1
        else:
            with path.noting(OPTIMAL, date):
                chosen |= _decide(path.latest, model.known_at(date, lags), held)
        if hindsight:
            with path.noting(IN_SAMPLE, date):
                state = model.known_at(date, lags).state(hindsight.calibration)
                chosen[IN_SAMPLE] = _finite(hindsight.weights(state))
        for name, weights in chosen.items():
            path.held[name].append(weights)
    if progress:
        progress(len(returns), len(returns))
    if path.latest is None:
        kind = InputError if isinstance(last_failure, InputError) else SolveError
        raise kind(f"every refit failed, the last because: {last_failure}") from last_failure
    return path


def _decide(lesson: Lesson, known: Backtestable, held: Array | None) -> dict[str, Array]:
    rule = lesson.rule
    state = known.state(rule.calibration)
    timed = {OPTIMAL: _finite(rule.weights(state)), MYOPIC: _finite(rule.myopic(state))}
    objective = Objective.of(lesson.forecast(np.asarray(state, dtype=float)), rule.investor)
    if held is None:
        return timed | {RECOMMENDED: _finite(objective.best(rule._mandate))}
    traded = objective.after_trading(rule._mandate, held, rule.investor.trading_cost)
    return timed | {RECOMMENDED: _finite(traded)}


def _finite(weights: Any) -> Array:
    if not np.isfinite(weights).all():
        raise SolveError("the weights are not finite")
    return np.ravel(weights)
