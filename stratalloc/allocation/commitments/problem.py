"""A calibration and an investor, made ready for backward induction on a mesh."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import Akima1DInterpolator

from stratalloc._checks import Array
from stratalloc.allocation.commitments import bellman
from stratalloc.allocation.commitments.after_default import AfterDefault, solve_after_default
from stratalloc.allocation.commitments.economics import Terms, terms_of
from stratalloc.allocation.commitments.investor import LimitedPartner
from stratalloc.allocation.commitments.mesh import Mesh
from stratalloc.allocation.commitments.shocks import NODES, Shocks, shocks_of
from stratalloc.calibration.commitments import MATURING, CommitmentCalibration

QUICK_STRIDE = 10
_MATURING_STRIDE = 4  # while today's call and payout rates move, so do the choices
_REFINEMENT = 4
_LOOK_AHEAD = 40  # the fewest quarters that an ongoing investor ever plans for


@dataclass(frozen=True)
class Problem:
    """`choice_resolution` scales the mesh on which simulations interpolate choices.

    Far from the end, choices change little from one quarter to the next. They are kept for up to
    `stride` quarters, which costs value only to second order.
    """

    calibration: CommitmentCalibration
    investor: LimitedPartner
    mesh: Mesh
    shock_nodes: int = NODES
    choice_resolution: float = 1.0
    stride: int = 1

    @property
    def quarters(self) -> int:
        """The length of the backward induction. An ongoing investor's ignores the horizon."""
        return MATURING + _LOOK_AHEAD if self.investor.ongoing else self.investor.horizon

    def step(self, quarter: Any) -> Any:
        """The step of the induction that applies in a quarter, or in each of an array of them.

        Once today's rates have settled, an ongoing investor's end comes no nearer.
        """
        return np.minimum(quarter, MATURING) if self.investor.ongoing else quarter

    @functools.cached_property
    def searched(self) -> list[int]:
        """The steps at which choices are optimised afresh, from the last to the first."""
        # An ongoing investor never reaches the later steps, so only their values matter.
        stride = QUICK_STRIDE if self.investor.ongoing else self.stride
        maturing = self.calibration.call_rate_gap or self.calibration.payout_rate_gap
        left = [1]
        while left[-1] < self.quarters:
            gap = min(1 + left[-1] // 3, stride)
            if maturing and self.quarters - left[-1] - gap < MATURING:
                gap = min(gap, _MATURING_STRIDE)
            left.append(left[-1] + gap)
        steps = {max(self.quarters - n, 0) for n in left}
        if self.investor.ongoing and self.stride == 1:
            steps.update(range(MATURING + 1))
        return sorted(steps, reverse=True)

    @functools.cached_property
    def nearest_searched(self) -> list[int]:
        """For each step, the one whose choices a simulation uses."""
        distances = np.abs(np.subtract.outer(np.arange(self.quarters), self.searched))
        return np.take(self.searched, distances.argmin(axis=1)).tolist()

    @functools.cached_property
    def _levels(self) -> list[list[float]]:
        return self.calibration._expected_levels(self.quarters).T.tolist()

    @functools.cached_property
    def terms(self) -> Terms:
        return terms_of(self.calibration, self.investor)

    @functools.cached_property
    def shocks(self) -> Shocks:
        return shocks_of(self.calibration, self.shock_nodes)

    @functools.cached_property
    def after_default(self) -> AfterDefault:
        return solve_after_default(self.terms, self.shocks, self.quarters)

    def terminal_values(self) -> Array:
        """A table of ones for every quarter and the horizon, for a solver to fill backwards."""
        return np.ones((self.quarters + 1, 2, *self.mesh.shape))

    def stage(self, values: Array, quarter: int) -> bellman.Stage:
        """The problem of one quarter, once `values` holds the next one's."""
        ahead, in_default = values[quarter + 1].ravel(), self.after_default.value[quarter + 1]
        call, payout = self._levels[quarter]
        return bellman.Stage(self.terms, self.shocks, self.mesh, ahead, in_default, (call, payout))

    def smooth_stage(self, values: Array, quarter: int) -> bellman.Stage:
        """The same on a finer mesh, filled by splines.

        Slopes of a linear interpolant jump from cell to cell. That costs no value to speak of, but
        it would put steps into a decision that someone is going to act on.
        """
        mesh, table = self.mesh.scaled(_REFINEMENT), values[quarter + 1]
        for axis in (-1, -2):
            coarse, fine = (np.linspace(0, 1, shape[axis]) for shape in (table.shape, mesh.shape))
            table = Akima1DInterpolator(coarse, table, axis=axis, method="makima")(fine)
        return self.stage(values, quarter)._replace(mesh=mesh, ahead=table.ravel())


class Sweep:
    """Solves the same points of the unit cube quarter after quarter, each from its last choice.

    `over_regimes` is `map`, or a thread pool's.
    """

    def __init__(self, problem: Problem, points: Array, over_regimes: Callable[..., Any] = map):
        self._problem, self._map = problem, over_regimes
        self._states = [problem.mesh.states(points, regime) for regime in (0, 1)]
        self._choices = np.full((2, len(points), 2), np.nan)

    def __call__(self, values: Array, quarter: int) -> Array:
        """The values at the points, [regime, point]."""
        stage = self._problem.stage(values, quarter)
        tolerance = bellman.ROUGH if quarter in self._problem.searched else bellman.KEEP
        solve = functools.partial(bellman.solve_states, stage, tolerance=tolerance)
        return np.array(list(self._map(solve, (0, 1), self._states, self._choices)))
