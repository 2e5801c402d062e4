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
from stratalloc.allocation.commitments import economics
from stratalloc.allocation.commitments.investor import LimitedPartner, Portfolio
from stratalloc.allocation.commitments.problem import Problem
from stratalloc.allocation.commitments.shocks import certainty_equivalent
from stratalloc.calibration.commitments import RECESSION, CommitmentCalibration, Regimes, Scenarios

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
    def _choose(self, quarter: int, states: States) -> Array:
        """Commitments and stocks, [choice, path]. The simulator makes them feasible."""

    def _continuing(self, quarter: int, states: States) -> Array | float:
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
        sure, power = self.certainty_equivalent, (1 - self.risk_aversion) or 1e-8
        utility = np.expm1(power * np.log(self.terminal_wealth / sure)) / power
        return float(sure * utility.std() / np.sqrt(len(utility)))

    @property
    def default_probability(self) -> float:
        """The share of paths that have missed a call by the horizon."""
        return float(self.defaulted[-1].mean())

    def summary(self) -> pd.Series:
        """Outcomes at the horizon. Annual returns are logarithmic and net of any spending."""
        annual = np.log(self.terminal_wealth) * 4 / len(self.commitment)
        return pd.Series(
            {
                "certainty_equivalent": self.certainty_equivalent,
                "default_probability": self.default_probability,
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
        frame = pd.DataFrame(means).assign(defaulted=self.defaulted.mean(axis=1))
        return frame.assign(private=1 - frame["liquid"]).rename_axis("quarter")

    def __repr__(self) -> str:
        return f"Simulation of {self.wealth.shape[1]:,} paths\n{self.summary().to_string()}"


def simulate(
    policy: Any,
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
    wealth = np.ones((quarters + 1, paths))
    balances = np.empty((3, quarters + 1, paths), dtype=np.float32)
    flows = np.empty((4, quarters, paths), dtype=np.float32)
    defaulted = np.zeros((quarters + 1, paths), dtype=bool)

    liquid, uncalled = (np.full(paths, share, dtype=float) for share in shares)
    states = States(drawn.regime[0], liquid, uncalled, drawn.expected_return[0])
    balances[:, 0] = states[1:]
    for t in range(quarters):
        choices, out, regime = strategy._choose(t, states), defaulted[t], drawn.regime[t + 1]
        choices[0, out] = terms.commitment_target  # which costs nothing; it is never called
        choices[1, out] = after_default.stock[states.regime[out]]
        exposure = 1 - states.liquid + states.uncalled + choices[0]
        returns = np.exp(drawn.private_return[t]), np.exp(drawn.stock_return[t])
        growth, liquid, uncalled, salvage, *moved = _advance(
            terms, states, choices, regime, *returns
        )
        expected = believed.next_expected_return(states.expected, drawn.private_return[t], regime)
        states = States(regime, liquid, uncalled, expected)

        paying = growth * strategy._continuing(t + 1, states)
        better_off = salvage * after_default.value[t + 1][regime] > (1 + _CLEAR_GAIN) * paying
        walks_away = better_off & (exposure > _LEAST_EXPOSURE)
        gone = defaulted[t + 1] = out | (liquid < 0) | walks_away
        wealth[t + 1] = wealth[t] * np.where(gone, salvage, growth)
        liquid[gone], uncalled[gone] = 1.0, 0.0
        balances[:, t + 1], flows[:, t] = states[1:], moved
        flows[0, t, out] = flows[2, t, gone] = 0.0

    recorded = wealth, *balances, drawn.regime == RECESSION, defaulted, *flows
    return Simulation(terms.risk_aversion, *recorded)


@compiled()
def _advance(
    terms: economics.Terms,
    states: States,
    choices: Array,
    next_regime: Regimes,
    private_return: Array,
    stock_return: Array,
) -> Array:
    """Rows: growth, liquid, uncalled, growth in default, commitment, stock, call, distribution."""
    rows = np.empty((8, len(next_regime)))
    for path in range(len(next_regime)):
        now, then, liquid = states.regime[path], next_regime[path], states.liquid[path]
        commitment, stock = economics.feasible(
            terms, now, liquid, choices[0, path], choices[1, path]
        )
        held = economics.take_position(terms, now, liquid, states.uncalled[path], commitment, stock)
        growth, liquid, uncalled, salvage = economics.settle_quarter(
            terms, held, then, private_return[path], stock_return[path]
        )
        call = economics.capital_call(terms, held, then)
        paid = terms.payout_rate[then] * held.private * private_return[path]
        row = (growth, liquid / growth, uncalled / growth, salvage, commitment, stock, call, paid)
        for column, value in enumerate(row):
            rows[column, path] = value
    return rows
