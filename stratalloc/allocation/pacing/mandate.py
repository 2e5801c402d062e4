"""An investor's wishes as the numbers of one problem, with what was left unsaid filled in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stratalloc._checks import Array
from stratalloc._errors import InputError
from stratalloc._warnings import Caution
from stratalloc.allocation._views import unused_views
from stratalloc.allocation.pacing.investor import PacingInvestor
from stratalloc.allocation.pacing.limits import Limits, by_strategy, limits_of
from stratalloc.allocation.pacing.position import Position
from stratalloc.calibration.pacing.families import simple_name, simply_named
from stratalloc.calibration.pacing.funds import NAV, UNCALLED, steady_programme
from stratalloc.calibration.pacing.parameters import PacingCalibration
from stratalloc.calibration.pacing.scenarios import recession_share

USUAL_BAND = 0.2  # of a target or a pace: the default range, and the unit in which costs are stated
_FURTHER_YEARS = 5
_BARELY_BEGUN = 0.2  # NAV as a share of uncalled capital
_GROWTH_BOUNDS = (-0.08, 0.25)  # beyond these, a steady programme is no guide to scale
_IMPLAUSIBLE_SHARES = (0.001, 0.9)


class Steady(NamedTuple):
    """A programme that has always been on target, by strategy and in shares of wealth."""

    nav: Array
    uncalled: Array
    pace: Array  # next year's commitments

    @classmethod
    def of(cls, world: PacingCalibration, nav: Array, growth: float) -> "Steady":
        per_unit = steady_programme(world, growth)
        last_year = nav / per_unit[:, NAV]
        return cls(nav, last_year * per_unit[:, UNCALLED], last_year * (1 + growth))


@dataclass(frozen=True, eq=False)
class Mandate:
    """Amounts are shares of today's wealth.

    Attributes
    ----------
    target, low, high : the private share and its range.
    mix, mix_low, mix_high : the same for each strategy's part of NAV.
    spending : the scheduled amount in each year that is solved.
    growth : the expected yearly growth of wealth at the target.
    """

    investor: PacingInvestor
    target: float
    low: float
    high: float
    mix: Array
    mix_low: Array
    mix_high: Array
    limits: Limits
    recent_pace: float
    stock_share: float
    spending: Array
    credit_line: float
    growth: float
    steady: Steady
    warnings: Sequence[str]

    @property
    def years(self) -> int:
        return len(self.spending)


def mandate_of(world: PacingCalibration, investor: PacingInvestor, position: Position) -> Mandate:
    names, wealth = world.strategies, position.wealth
    years = investor.years_solved or investor.years_shown + _FURTHER_YEARS
    target, (low, high) = _private_share(investor, position)
    ranges = investor.strategy_ranges or {}
    mix_low = by_strategy({name: ends[0] for name, ends in ranges.items()}, names, 0.0)
    mix_high = by_strategy({name: ends[1] for name, ends in ranges.items()}, names, 1.0)
    mix = _mix(investor, position.programme.mix(names), names, mix_low, mix_high)
    pace = position.programme.recent_pace if investor.recent_pace is None else investor.recent_pace
    stock_share = _stock_share(world, investor, target, mix)
    schedule = np.array(investor.spending_schedule or [0.0]) / wealth
    spending = schedule[np.minimum(np.arange(years), len(schedule) - 1)]
    liquid_return = stock_share * world.stock_return + (1 - stock_share) * world.bond_return
    total_return = target * mix @ world.private_return + (1 - target) * liquid_return
    growth = ((1 + total_return) ** 0.25 - investor.spending_rate - spending.mean() / 4) ** 4 - 1
    growth = float(np.clip(growth, *_GROWTH_BOUNDS))
    return Mandate(
        investor=investor,
        target=target,
        low=low,
        high=high,
        mix=mix,
        mix_low=mix_low,
        mix_high=mix_high,
        limits=limits_of(investor, position, names, mix, pace, years),
        recent_pace=pace / wealth,
        stock_share=stock_share,
        spending=spending,
        credit_line=investor.credit_line / wealth,
        growth=growth,
        steady=Steady.of(world, target * mix, growth),
        warnings=[
            *_assumptions(investor, position, pace),
            *_idle_caps(investor, names, mix),
            *unused_views(simply_named(investor.expected_returns), map(simple_name, names)),
        ],
    )


def _private_share(
    investor: PacingInvestor, position: Position
) -> tuple[float, tuple[float, float]]:
    target, bounds = investor.private_target, investor.private_range
    if target is None:
        target = position.nav / position.wealth if bounds is None else sum(bounds) / 2
        if (
            bounds is None
            and position.nav <= _BARELY_BEGUN * position.programme.holdings["uncalled"].sum()
        ):
            target = 0.0
    if target <= 0:
        raise InputError(
            "there is too little NAV today to show what to hold, so give private_target"
        )
    if target + investor.cash_floor > 1:
        raise InputError(
            f"the limits contradict each other: a private share of {target:.0%} leaves less than "
            f"the cash_floor of {investor.cash_floor:.0%}"
        )
    return target, bounds or (target * (1 - USUAL_BAND), min(target * (1 + USUAL_BAND), 1.0))


def _mix(
    investor: PacingInvestor, today: Array, names: Sequence[str], low: Array, high: Array
) -> Array:
    """The stated parts. The others share the rest as they do today, within their ranges."""
    from scipy.optimize import brentq

    stated = by_strategy(investor.strategy_targets, names, np.nan)
    low, high = (np.where(np.isnan(stated), end, stated) for end in (low, high))
    if not low.sum() - 1e-6 <= 1 <= high.sum() + 1e-6:
        total = low.sum() if low.sum() > 1 else high.sum()
        raise InputError(
            "the limits contradict each other: strategy_targets and strategy_ranges must allow "
            f"parts that add up to 100%, but they come to {total:.0%}"
        )

    def parts(log_scale: float) -> Array:
        return np.clip(np.exp(log_scale) * np.maximum(today, 1e-12), low, high)

    if min(1 - low.sum(), high.sum() - 1) < 1e-6:
        mix = low if 1 - low.sum() < 1e-6 else high
    else:
        mix = parts(brentq(lambda log_scale: parts(log_scale).sum() - 1, -40, 40))
    mix = np.where(mix > 1e-9, mix, 0.0)
    return mix / mix.sum()


def _stock_share(
    world: PacingCalibration, investor: PacingInvestor, target: float, mix: Array
) -> float:
    """Merton's share of all wealth, less the stock exposure that the private funds bring.

    It is kept out of the optimisation, where it would be bent to steady the private share.
    """
    if not isinstance(investor.stock_share, tuple):
        return investor.stock_share
    share = recession_share(world.switch_probability)
    variance = 4 * np.array([share, 1 - share]) @ world.stock_volatility**2
    premium = np.log((1 + world.stock_return) / (1 + world.bond_return))
    exposure = premium / (investor.risk_aversion * max(variance, 1e-12))
    liquid = (exposure - target * mix @ world.stock_beta) / max(1 - target, 1e-6)
    return float(np.clip(liquid, *investor.stock_share))


def _assumptions(investor: PacingInvestor, position: Position, pace: float) -> list[str]:
    found: list[str] = []
    share = position.nav / position.wealth
    if investor.private_target is None and investor.private_range is None:
        sentence = (
            f"No target was given, so the plan holds today's private share of {share:.1%}. Set "
            "private_target to the board's."
        )
        found.append(Caution("no_target", sentence))
    if share > 0 and not _IMPLAUSIBLE_SHARES[0] < share < _IMPLAUSIBLE_SHARES[1]:
        sentence = (
            f"Private funds are {share:.2%} of wealth. Check that the liquid wealth is in the "
            "ledger's currency and units."
        )
        found.append(Caution("unusual_private_share", sentence))
    if investor.pace_change is not None and not pace:
        sentence = (
            "The ledger shows no recent commitments, so pace_change applies from the second year. "
            "Set recent_pace to limit the first year too."
        )
        found.append(Caution("no_recent_pace", sentence))
    return found


def _idle_caps(investor: PacingInvestor, names: Sequence[str], mix: Array) -> list[str]:
    capped = by_strategy(investor.commitment_caps, names, np.inf) < np.inf
    planned = ", ".join(name for name, part in zip(names, mix, strict=True) if part)
    return [
        Caution(
            "cap_unused",
            f"The cap on {names[n]} limits nothing, because the plan commits only to {planned}.",
        )
        for n in np.flatnonzero(capped & (mix == 0)).tolist()
    ]
