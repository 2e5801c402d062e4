"""Wealth under a rule or a constant mix, in simulated markets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._checks import Array, count
from stratalloc._errors import InputError
from stratalloc.allocation import _performance
from stratalloc.allocation._rule import Rule, Scenarios, state_today
from stratalloc.allocation._solver import solver_of
from stratalloc.allocation._utility import certainty_equivalent


@dataclass(frozen=True, eq=False, repr=False)
class RuleSimulation:
    """Simulated paths, a row to each date and a column to each path.

    Nothing is spent. Wealth is in the calibration's money: after inflation if its bill is real.

    Attributes
    ----------
    wealth : at each date up to the horizon, as a multiple of the initial wealth. Ruin is final.
    weights : held during each period, with the assets along the last axis.
    """

    assets: Sequence[str]
    risk_aversion: float
    periods_per_year: int
    wealth: Array
    weights: Array
    _record: _performance.Record

    @property
    def terminal_wealth(self) -> Array:
        """Wealth at the horizon on each path, as a multiple of the initial wealth."""
        return self.wealth[-1]

    @property
    def certainty_equivalent(self) -> float:
        """The sure multiple of initial wealth that the investor likes as much as these paths."""
        floored = np.maximum(self.terminal_wealth, np.finfo(float).tiny)
        return certainty_equivalent(floored, self.risk_aversion)

    def summary(self) -> pd.Series:
        """Outcomes over the horizon. Rates are yearly decimals.

        `annual_return`, `volatility`, `drawdown` and `turnover` are medians across paths, each
        defined as in a backtest. `wealth_p05` to `wealth_p95` are percentiles of final wealth.
        """
        measured = _performance.measure(self._record, self.risk_aversion, self.periods_per_year)
        medians = dict(zip(_performance.MEASURES, np.median(measured, axis=1), strict=True))
        low, middle, high = np.quantile(self.terminal_wealth, [0.05, 0.5, 0.95])
        return pd.Series(
            {
                **{x: medians[x] for x in ("annual_return", "volatility", "drawdown", "turnover")},
                "wealth_p05": low,
                "wealth_p50": middle,
                "wealth_p95": high,
                "certainty_equivalent": self.certainty_equivalent,
                "ruin_probability": (self.terminal_wealth == 0).mean(),
            }
        )

    def to_frame(self) -> pd.DataFrame:
        """The mean across paths of wealth and of each weight, by period."""
        weights = pd.DataFrame(self.weights.mean(axis=1), columns=list(self.assets))
        wealth = pd.Series(self.wealth.mean(axis=1), name="wealth")
        return pd.concat([wealth, weights], axis=1).rename_axis("period")

    def __repr__(self) -> str:
        years, paths = len(self.weights) / self.periods_per_year, self.wealth.shape[1]
        return f"<{paths} paths of {years:g} years>\n{self.summary().round(4).to_string()}"


def simulate_rule(rule: Rule, world: Any, paths: int, seed: int, start: Any) -> RuleSimulation:
    own = rule.calibration
    worlds = [own] if world is None else list(world) if isinstance(world, Sequence) else [world]
    for each in worlds or [world]:
        if type(each) is not type(own):
            raise InputError(
                f"world must be a {own.model} calibration or a list of them, not "
                f"{type(each).__name__}"
            )
        for field in ("names", "assets", "periods_per_year"):
            if getattr(each, field, None) != getattr(own, field, None):
                raise InputError(f"the world's {field} differ from those of the rule")
    paths, seed = count("paths", paths, at_least=1), count("seed", seed)
    given = None if start is None else solver_of(own.model).read_start(start, own)
    drawn = scenarios(rule, worlds, [state_today(rule, None, given)] * len(worlds), paths, seed)
    return follow(rule, drawn)


def scenarios(
    rule: Rule, worlds: Sequence[Any], starts: Sequence[Array], paths: int, seed: int
) -> Scenarios:
    """Paths to the investor's horizon, shared as evenly as may be among the worlds."""
    rng = np.random.default_rng(seed)
    shares = map(len, np.array_split(range(paths), len(worlds)))
    parts = [
        rule._scenarios(world, share, rng, start)
        for world, start, share in zip(worlds, starts, shares, strict=True)
        if share
    ]
    return Scenarios(*(np.concatenate(each, axis=1) for each in zip(*parts, strict=True)))


def follow(rule: Rule, drawn: Scenarios, mix: Array | None = None) -> RuleSimulation:
    """Rebalance every period, at the investor's trading cost, to the rule or else to `mix`."""
    shape, investor = drawn.excess.shape, rule.investor
    if mix is None:
        weights = np.reshape([rule._path_weights(states) for states in drawn.states], shape)
    else:
        weights = np.broadcast_to(mix, shape)
    bill = np.exp(drawn.log_bill)
    risky = bill[..., None] * (1 + drawn.excess) - 1
    held, earned = weights.swapaxes(0, 1), risky.swapaxes(0, 1)
    record = _performance.trade(held, earned, bill.T - 1, investor.trading_cost)
    wealth = np.vstack([np.ones(shape[1]), _performance.wealth(record.returns).T])
    return RuleSimulation(
        tuple(rule.assets), investor.risk_aversion, rule._periods_per_year, wealth, weights, record
    )
