"""A solved commitment problem: values on a mesh, and the choices that maximise against them."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stratalloc._checks import Array, array
from stratalloc._errors import InputError, SolveError
from stratalloc.allocation._utility import certainty_equivalent
from stratalloc.allocation.commitments import bellman, economics
from stratalloc.allocation.commitments.investor import Portfolio
from stratalloc.allocation.commitments.lookup import LazyTables, look_up
from stratalloc.allocation.commitments.problem import Problem
from stratalloc.allocation.commitments.simulation import Simulation, States, Strategy
from stratalloc.allocation.commitments.surrogate import Surrogate
from stratalloc.calibration.commitments import EXPANSION, RECESSION

_ROUNDING = 1e-9
_EXPECTED_MARGIN = 0.25  # how far from its usual range the expected return may be


class Decision(NamedTuple):
    """Shares of total wealth. Stock, bond and their adjustment costs add up to liquid wealth."""

    commitment: Any
    stock: Any
    bond: Any


class Solution(Strategy):
    """The result of a backward induction, before it is checked."""

    def __init__(
        self,
        problem: Problem,
        values: Array,
        *,
        surrogate: Surrogate | None = None,
        fitted_choices: Array | None = None,
    ) -> None:
        if not (np.isfinite(values).all() and (values > 0).all()):
            raise SolveError("the value function is not finite; check the risk aversion and costs")
        self._problem = problem
        self._values = values
        self._surrogate = surrogate
        self._fitted_choices = fitted_choices
        self._choice_mesh = problem.mesh.scaled(problem.choice_resolution)
        self._known_choices: dict[int, LazyTables] = {}
        self._stages: dict[int, bellman.Stage] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_known_choices": {}, "_stages": {}}

    def decide(
        self,
        quarter: ArrayLike,
        liquid: ArrayLike,
        uncalled: ArrayLike,
        expected_return: ArrayLike,
        recession: ArrayLike,
    ) -> Decision:
        """The new commitment and the split of liquid wealth, always feasible.

        It optimises at the exact state, whereas a simulation interpolates between optimised nodes.

        Parameters
        ----------
        quarter : the date, counted from 0 today.
        liquid, uncalled : shares of total wealth, which is liquid wealth plus NAV.
        expected_return : next quarter's expected log private return.
        recession : whether this quarter is one.
        """
        return Decision(*self._solve(quarter, liquid, uncalled, expected_return, recession)[1:])

    def value(
        self,
        quarter: ArrayLike,
        liquid: ArrayLike,
        uncalled: ArrayLike,
        expected_return: ArrayLike,
        recession: ArrayLike,
    ) -> Any:
        """The certainty equivalent of wealth at the horizon, per unit of total wealth now.

        For an ongoing investor it is of wealth at the end of the 10 to 15 years that it plans for.

        Parameters
        ----------
        quarter : the date, counted from 0 today.
        liquid, uncalled : shares of total wealth, which is liquid wealth plus NAV.
        expected_return : next quarter's expected log private return.
        recession : whether this quarter is one.
        """
        state = liquid, uncalled, expected_return, recession
        quarters = array("quarter", quarter, at_least=0, at_most=self.investor.horizon)
        if self.investor.ongoing:
            return self._solve(np.minimum(quarters, self.investor.horizon - 1), *state)[0]
        at_horizon = quarters == self.investor.horizon
        return np.where(at_horizon, 1.0, self._solve(quarters - at_horizon, *state)[0])[()]

    @property
    def most_uncalled(self) -> float:
        """The highest uncalled share in the solved range.

        It is twice the investor's peak, and at least 2. A state beyond it is refused.
        """
        return self._problem.mesh.uncalled.top

    @property
    def stock_after_default(self) -> tuple[float, float]:
        """The stock share of an investor who has defaulted, in (recession, expansion)."""
        return tuple(self._problem.after_default.stock.tolist())

    def _solve(
        self, quarter: Any, liquid: Any, uncalled: Any, expected: Any, recession: Any
    ) -> Any:
        """Value, commitment, stock and bond, each in the arguments' common shape."""
        arguments = self._validated(quarter, liquid, uncalled, expected, recession)
        try:
            quarters, regimes, *state = np.broadcast_arrays(*arguments)
        except ValueError:
            shapes = ", ".join(str(argument.shape) for argument in arguments)
            raise InputError(
                f"the state's arrays have shapes that do not match: {shapes}"
            ) from None
        states = np.stack(state, axis=-1).reshape(-1, 3)
        groups = (2 * self._problem.step(quarters) + regimes).astype(int).ravel()
        results = np.empty((4, len(states)))
        for group in np.unique(groups).tolist():
            rows = groups == group
            results[:, rows] = self._solve_step(group // 2, group % 2, states[rows])
        return [result.reshape(quarters.shape)[()] for result in results]

    def _solve_step(self, step: int, regime: int, states: Array) -> Array:
        """The same four, a column to each row of (liquid, uncalled, expected return)."""
        if step not in self._stages:
            self._stages[step] = self._problem.smooth_stage(self._values, step)
        stage, choices = self._stages[step], np.full((len(states), 2), np.nan)
        values = bellman.solve_states(stage, regime, states, choices, bellman.FINE)
        if self._fitted_choices is not None:
            at = States(np.full(len(states), regime, dtype=np.int8), *states.T.copy())
            choices = self._choose(step, at).T.copy()
        return np.vstack([values, _holdings(stage.terms, regime, states, choices)])

    def _validated(
        self, quarter: Any, liquid: Any, uncalled: Any, expected: Any, recession: Any
    ) -> list[Array]:
        """Quarter, regime, liquid, uncalled and expected return, inside the solved range."""
        quarter = array("quarter", quarter, at_least=0, below=self.investor.horizon)
        if (quarter % 1).any():
            raise InputError("quarter must be a whole number")
        if not np.isin(recession, (0, 1)).all():
            raise InputError("recession must be true or false")
        mesh = self._problem.mesh
        margin = _EXPECTED_MARGIN + max(mesh.expected_reach)
        ranges = {
            "the liquid share": (liquid, 0, 1),
            "the uncalled share": (uncalled, 0, mesh.uncalled.top),
            "the expected return": (
                expected,
                min(mesh.expected_centre) - margin,
                max(mesh.expected_centre) + margin,
            ),
        }
        state = []
        for name, (given, low, high) in ranges.items():
            values = array(name, given)
            if (outside := (values < low - _ROUNDING) | (values > high + _ROUNDING)).any():
                raise InputError(
                    f"{name}, {values[outside].flat[0]:.4g}, is outside the solved range, "
                    f"{low:.3g} to {high:.3g}"
                )
            state.append(np.clip(values, low, high))
        return [quarter, np.where(recession, RECESSION, EXPANSION), *state]

    def _check_start(self, start: Portfolio) -> None:
        expected = start.expected_return or self._problem.mesh.expected_centre[EXPANSION]
        self._validated(0, *start.shares, expected, False)

    def _choose(self, step: int, states: States) -> Array:
        step = self._problem.nearest_searched[step]
        if self._fitted_choices is not None:
            tables = self._fitted_choices[step].reshape(2, -1)
            return np.array([look_up(self._choice_mesh, table, states) for table in tables])
        if step not in self._known_choices:
            stage = self._problem.stage(self._values, step)
            # Interpolation would blur the stop at the limit, so the simulator applies it later.
            stage = stage._replace(terms=stage.terms._replace(stop_above=economics.UNLIMITED))
            best = functools.partial(_best_choices, stage)
            self._known_choices[step] = LazyTables(self._choice_mesh, 2, best)
        return self._known_choices[step].look_up(states)

    def _value_table(self, step: int) -> Array:
        return self._values[step].ravel()

    def _continuing(self, step: int, states: States) -> Array:
        """The value of going on, per unit of wealth."""
        return look_up(self._problem.mesh, self._value_table(step), states)

    def _worth(self, paths: Simulation, date: int) -> Array:
        """What each path has come to by a date: its wealth, after penalties, times its value."""
        step, states = self._problem.step(date), paths._states(date)
        in_default = self._problem.after_default.value[step][states.regime]
        ahead = np.where(paths.defaulted[date], in_default, self._continuing(step, states))
        return paths.wealth[date] * paths._discount[date] * ahead

    def _score(self, paths: Simulation) -> float:
        """What this investor maximises, on any strategy's paths.

        It is their certainty equivalent, unless the investor may not exit or is ongoing.
        """
        worth = self._worth(paths, len(paths.commitment))
        return certainty_equivalent(worth, paths.risk_aversion)


def _best_choices(stage: bellman.Stage, regime: int, states: Array) -> Array:
    """The commitment and stock at each row of (liquid, uncalled, expected return)."""
    choices = np.full((len(states), 2), np.nan)
    bellman.solve_states(stage, regime, states, choices, bellman.ROUGH)
    return choices


def _holdings(terms: economics.Terms, regime: int, states: Array, choices: Array) -> Array:
    """Feasible commitment, stock and bond, a column to each state."""
    holdings = np.empty((3, len(states)))
    for row in range(len(states)):
        liquid = states[row, 0]
        commitment, stock = economics.feasible(
            terms, regime, liquid, choices[row, 0], choices[row, 1]
        )
        held = economics.take_position(terms, regime, liquid, states[row, 1], commitment, stock)
        holdings[0, row], holdings[1, row], holdings[2, row] = commitment, stock, held.bond
    return holdings
