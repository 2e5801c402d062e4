"""A commitment policy's figures from today's portfolio, at the point estimate or at a draw."""

import dataclasses
import math
import zlib
from typing import Any

import numpy as np

from stratalloc._errors import InputError
from stratalloc._warnings import Caution
from stratalloc.allocation._assessment import Assessment
from stratalloc.allocation._views import unused_views
from stratalloc.allocation.commitments import outlook, views
from stratalloc.allocation.commitments.checks import check
from stratalloc.allocation.commitments.investor import Portfolio
from stratalloc.allocation.commitments.methods import solve_again
from stratalloc.allocation.commitments.policy import CommitmentPolicy
from stratalloc.allocation.commitments.simulation import Simulation, run, scenarios
from stratalloc.allocation.commitments.solution import Decision
from stratalloc.calibration.commitments import EXPANSION, RECESSION, CommitmentCalibration

_POINT_PATHS, _DRAW_PATHS = 50_000, 1000
_STRESS_SHARE = 4  # a recession that starts now gets one path in so many
_MOST_PATH_QUARTERS = 2_000_000
_PLAN_YEARS = 5
_LIKELY_DEFAULT = 0.05


def todays_portfolio(
    start: Portfolio | None, observed: Any, world: CommitmentCalibration, shift: views.Shift
) -> Portfolio:
    """What the user gave, completed from the end of the ledger."""
    start = start or Portfolio()
    if observed is None:
        return start
    expected = observed["expected_return"] + shift.private
    ledger = Portfolio(recession=bool(observed["recession"]), expected_return=expected)
    if start.recession is not None:
        ledger = in_regime(ledger, start.recession, world)
    known = vars(ledger) | {name: value for name, value in vars(start).items() if value is not None}
    if start.liquid_wealth is not None:
        for name in ("nav", "uncalled"):
            if known[name] is None and math.isnan(observed[name]):
                raise InputError(f"the ledger has no closing {name} balance; give it with --{name}")
            known[name] = max(observed[name], 0.0) if known[name] is None else known[name]
    return Portfolio(**known)


def in_regime(today: Portfolio, recession: bool, world: CommitmentCalibration) -> Portfolio:
    """The same portfolio in the given regime, which also moves the expected return, by (13)."""
    expected = today.expected_return
    if expected is not None and today.recession is not None:
        intercept = world.private_intercept
        expected += intercept[not recession] - intercept[not today.recession]
    return dataclasses.replace(today, recession=recession, expected_return=expected)


def decide_today(policy: CommitmentPolicy, today: Portfolio) -> Decision:
    """An unknown regime is taken to be the more common one, at its usual expected return."""
    recession = today.recession
    if recession is None:
        recession = policy.calibration.regime_shares()[RECESSION] > 0.5
    expected = today.expected_return
    if expected is None:
        expected = policy.calibration.expected_return_moments()[0][
            RECESSION if recession else EXPANSION
        ]
    return policy.decide(0, *today.shares, expected, recession)


def assess(
    recommended: CommitmentPolicy,
    draw: CommitmentCalibration | None,
    observed: Any,
    start: Portfolio | None,
    seed: int,
) -> Assessment:
    """The best policy in this world, and how the recommended one fares there."""
    investor, shift = recommended.investor, recommended._shift
    world, horizon = shift.applied_to(draw) if draw else recommended.calibration, investor.horizon
    today = todays_portfolio(start, observed, world, shift)
    recommended._check_start(today)
    paths = min(_DRAW_PATHS if draw else _POINT_PATHS, _MOST_PATH_QUARTERS // horizon)
    # Each draw has markets of its own, so that a few paths from each pool into many.
    markets = [seed, zlib.crc32(np.array([*draw.flat().values()]).tobytes())] if draw else seed
    drawn = scenarios(world, horizon, paths, markets, today)

    followed = own = run(recommended, world, drawn, today.shares)
    policy = recommended
    if draw:
        policy, own = solve_again(recommended, world, drawn, today.shares, seed)
        checks = policy.checks
    else:
        checks = check(policy, own)
    slump = in_regime(today, True, world)
    in_slump = scenarios(world, horizon, paths // _STRESS_SHARE, markets, slump)
    stressed = run(recommended, world, in_slump, slump.shares)

    decision = {name: float(share) for name, share in decide_today(policy, today)._asdict().items()}
    plan = outlook.yearly(own)["commitments"][:_PLAN_YEARS].mean(axis=1)
    figures = {
        "decision": decision,
        "outcome": {
            "certainty_equivalent": own.certainty_equivalent,
            "default_probability": own.default_probability,
        },
        "default": _defaults(own),
        "plan": {f"year_{year}": float(mean) for year, mean in enumerate(plan, start=1)},
        "recommended": {
            "certainty_equivalent_loss": 1 - policy._score(followed) / policy._score(own),
            "default_probability": followed.default_probability,
            "default_probability_after_recession": stressed.default_probability,
            **_defaults(followed),
            **{f"{name}_after_recession": x for name, x in _defaults(stressed).items()},
        },
        "checks": checks._asdict()
        | {"retrained": float(policy._attempt > 0), "attempt": float(policy._attempt + 1)},
    }
    if today.liquid_wealth is not None:
        figures["amounts"] = {name: share * today.wealth for name, share in decision.items()}
    series = {
        "outlook": outlook.key_quantiles(outlook.yearly(followed)),
        "recession_outlook": outlook.key_quantiles(outlook.yearly(stressed)),
        "over_limit": outlook.share_above(followed, investor._ceiling),
    }
    situation = [] if draw else _situation_warnings(policy, today, own, observed is not None)
    return Assessment(figures, series, situation + checks.warnings())


def _defaults(paths: Simulation) -> dict[str, float]:
    return {"missed_call": paths.missed_call_probability, "chosen_exit": paths.exit_probability}


def _situation_warnings(
    policy: CommitmentPolicy, today: Portfolio, paths: Simulation, has_ledger: bool
) -> list[str]:
    investor = policy.investor
    private = 1 - today.shares[0]
    found = unused_views(investor.expected_returns, views.ASSETS)
    if has_ledger and today.liquid_wealth is None:
        found.append(
            Caution(
                "no_liquid_wealth",
                "Liquid wealth was not given, so this is the answer for a new programme with all "
                "wealth liquid, not for the ledger's portfolio. Give it with --liquid-wealth.",
            )
        )
    if investor.private_risk_weight * private > investor.risk_budget and investor.risk_penalty:
        found.append(
            Caution(
                "over_limit",
                f"Private holdings, {private:.0%} of wealth, already exceed the risk budget.",
            )
        )
    if investor.private_limit is not None and private > investor.private_limit:
        found.append(
            Caution(
                "over_limit",
                f"Private holdings, {private:.0%} of wealth, already exceed the policy limit.",
            )
        )
    if paths.missed_call_probability > _LIKELY_DEFAULT:
        found.append(
            Caution(
                "likely_default",
                f"Even the best policy misses a call on {paths.missed_call_probability:.0%} of "
                "paths from this portfolio. Check that liquid wealth is in the ledger's units.",
            )
        )
    if paths.exit_probability > _LIKELY_DEFAULT:
        found.append(
            Caution(
                "likely_exit",
                f"On {paths.exit_probability:.0%} of paths this investor could pay its calls, but "
                "chooses to sell all of its private holdings. If it would wait instead, set "
                "may_exit = false.",
            )
        )
    if np.isclose(paths.commitment[0].max() + today.shares[1], policy.most_uncalled):
        found.append(
            Caution(
                "commitment_at_edge",
                "The commitment is at the edge of the solved range, which holds it down.",
            )
        )
    return found
