"""The numerical rule, and the welfare cost of following any other."""

import copy
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stratalloc._checks import Array, array, count, number
from stratalloc._errors import InputError, SolveError
from stratalloc._types import State
from stratalloc._warnings import Caution
from stratalloc.allocation._epstein_zin import EpsteinZin
from stratalloc.allocation.qar.bellman import Bellman, Grid, Outlook
from stratalloc.allocation.qar.rule import QarRule
from stratalloc.calibration.qar import QarCalibration

_CHUNK = 500  # states at a time, which keeps memory flat


class ProjectionRule(QarRule):
    """At each state, the best weight given a value function that solves the Bellman equation.

    A normal return has no lower limit, so the investor guards against returns out to the last node,
    which is at 3.75 standard deviations by default. If a state can run away, the value has a kink
    and depends on the grid's edge. The solver then falls back to a narrower grid or to linear
    splines, and warns.

    Parameters
    ----------
    points : the number of grid points along the predictor and the rate. There are half as many
        along the last return.
    nodes : the number of Gauss-Hermite nodes along the return's shock. There are half as many along
        the others.
    width : how far the grid reaches to each side of the mean state, in standard deviations. The
        default is 4, or 3 for an observed state with curvature, whose dynamics mean nothing far
        from the data.
    """

    solver = "projection"

    def __init__(
        self,
        calibration: QarCalibration,
        investor: EpsteinZin,
        *,
        points: int = 11,
        nodes: int = 7,
        width: float | None = None,
    ) -> None:
        super().__init__(calibration, investor)
        calibration = self.calibration
        self._points = count("points", points, at_least=5)
        self._nodes = count("nodes", nodes, at_least=4)
        if width is None:
            width = 3 if calibration.state == "observed" and calibration.quadratic.any() else 4
        self._width = number("width", width, above=0)
        # A state that runs away gives value a kink, on which cubic splines oscillate. Linear ones
        # are coarser, but make the equation a contraction.
        for share, degree in ((1, 3), (2 / 3, 3), (1, 1), (2 / 3, 1)):
            self._bellman = Bellman(
                calibration,
                Grid(calibration, self._points, share * self._width, degree),
                risk_aversion=investor.risk_aversion,
                discount=self._discount,
                rate_value=self._rate_value,
                bounds=self._mandate.interval(),
                nodes=self._nodes,
            )
            if (values := self._bellman.solve()) is not None:
                break
        else:
            raise SolveError("no solution of the Bellman equation was found; try weight bounds")
        self._values = values
        if (share, degree) != (1, 3):
            self.warnings = (
                *self.warnings,
                Caution(
                    "crude_grid",
                    "Value changes too sharply far from the mean state, so the Bellman equation "
                    f"was solved on a cruder grid ({share * self._width:.1f} standard deviations "
                    f"wide, of degree {degree}) and the hedging demand is approximate.",
                ),
            )

    def _settings(self) -> dict[str, Any]:
        return {"points": self._points, "nodes": self._nodes, "width": self._width}

    def _weights(self, states: Array) -> Array:
        return self._each(lambda outlook: self._bellman.step(self._values, outlook)[1], states)

    def _myopic(self, states: Array) -> Array:
        return self._each(self._bellman.myopic, states)

    def _path_weights(self, states: Array) -> Array:
        """Interpolated between the grid's states, which is many times quicker than optimising."""
        grid = self._bellman.grid
        return self._bounded(grid.evaluate(self._grid_weights, grid.basis(states)))

    @functools.cached_property
    def _grid_weights(self) -> Array:
        """Before the bounds, whose kinks a spline could not follow."""
        free = copy.copy(self._bellman)
        free.bounds = (-np.inf, np.inf)
        return free.step(self._values, free.outlook(free.grid.states))[1]

    def _each(self, function: Callable[[Outlook], Array], states: Array) -> Array:
        results = np.empty(len(states))
        for first in range(0, len(states), _CHUNK):
            chunk = slice(first, first + _CHUNK)
            results[chunk] = function(self._bellman.outlook(states[chunk]))
        return results

    def welfare_loss(
        self, other: QarRule | Callable[[Array], ArrayLike], state: State | None = None
    ) -> Any:
        """The share of wealth that this investor would pay not to follow `other` for ever.

        Parameters
        ----------
        other : a rule, or a function from (n, 3) states to n weights. It is run in this rule's
            world, held inside this investor's bounds and short of ruin.
        state : where the investor starts; by default the mean state.
        """
        policy = getattr(other, "weights", other)
        if not callable(policy):
            raise InputError(f"welfare_loss needs a rule or a function, not {type(other).__name__}")
        grid = self._bellman.grid
        weights = array("the other rule's weights", policy(grid.states), (len(grid.states),))
        values = self._bellman.follow(self._bounded(weights), self._values)
        if values is None:
            raise SolveError("the other rule's value was not found; its weights may be ruinous")
        gap = values - self._values
        return self._at(
            lambda states: -np.expm1(grid.evaluate(gap, grid.basis(states))),
            self.mean_state if state is None else state,
        )
