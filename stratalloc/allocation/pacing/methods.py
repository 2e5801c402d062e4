"""Solving the plan: across the posterior from scratch, and in one world from that solution."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from stratalloc._warnings import Caution
from stratalloc.allocation.pacing.investor import PacingInvestor
from stratalloc.allocation.pacing.mandate import Steady, mandate_of
from stratalloc.allocation.pacing.outlook import adjusted
from stratalloc.allocation.pacing.policy import PacingPolicy
from stratalloc.allocation.pacing.position import Position
from stratalloc.allocation.pacing.rule import Rule
from stratalloc.allocation.pacing.simulation import Economy
from stratalloc.allocation.pacing.training import Trained, train
from stratalloc.calibration.pacing.parameters import PacingCalibration
from stratalloc.calibration.pacing.scenarios import stack

PATHS = 2048
WORLDS = 512
DRAW_PATHS = 256  # also enough to learn the curvature, before the full solve
# The yearly return left to gain at which a solve stops. An error of 1% in one year's total costs
# some 3e-6, so a draw is solved to about half a percent and the recommended plan more finely.
# The first pass goes furthest, because its steps are cheap and teach the curvature.
_FIRST_PASS, _FINE, _ROUGH = 1e-8, 5e-8, 5e-7
_TRAINING = 0  # the stream of random numbers; plans are judged on another

NOT_CONVERGED = Caution(
    "search_not_converged",
    "The search for the plan stopped before it had converged, so a better plan may exist. That is "
    "common when cash often runs out. Try another --seed, and see whether the budget changes.",
)


def solve(
    point: PacingCalibration,
    sample: Sequence[PacingCalibration],
    investor: PacingInvestor,
    position: Position,
    seed: int,
    paths: int = PATHS,
) -> PacingPolicy:
    """The rule that does best when each path lives in another world of `sample`."""
    world = _as_believed(point, point, investor, position)
    worlds = stack([_as_believed(draw, point, investor, position) for draw in sample])
    mandate = mandate_of(world, investor, position)
    rule = Rule.first_guess(mandate)
    curvature = np.eye(len(rule.coefficients)) / investor.pace_cost / 10  # a first guess
    policy = PacingPolicy(world, investor, (), point, worlds, position, rule, curvature)
    for number, precision in ((min(DRAW_PATHS, paths), _FIRST_PASS), (paths, _FINE)):
        economy = policy._economy(mandate.years, number, [seed, _TRAINING])
        rule, curvature, converged = train(rule, economy, mandate, curvature, precision)
    warnings = [*mandate.warnings, *([] if converged else [NOT_CONVERGED])]
    return dataclasses.replace(policy, warnings=warnings, _rule=rule, _inverse_curvature=curvature)


def solve_again(
    policy: PacingPolicy, draw: PacingCalibration, seed: int
) -> tuple[Trained, Economy]:
    """The best rule for the same mandate if `draw` is the truth, and the paths it was found on."""
    world = _as_believed(draw, policy._estimated, policy.investor, policy._position)
    mandate = policy._mandate
    economy = policy._economy(mandate.years, DRAW_PATHS, [seed, _TRAINING], stack([world]))
    # Measured against this world's steady programme, the recommended coefficients start close.
    steady = Steady.of(world, mandate.steady.nav, mandate.growth)
    rule = Rule(*steady, mandate.limits, policy._rule.coefficients)
    return train(rule, economy, mandate, policy._inverse_curvature, _ROUGH), economy


def _as_believed(
    world: PacingCalibration, point: PacingCalibration, investor: PacingInvestor, position: Position
) -> PacingCalibration:
    named = investor._strategies_named()
    return adjusted(world, point, named, investor.expected_returns, position.recession)
