"""Runs a policy through simulated markets."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, overload

from stratalloc._types import State
from stratalloc.allocation._rule import Rule
from stratalloc.allocation._rule_simulation import RuleSimulation, simulate_rule
from stratalloc.calibration._base import Calibration

if TYPE_CHECKING:
    from stratalloc.allocation.commitments.investor import Portfolio
    from stratalloc.allocation.commitments.simulation import Simulation, Strategy
    from stratalloc.allocation.pacing.plan import Plan
    from stratalloc.allocation.pacing.policy import PacingPolicy


# The overloads tell an editor which simulation comes back.
# fmt: off
@overload
def simulate(policy: Rule, world: Calibration | Sequence[Calibration] | None = None,
             paths: int = 10_000, seed: int = 0, *,
             start: State | None = None) -> RuleSimulation: ...
@overload
def simulate(policy: "PacingPolicy", world: Calibration | None = None, paths: int = 10_000,
             seed: int = 0) -> "Plan": ...
@overload
def simulate(policy: "Strategy", world: Calibration | None = None, paths: int = 10_000,
             seed: int = 0, *, start: "Portfolio | None" = None) -> "Simulation": ...
# fmt: on
def simulate(
    policy: "Rule | PacingPolicy | Strategy",
    world: Calibration | Sequence[Calibration] | None = None,
    paths: int = 10_000,
    seed: int = 0,
    *,
    start: "Portfolio | State | None" = None,
) -> "RuleSimulation | Plan | Simulation":
    """Run a policy to its investor's horizon.

    Parameters
    ----------
    policy : from `solve`, `load_policy` or `experiments.best_pacing_rules`. The rule of an
        `EpsteinZin` investor runs for its `horizon_years`, and rebalances every period (monthly in
        the volatility model) at the `trading_cost`.
    world : the calibration that generates the paths; by default the policy's own. A rule also takes
        a list, such as `estimate.draws(100)`, and shares the paths among them.
    paths : how many to simulate.
    seed : the same seed gives the same shocks, for every policy and every world.
    start : for commitments a `Portfolio`, by default with all wealth liquid; for a rule a state,
        by default its mean.

    Returns
    -------
    The paths, with `wealth`, `terminal_wealth`, `certainty_equivalent`, `summary()` and
    `to_frame()`. A pacing policy starts where it was solved, runs by default across the posterior,
    and gives `table`, `figures()`, `share` and `commitments`.

    Examples
    --------
    >>> rule = allocation.solve(calibration.published("var"), allocation.EpsteinZin(5))
    >>> outcomes = allocation.simulate(rule, paths=1000).summary()
    """
    if isinstance(policy, Rule):
        return simulate_rule(policy, world, paths, seed, start)
    from stratalloc.allocation.commitments import simulation
    from stratalloc.allocation.pacing import plan

    if isinstance(policy, plan.PacingPolicy):
        return plan.simulate(policy, world, paths, seed, start)
    # The overloads above pair each kind of policy with its own world and start.
    return simulation.simulate(policy, world, paths, seed, start=start)  # type: ignore[arg-type]
