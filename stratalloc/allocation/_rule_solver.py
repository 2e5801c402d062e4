"""The part of solving and assessing that is the same for every analytical rule."""

import dataclasses
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc._warnings import Caution
from stratalloc.allocation import _outcomes
from stratalloc.allocation._assessment import Assessment
from stratalloc.allocation._epstein_zin import CASH, EpsteinZin, headings
from stratalloc.allocation._mandate import EXTREME_EXPOSURE
from stratalloc.allocation._recommendation import Objective
from stratalloc.allocation._rule import Rule, state_today
from stratalloc.allocation._solver import Solver, World
from stratalloc.allocation._study import Study
from stratalloc.allocation._views import assumed_cash
from stratalloc.calibration._estimate import Estimate

RuleType = TypeVar("RuleType", bound=Rule)


class RuleSolver(Solver[World, EpsteinZin, RuleType]):
    """`backtest_draws` is how many posterior draws each refit of a backtest makes unasked."""

    investor_type = EpsteinZin
    backtest_draws = 0

    def recommend(
        self, estimate: Estimate[World], investor: EpsteinZin, method: str, start: Any, seed: int
    ) -> RuleType:
        """The rule at the point estimate, which also knows the best mix across the posterior."""
        investor = investor._renamed(headings(estimate.diagnostics.get("roles", {})))
        views, cash = investor.expected_returns or {}, estimate.diagnostics.get("cash_return")
        point: Any = estimate.point
        notes = []
        if views.keys() & set(point.assets) and CASH not in views and cash is not None:
            investor = dataclasses.replace(investor, expected_returns={**views, CASH: cash})
            notes.append(assumed_cash(cash, "what bills earned in the last year of the data"))
        rule = self.solve(point, investor, method, seed)
        rule.warnings = (*rule.warnings, *notes)
        kept, worlds = rule._believed(estimate.sample)
        states = state_today(rule, estimate._today(), start)
        if worlds and start is None and estimate.sample_states is not None:
            states = np.reshape(estimate.sample_states[kept], (len(kept), *states.shape))
        rule._across_draws = Objective.of(
            rule._forecast(worlds or [rule.calibration])(states), investor
        )
        return rule

    def assess(
        self,
        recommended: RuleType,
        draw: World | None,
        observed: pd.Series | None,
        start: Any,
        seed: int,
    ) -> Assessment:
        rule = recommended if draw is None else recommended._solve_again(draw)
        today = state_today(rule, observed, start)
        states, shape = np.array([today, rule.mean_state]), (-1, len(rule.assets))
        total, myopic = (np.reshape(way(states), shape) for way in (rule.weights, rule.myopic))
        objective = rule._across_draws or Objective.of(
            rule._forecast([rule.calibration])(today), rule.investor
        )
        weights = {
            "decision": total[0],
            "myopic": myopic[0],
            "hedging": total[0] - myopic[0],
            "long_run": total[1],
            "long_run_myopic": myopic[1],
            "long_run_hedging": total[1] - myopic[1],
            "average": np.ravel(rule.average_weights()),
            "recommended": objective.best(rule._mandate),
        }
        if (held := rule._holdings) is not None:
            cost = rule.investor.trading_cost
            weights["trades"] = objective.after_trading(rule._mandate, held, cost) - held
        figures = {
            group: dict(zip(rule.assets, values.tolist(), strict=True))
            for group, values in weights.items()
        }
        warnings = list(rule.warnings)
        if draw is None:
            warnings = _leverage(weights) + warnings + rule._state_warnings(today)
        if observed is None and start is None:
            sentence = "No data were given, so today's weights are those of the mean state."
            warnings.append(Caution("no_observed_state", sentence))
        return Assessment(figures | {"outcome": rule._outcome(today)}, rule._series(), warnings)

    def examine(self, study: Study[RuleType]) -> dict[str, pd.DataFrame]:
        return _outcomes.examine(study)


def _leverage(weights: dict[str, Array]) -> list[str]:
    names = {
        "recommended": "the recommended mix",
        "decision": "the timing rule today",
        "long_run": "the timing rule at the mean state",
    }
    sizes = {name: np.abs(weights[group]).sum() for group, name in names.items()}
    largest = max(sizes, key=lambda name: sizes[name])
    if sizes[largest] <= EXTREME_EXPOSURE:
        return []
    sentence = (
        f"Extreme leverage: the positions of {largest} add up to {sizes[largest]:.1f} times "
        "wealth. The model borrows at the bill rate and has no margin calls. Set weight_bounds or "
        "gross_limit to what the investor could really hold."
    )
    return [Caution("extreme_leverage", sentence)]
