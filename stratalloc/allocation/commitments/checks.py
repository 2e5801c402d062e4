"""How a solve checks itself, on simulated paths."""

from typing import NamedTuple

import numpy as np

from stratalloc._checks import Array
from stratalloc._warnings import Caution
from stratalloc.allocation._utility import certainty_equivalent
from stratalloc.allocation.commitments import bellman
from stratalloc.allocation.commitments.simulation import Simulation, standard_error
from stratalloc.allocation.commitments.solution import Solution
from stratalloc.calibration.commitments import EXPANSION, RECESSION

_CHECKED_STATES = 2000
RESIDUAL_LIMIT = 0.001
_GAP_LIMIT = 0.01
_OUTSIDE_LIMIT = 0.01


class Checks(NamedTuple):
    """Evidence that a policy solves its problem.

    Attributes
    ----------
    bellman_residual : the mean absolute relative gap between the stored value and a fresh Bellman
        step, at simulated states. None of them is a node or a design point.
    value_gap, value_gap_error : how far the solved value exceeds the simulated certainty
        equivalent, as a share of it, and the simulation's standard error on the same scale.
    outside_domain : the share of simulated states beyond the solved range of uncalled capital.
    """

    bellman_residual: float
    value_gap: float
    value_gap_error: float
    outside_domain: float

    def warnings(self) -> list[str]:
        """A sentence for each check that is over its limit."""
        found: list[str] = []
        if self.bellman_residual > RESIDUAL_LIMIT:
            found.append(
                Caution(
                    "inaccurate_solve",
                    "The solve is inaccurate: its Bellman residual is "
                    f"{self.bellman_residual:.2%} of the value, above the limit of "
                    f"{RESIDUAL_LIMIT:.2%}. Compare the other solver.",
                )
            )
        if abs(self.value_gap) > _GAP_LIMIT + 4 * self.value_gap_error:
            found.append(
                Caution(
                    "value_gap",
                    f"The solved value differs by {self.value_gap:.1%} from the certainty "
                    "equivalent that the policy earns in simulation.",
                )
            )
        if self.outside_domain > _OUTSIDE_LIMIT:
            found.append(
                Caution(
                    "outside_solved_range",
                    f"{self.outside_domain:.1%} of simulated states have more uncalled capital "
                    "than the solved range, and the policy is only approximate there.",
                )
            )
        return found


def check(policy: Solution, paths: Simulation) -> Checks:
    """`paths` must come from this policy, in its own calibration."""
    horizon = policy.investor.horizon
    sample = max(_CHECKED_STATES // horizon, 10)
    gaps = [np.log(np.divide(*_values(policy, paths, t, sample))) for t in range(horizon)]
    # Paths from a known start all open in one state.
    varied = any(len(np.unique(field)) > 1 for field in paths._states(0, slice(_CHECKED_STATES)))
    opening, _ = _values(policy, paths, 0, _CHECKED_STATES if varied else 1)
    # An ongoing investor's values add up over time only until its end stops coming nearer.
    worth = policy._worth(paths, policy._problem.step(horizon))
    simulated = certainty_equivalent(worth, paths.risk_aversion)
    return Checks(
        float(np.abs(np.concatenate(gaps)).mean()),
        certainty_equivalent(opening, paths.risk_aversion) / simulated - 1,
        standard_error(worth, paths.risk_aversion) / simulated,
        float(np.mean(paths.uncalled[:-1] > policy.most_uncalled)),
    )


def _values(policy: Solution, paths: Simulation, quarter: int, size: int) -> tuple[Array, Array]:
    """A fresh Bellman step's value and the stored one, on the first paths that are solvent."""
    columns = np.flatnonzero(~paths.defaulted[quarter, :size])
    at, step = paths._states(quarter, columns), policy._problem.step(quarter)
    regimes, states = at.regime, np.array(at[1:])
    stage, fresh = policy._problem.stage(policy._values, step), np.empty(len(columns))
    for regime in (RECESSION, EXPANSION):
        rows = states.T[regimes == regime]
        guesses = np.full((len(rows), 2), np.nan)
        fresh[regimes == regime] = bellman.solve_states(stage, regime, rows, guesses, bellman.ROUGH)
    return fresh, policy._continuing(step, at)
