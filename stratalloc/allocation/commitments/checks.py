"""How a solve checks itself, on simulated paths."""

from typing import NamedTuple

import numpy as np

from stratalloc.allocation.commitments import bellman
from stratalloc.allocation.commitments.mesh import look_up
from stratalloc.allocation.commitments.policy import CommitmentPolicy
from stratalloc.allocation.commitments.shocks import certainty_equivalent
from stratalloc.allocation.commitments.simulation import Simulation
from stratalloc.calibration.commitments import EXPANSION, RECESSION

_CHECKED_STATES = 2000
_RESIDUAL_LIMIT = 0.001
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
        found = []
        if self.bellman_residual > _RESIDUAL_LIMIT:
            found.append(
                f"The solve is inaccurate: its Bellman residual is {self.bellman_residual:.2%} of "
                f"the value, above the limit of {_RESIDUAL_LIMIT:.2%}. Compare the other solver."
            )
        if abs(self.value_gap) > _GAP_LIMIT + 4 * self.value_gap_error:
            found.append(
                f"The solved value differs by {self.value_gap:.1%} from the certainty equivalent "
                "that the policy earns in simulation."
            )
        if self.outside_domain > _OUTSIDE_LIMIT:
            found.append(
                f"{self.outside_domain:.1%} of simulated states have more uncalled capital than "
                "the solved range, and the policy is only approximate there."
            )
        return found


def check(policy: CommitmentPolicy, paths: Simulation) -> Checks:
    """`paths` must come from this policy, in its own calibration."""
    problem, horizon = policy._problem, policy.investor.horizon
    sample = slice(max(_CHECKED_STATES // horizon, 10))
    fields = (paths.liquid, paths.uncalled, paths.expected_return)
    residuals, opening = [], []
    for quarter in range(horizon):
        # Starting states are weighted as simulated, so the first quarter takes more of them.
        columns = sample if quarter else slice(_CHECKED_STATES)
        states = np.column_stack([field[quarter, columns] for field in fields]).astype(float)
        regimes = np.where(paths.recession[quarter, columns], RECESSION, EXPANSION).astype(np.int8)
        stage, fresh = problem.stage(policy._values, quarter), np.empty(len(states))
        for regime in (RECESSION, EXPANSION):
            rows = regimes == regime
            guesses = np.full((rows.sum(), 2), np.nan)
            fresh[rows] = bellman.solve_states(stage, regime, states[rows], guesses, bellman.ROUGH)
        stored = look_up(problem.mesh, policy._values[quarter].ravel(), regimes, *states.T.copy())
        residuals.append(np.log(fresh / stored)[~paths.defaulted[quarter, columns]][sample])
        opening = opening if quarter else fresh
    simulated = paths.certainty_equivalent
    return Checks(
        float(np.abs(np.concatenate(residuals)).mean()),
        certainty_equivalent(np.array(opening), paths.risk_aversion) / simulated - 1,
        paths.standard_error / simulated,
        float(np.mean(paths.uncalled[:-1] > policy.most_uncalled)),
    )
