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
from stratalloc.calibration.commitments import CommitmentCalibration

_REFINEMENT = 4


@dataclass(frozen=True)
class Problem:
    """`choice_resolution` scales the mesh on which simulations interpolate choices."""

    calibration: CommitmentCalibration
    investor: LimitedPartner
    mesh: Mesh
    shock_nodes: int = NODES
    choice_resolution: float = 1.0

    @functools.cached_property
    def terms(self) -> Terms:
        return terms_of(self.calibration, self.investor)

    @functools.cached_property
    def shocks(self) -> Shocks:
        return shocks_of(self.calibration, self.shock_nodes)

    @functools.cached_property
    def after_default(self) -> AfterDefault:
        return solve_after_default(self.terms, self.shocks, self.investor.horizon)

    def terminal_values(self) -> Array:
        """A table of ones for every quarter and the horizon, for a solver to fill backwards."""
        return np.ones((self.investor.horizon + 1, 2, *self.mesh.shape))

    def stage(self, values: Array, quarter: int) -> bellman.Stage:
        """The problem of one quarter, once `values` holds the next one's."""
        ahead, in_default = values[quarter + 1].ravel(), self.after_default.value[quarter + 1]
        return bellman.Stage(self.terms, self.shocks, self.mesh, ahead, in_default)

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
        solve = functools.partial(bellman.solve_states, stage, tolerance=bellman.ROUGH)
        return np.array(list(self._map(solve, (0, 1), self._states, self._choices)))
