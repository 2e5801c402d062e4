"""The numerical rule, and the welfare cost of following any other."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stratalloc._checks import Array, count, number
from stratalloc._errors import InputError
from stratalloc.allocation._rule import EpsteinZin
from stratalloc.allocation.qar.bellman import Bellman, Grid, Outlook
from stratalloc.allocation.qar.rule import QarRule
from stratalloc.calibration.qar import QarCalibration

_CHUNK = 500  # states at a time, which keeps memory flat


class ProjectionRule(QarRule):
    """At each state, the best weight given a value function that solves the Bellman equation.

    Parameters
    ----------
    points : of the grid, along the predictor and the rate; half as many along the last return.
    nodes : of Gauss-Hermite quadrature, along the return's shock; half as many along the others.
    width : of the grid, in standard deviations to each side of the mean state.
    """

    solver = "projection"

    def __init__(
        self,
        calibration: QarCalibration,
        investor: EpsteinZin,
        *,
        points: int = 11,
        nodes: int = 7,
        width: float = 4.0,
    ) -> None:
        super().__init__(calibration, investor)
        self._points = count("points", points, at_least=5)
        self._nodes = count("nodes", nodes, at_least=4)
        self._width = number("width", width, above=0)
        self._bellman = Bellman(
            calibration,
            Grid(calibration, self._points, self._width),
            risk_aversion=investor.risk_aversion,
            discount=self._discount,
            rate_value=self._rate_value,
            bounds=investor.weight_bounds,
            nodes=self._nodes,
        )
        self._values = self._bellman.solve()

    def _settings(self) -> dict[str, Any]:
        return {"points": self._points, "nodes": self._nodes, "width": self._width}

    def _weights(self, states: Array) -> Array:
        return self._each(lambda outlook: self._bellman.step(self._values, outlook)[1], states)

    def _myopic(self, states: Array) -> Array:
        return self._each(self._bellman.myopic, states)

    def _each(self, function: Callable[[Outlook], Array], states: Array) -> Array:
        results = np.empty(len(states))
        for first in range(0, len(states), _CHUNK):
            chunk = slice(first, first + _CHUNK)
            results[chunk] = function(self._bellman.outlook(states[chunk]))
        return results

    def welfare_loss(self, other: Any, state: ArrayLike | None = None) -> Any:
        """The share of wealth that this investor would pay not to follow `other` for ever.

        Parameters
        ----------
        other : a rule, or a function from (n, 3) states to n weights. It is run in this rule's
            world, held inside this investor's bounds and short of certain ruin.
        state : where the investor starts; by default the mean state.
        """
        policy = getattr(other, "weights", other)
        if not callable(policy):
            raise InputError(f"welfare_loss needs a rule or a function, not {type(other).__name__}")
        gap = self._bellman.solve(lambda states: self._bounded(policy(states))) - self._values
        grid = self._bellman.grid
        return self._at(
            lambda states: -np.expm1(grid.evaluate(gap, grid.basis(states))),
            self.mean_state if state is None else state,
        )
