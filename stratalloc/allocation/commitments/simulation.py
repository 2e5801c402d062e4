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
from stratalloc.allocation.commitments.mesh import Mesh, interpolate, locate
from stratalloc.allocation.commitments.problem import Problem
from stratalloc.calibration.commitments import (
    EXPANSION,
    RECESSION,
    CommitmentCalibration,
    Pair,
    Regimes,
    Scenarios,
)

Paths = NDArray[np.float32]

# With little at stake, paying and walking away tie, and solver error must not break the tie.
_CLEAR_GAIN, _LEAST_EXPOSURE = 0.001, 0.01
_NO_VALUES = np.empty(0)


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

    def _value_table(self, step: int) -> Array:
        """The flattened values of going on. Without any, a call is always worth paying."""
        return _NO_VALUES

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
        """Wealth at the horizon on each path, as a multiple of the initial wealth."""
        return self.wealth[-1]

    @property
    def certainty_equivalent(self) -> float:
        """The sure multiple of initial wealth that the investor likes as much as these paths."""
        return certainty_equivalent(self.terminal_wealth, self.risk_aversion)

    @property
    def standard_error(self) -> float:
        """The error in the certainty equivalent that comes from simulating only so many paths."""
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
    problem, believed = strategy._problem, strategy.calibration
    terms, after_default = economics.terms_of(world, strategy.investor), problem.after_default
    learning = _Learning(
        believed.mean_persistence, believed.return_feedback, believed.private_intercept
    )
    record = _new_record(quarters, paths)
    liquid, uncalled = (np.full(paths, share, dtype=float) for share in shares)
    states = States(drawn.regime[0].copy(), liquid, uncalled, drawn.expected_return[0].copy())
    record.liquid[0], record.uncalled[0], record.expected_return[0] = states[1:]
    for t in range(quarters):
        step = problem.step(t)
        outcomes = _Outcomes(
            drawn.regime[t + 1],
            np.exp(drawn.private_return[t]),
            drawn.private_return[t],
            np.exp(drawn.stock_return[t]),
            drawn.levels[:, t].copy(),
        )
        ahead = _Ahead(
            problem.mesh,
            strategy._value_table(step + 1),
            after_default.value[step + 1],
            after_default.stock,
        )
        choices = strategy._choose(step, states)
        _advance(terms, learning, ahead, outcomes, choices, states, record, t)
    return Simulation(
        risk_aversion=terms.risk_aversion,
        recession=drawn.regime == RECESSION,
        _discount=record.discount,
        **{name: field for name, field in record._asdict().items() if name != "discount"},
    )


class _Learning(NamedTuple):
    """The investor's own equation (13), by which it forms its expected private return."""

    mean_persistence: float
    return_feedback: float
    intercept: Pair


class _Outcomes(NamedTuple):
    """What one quarter brings to each path. Returns are gross unless they are named log."""

    regime: Regimes
    private_return: Array
    log_private_return: Array
    stock_return: Array
    levels: Array


class _Ahead(NamedTuple):
    """What the end of a quarter is worth, after paying and after default."""

    mesh: Mesh
    values: Array
    value_in_default: Array
    stock_in_default: Array


class _Record(NamedTuple):
    """The arrays of a `Simulation` that compiled code fills."""

    wealth: Array
    liquid: Paths
    uncalled: Paths
    expected_return: Paths
    defaulted: NDArray[np.bool_]
    exited: NDArray[np.bool_]
    discount: Paths
    commitment: Paths
    stock: Paths
    call: Paths
    distribution: Paths


def _new_record(quarters: int, paths: int) -> _Record:
    dates, periods = (quarters + 1, paths), (quarters, paths)
    return _Record(
        wealth=np.ones(dates),
        liquid=np.empty(dates, np.float32),
        uncalled=np.empty(dates, np.float32),
        expected_return=np.empty(dates, np.float32),
        defaulted=np.zeros(dates, bool),
        exited=np.zeros(dates, bool),
        discount=np.ones(dates, np.float32),
        commitment=np.empty(periods, np.float32),
        stock=np.empty(periods, np.float32),
        call=np.empty(periods, np.float32),
        distribution=np.empty(periods, np.float32),
    )


@compiled(_nrt=False)
def _advance(
    terms: economics.Terms,
    learning: _Learning,
    ahead: _Ahead,
    outcomes: _Outcomes,
    choices: Array,
    states: States,
    record: _Record,
    t: int,
) -> None:
    """Move `states` through quarter `t`, and write what happened in `record`."""
    for path in range(len(outcomes.regime)):
        now: Any = np.int64(states.regime[path])  # another type would compile the helpers again
        then: Any = np.int64(outcomes.regime[path])
        liquid, uncalled = states.liquid[path], states.uncalled[path]
        commitment, stock, out = choices[0, path], choices[1, path], record.defaulted[t, path]
        if out:  # committing the target costs nothing, and it is never called
            commitment, stock = terms.commitment_target, ahead.stock_in_default[now]
        exposure = 1 - liquid + uncalled + commitment

        commitment, stock = economics.feasible(terms, now, liquid, commitment, stock)
        held = economics.take_position(terms, now, liquid, uncalled, commitment, stock)
        levels, private_return = outcomes.levels, outcomes.private_return[path]
        call, payout = economics.flows(terms, held, then, levels[0, path], levels[1, path])
        growth, liquid, uncalled, growth_in_default = economics.settle_quarter(
            held,
            call,
            payout,
            terms.secondary_price[then],
            private_return,
            outcomes.stock_return[path],
        )
        liquid, uncalled = liquid / growth, uncalled / growth
        expected = (
            learning.mean_persistence * states.expected[path]
            + learning.return_feedback * outcomes.log_private_return[path]
            + learning.intercept[then]
        )

        forced, chosen, discount = not out and liquid < 0, False, held.discount
        if len(ahead.values) and not out and (forced or terms.may_exit):
            cell = locate(ahead.mesh, then, liquid, uncalled, expected, 1.0)
            paying = growth * interpolate(ahead.mesh, ahead.values, cell)
            leaving = growth_in_default * ahead.value_in_default[then]
            if not terms.may_exit:  # as in the solver, default is no way out of the penalties
                discount *= min(max(paying / leaving, terms.least_value), 1.0)
            elif not forced:
                chosen = leaving > (1 + _CLEAR_GAIN) * paying and exposure > _LEAST_EXPOSURE
        gone = out or forced or chosen
        if gone:
            liquid, uncalled, growth, call = 1.0, 0.0, growth_in_default, 0.0

        states.regime[path], states.expected[path] = then, expected
        states.liquid[path], states.uncalled[path] = liquid, uncalled
        record.liquid[t + 1, path], record.uncalled[t + 1, path] = liquid, uncalled
        record.expected_return[t + 1, path] = expected
        record.wealth[t + 1, path] = record.wealth[t, path] * growth
        record.discount[t + 1, path] = record.discount[t, path] * discount
        record.defaulted[t + 1, path] = gone
        record.exited[t + 1, path] = record.exited[t, path] or chosen
        record.commitment[t, path] = 0.0 if out else commitment
        record.stock[t, path], record.call[t, path] = stock, call
        record.distribution[t, path] = payout * held.private * private_return
