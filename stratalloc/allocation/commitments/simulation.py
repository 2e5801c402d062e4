"""Life-cycle paths of any strategy, in its own world or in another."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stratalloc._checks import Array, count
from stratalloc._compile import compiled
from stratalloc._errors import InputError
from stratalloc.allocation._utility import certainty_equivalent
from stratalloc.allocation.commitments import economics
from stratalloc.allocation.commitments.investor import LimitedPartner, Portfolio
from stratalloc.allocation.commitments.problem import Problem
from stratalloc.calibration.commitments import (
    EXPANSION,
    RECESSION,
    CommitmentCalibration,
    Regimes,
    Scenarios,
)

Paths = NDArray[np.float32]

# With little at stake, paying and walking away tie, and solver error must not break the tie.
_CLEAR_GAIN, _LEAST_EXPOSURE = 0.001, 0.01


class States(NamedTuple):
    """Each path's regime (0 in recession), liquid and uncalled shares, and expected return."""

    regime: Regimes
    liquid: Array
    uncalled: Array
    expected: Array


class Strategy(ABC):
    """Anything the simulator can run: an optimal policy, or a pacing rule to compare it with."""

    _problem: Problem

    @property
    def calibration(self) -> CommitmentCalibration:
        return self._problem.calibration

    @property
    def investor(self) -> LimitedPartner:
        return self._problem.investor

    @abstractmethod
    def _choose(self, step: int, states: States) -> Array:
        """Commitments and stocks, [choice, path]. The simulator makes them feasible."""

    def _continuing(self, step: int, states: States) -> Array | float:
        """The value of paying the call, per unit of wealth. By default, always worth it."""
        return np.inf

    def _check_start(self, start: Portfolio) -> None:  # noqa: B027
        """Refuse a starting portfolio that the strategy does not cover."""


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Simulated paths, a row to each quarter and a column to each path.

    Attributes
    ----------
    wealth : total wealth at each date up to the horizon, as a multiple of the initial wealth.
    liquid, uncalled, expected_return, recession, defaulted : the state at those dates.
    exited : where `defaulted` is a chosen exit, and not a missed call.
    commitment, stock : each quarter's choices.
    call, distribution : each quarter's flows.

    Balances, choices and flows are shares of total wealth at the start of their quarter.
    """

    risk_aversion: float
    wealth: Array
    liquid: Paths
    uncalled: Paths
    expected_return: Paths
    recession: NDArray[np.bool_]
    defaulted: NDArray[np.bool_]
    commitment: Paths
    stock: Paths
    call: Paths
    distribution: Paths
    exited: NDArray[np.bool_]
    _discount: Paths  # the product so far of the penalties that are not paid in cash

    def _states(self, date: int, paths: Any = slice(None)) -> States:
        regime = np.where(self.recession[date, paths], RECESSION, EXPANSION).astype(np.int8)
        fields = (self.liquid, self.uncalled, self.expected_return)
        return States(regime, *(field[date, paths].astype(float) for field in fields))

    @property
    def terminal_wealth(self) -> Array:
        return self.wealth[-1]

    @property
    def certainty_equivalent(self) -> float:
        """The sure multiple of initial wealth that the investor likes as much as these paths."""
        return certainty_equivalent(self.terminal_wealth, self.risk_aversion)

    @property
    def standard_error(self) -> float:
        """Of the certainty equivalent, from simulating only so many paths."""
        return standard_error(self.terminal_wealth, self.risk_aversion)

    @property
    def default_probability(self) -> float:
        """The share of paths that have lost the programme by the horizon, forced or by choice."""
        return float(self.defaulted[-1].mean())

    @property
    def missed_call_probability(self) -> float:
        """The share of paths on which liquid wealth could not pay a call."""
        return float((self.defaulted[-1] & ~self.exited[-1]).mean())

    @property
    def exit_probability(self) -> float:
        """The share of paths on which the investor could pay, but chose to sell everything."""
        return float(self.exited[-1].mean())

    def summary(self) -> pd.Series:
        """Outcomes at the horizon. Annual returns are logarithmic and net of any spending."""
        annual = np.log(self.terminal_wealth) * 4 / len(self.commitment)
        return pd.Series(
            {
                "certainty_equivalent": self.certainty_equivalent,
                "default_probability": self.default_probability,
                "missed_call_probability": self.missed_call_probability,
                "exit_probability": self.exit_probability,
                "wealth_mean": self.terminal_wealth.mean(),
                "wealth_sd": self.terminal_wealth.std(),
                "annual_return_mean": annual.mean(),
                "annual_return_sd": annual.std(),
                "annual_return_p1": np.quantile(annual, 0.01),
                "annual_return_p5": np.quantile(annual, 0.05),
            }
        )

    def to_frame(self) -> pd.DataFrame:
        """The mean across paths, by quarter."""
        names = ("wealth", "liquid", "uncalled", "commitment", "stock", "call", "distribution")
        means = {name: pd.Series(getattr(self, name).mean(axis=1, dtype=float)) for name in names}
        frame = pd.DataFrame(means).assign(
            defaulted=self.defaulted.mean(axis=1), exited=self.exited.mean(axis=1)
        )
        return frame.assign(private=1 - frame["liquid"]).rename_axis("quarter")

    def __repr__(self) -> str:
        return f"Simulation of {self.wealth.shape[1]:,} paths\n{self.summary().to_string()}"


def standard_error(wealth: Array, risk_aversion: float) -> float:
    """Of the certainty equivalent of these simulated outcomes."""
    sure, power = certainty_equivalent(wealth, risk_aversion), (1 - risk_aversion) or 1e-8
    utility = np.expm1(power * np.log(wealth / sure)) / power
    return float(sure * utility.std() / np.sqrt(len(utility)))


def simulate(
    policy: Strategy,
    world: CommitmentCalibration | None = None,
    paths: int = 10_000,
    seed: int = 0,
    *,
    start: Portfolio | None = None,
) -> Simulation:
    """Run a commitment policy to its horizon.

    Parameters
    ----------
    policy : from `solve` or `load_policy`.
    world : the calibration that generates calls, payouts and returns; by default the policy's own.
        The investor sees the regime and the returns, and forms expectations with the policy's own.
    paths : how many to simulate.
    seed : the same seed gives the same shocks, for every policy and every world.
    start : today's portfolio; by default all wealth is liquid.
    """
    if not isinstance(policy, Strategy):
        raise InputError(f"simulate needs a commitment policy, not {type(policy).__name__}")
    world, start = world or policy.calibration, start or Portfolio()
    if not isinstance(world, CommitmentCalibration):
        raise InputError(f"world must be a commitment calibration, not {type(world).__name__}")
    policy._check_start(start)
    paths, seed = count("paths", paths, at_least=1), count("seed", seed)
    drawn = scenarios(world, policy.investor.horizon, paths, seed, start)
    return run(policy, world, drawn, start.shares)


def scenarios(
    world: CommitmentCalibration, quarters: int, paths: int, seed: Any, start: Portfolio
) -> Scenarios:
    return world.simulate(
        quarters, paths, seed=seed, recession=start.recession, expected_return=start.expected_return
    )


def run(
    strategy: Strategy, world: CommitmentCalibration, drawn: Scenarios, shares: tuple[Any, Any]
) -> Simulation:
    """Follow a strategy through drawn scenarios, from these liquid and uncalled shares."""
    quarters, paths = drawn.private_return.shape
    terms, believed = economics.terms_of(world, strategy.investor), strategy.calibration
    after_default = strategy._problem.after_default
    dates, periods = (quarters + 1, paths), (quarters, paths)
    record = Simulation(
        risk_aversion=terms.risk_aversion,
        wealth=np.ones(dates),
        liquid=np.empty(dates, np.float32),
        uncalled=np.empty(dates, np.float32),
        expected_return=np.empty(dates, np.float32),
        recession=drawn.regime == RECESSION,
        defaulted=np.zeros(dates, bool),
        commitment=np.empty(periods, np.float32),
        stock=np.empty(periods, np.float32),
        call=np.empty(periods, np.float32),
        distribution=np.empty(periods, np.float32),
        exited=np.zeros(dates, bool),
        _discount=np.ones(dates, np.float32),
    )

    def note_state(date: int, states: States) -> None:
        record.liquid[date] = states.liquid
        record.uncalled[date] = states.uncalled
        record.expected_return[date] = states.expected

    liquid, uncalled = (np.full(paths, share, dtype=float) for share in shares)
    states = States(drawn.regime[0], liquid, uncalled, drawn.expected_return[0])
    note_state(0, states)
    for t in range(quarters):
        out = record.defaulted[t]
        regime = drawn.regime[t + 1]
        now = strategy._problem.step(t)
        commitment, stock = strategy._choose(now, states)
        commitment[out] = terms.commitment_target  # which costs nothing; it is never called
        stock[out] = after_default.stock[states.regime[out]]
        exposure = 1 - states.liquid + states.uncalled + commitment
        returns = np.exp(drawn.private_return[t]), np.exp(drawn.stock_return[t])
        step = _advance(
            terms, states, commitment, stock, regime, *returns, drawn.levels[:, t].copy()
        )
        expected = believed.next_expected_return(states.expected, drawn.private_return[t], regime)
        states = States(regime, step.liquid, step.uncalled, expected)

        paying = step.growth * strategy._continuing(now + 1, states)
        leaving = step.growth_in_default * after_default.value[now + 1][regime]
        walks_away = (leaving > (1 + _CLEAR_GAIN) * paying) & (exposure > _LEAST_EXPOSURE)
        forced = ~out & (step.liquid < 0)
        chosen = ~out & ~forced & walks_away & terms.may_exit
        gone = out | forced | chosen
        if not terms.may_exit:
            # As in the solver, default is no way out of the penalties.
            step.discount[forced] *= np.clip(paying / leaving, terms.least_value, 1)[forced]
        states.liquid[gone] = 1.0
        states.uncalled[gone] = 0.0

        note_state(t + 1, states)
        record.defaulted[t + 1] = gone
        record.exited[t + 1] = record.exited[t] | chosen
        record._discount[t + 1] = record._discount[t] * step.discount
        record.wealth[t + 1] = record.wealth[t] * np.where(
            gone, step.growth_in_default, step.growth
        )
        record.commitment[t] = np.where(out, 0.0, step.commitment)
        record.stock[t] = step.stock
        record.call[t] = np.where(gone, 0.0, step.call)
        record.distribution[t] = step.distribution
    return record


class _Step(NamedTuple):
    """One quarter on each path. `liquid` and `uncalled` are shares of the wealth at its end."""

    growth: Array
    growth_in_default: Array
    liquid: Array
    uncalled: Array
    commitment: Array
    stock: Array
    call: Array
    distribution: Array
    discount: Array


@compiled()
def _advance(
    terms: economics.Terms,
    states: States,
    commitments: Array,
    stocks: Array,
    next_regime: Regimes,
    private_return: Array,
    stock_return: Array,
    levels: Array,
) -> _Step:
    paths = len(next_regime)
    step = _Step(
        growth=np.empty(paths),
        growth_in_default=np.empty(paths),
        liquid=np.empty(paths),
        uncalled=np.empty(paths),
        commitment=np.empty(paths),
        stock=np.empty(paths),
        call=np.empty(paths),
        distribution=np.empty(paths),
        discount=np.empty(paths),
    )
    for path in range(paths):
        now, then = states.regime[path], next_regime[path]
        liquid = states.liquid[path]
        commitment, stock = economics.feasible(terms, now, liquid, commitments[path], stocks[path])
        held = economics.take_position(terms, now, liquid, states.uncalled[path], commitment, stock)
        call, payout = economics.flows(terms, held, then, levels[0, path], levels[1, path])
        growth, liquid, uncalled, growth_in_default = economics.settle_quarter(
            held,
            call,
            payout,
            terms.secondary_price[then],
            private_return[path],
            stock_return[path],
        )
        step.growth[path] = growth
        step.growth_in_default[path] = growth_in_default
        step.liquid[path] = liquid / growth
        step.uncalled[path] = uncalled / growth
        step.commitment[path] = commitment
        step.stock[path] = stock
        step.call[path] = call
        step.distribution[path] = payout * held.private * private_return[path]
        step.discount[path] = held.discount
    return step
