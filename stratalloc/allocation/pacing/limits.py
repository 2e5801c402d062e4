"""The hard limits on commitments, and the check that they can all hold together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stratalloc._checks import Array
from stratalloc._errors import InputError
from stratalloc.allocation.pacing.investor import PacingInvestor
from stratalloc.allocation.pacing.position import Position
from stratalloc.allocation.pacing.schedule import by_quarter, resolve_name

UNLIMITED = 1e4  # times today's wealth; an infinite bound would spoil the gradients
_ROUNDING = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class Limits:
    """In shares of today's wealth.

    Attributes
    ----------
    floors, caps : by year and strategy, and by strategy. Floors include what is agreed.
    least : the total in each year from which the pace can still reach all later floors.
    pace_change : by year; UNLIMITED where there is no limit.
    """

    floors: Array
    caps: Array
    least: Array
    pace_change: Array


def by_strategy(table: Mapping[str, float] | None, names: Sequence[str], default: float) -> Array:
    values = np.full(len(names), default)
    seen = set()
    for name, value in (table or {}).items():
        if (strategy := resolve_name(name, names)) in seen:
            raise InputError(f"{name!r} names the strategy {strategy} a second time")
        seen.add(strategy)
        values[names.index(strategy)] = value
    return values


def limits_of(
    investor: PacingInvestor,
    position: Position,
    names: Sequence[str],
    mix: Array,
    pace: float,
    years: int,
) -> Limits:
    """`pace` is the recent one, in money. A strategy with no part in `mix` gets only its floor."""
    wealth = position.wealth
    floor = by_strategy(investor.commitment_floors, names, 0.0)
    caps = by_strategy(investor.commitment_caps, names, UNLIMITED * wealth)
    agreed = by_quarter(investor._agreed, names, mix, position.programme.quarter, years)
    agreed = agreed.reshape(years, 4, -1).sum(axis=1)
    for field, amounts in (
        ("commitment_floors", floor),
        ("agreed_commitments", agreed.max(axis=0)),
    ):
        for name, amount, cap in zip(names, amounts, caps, strict=True):
            if amount > cap * _ROUNDING:
                raise InputError(
                    f"the limits contradict each other: {field} needs {amount:,.0f} a year in "
                    f"{name}, but commitment_caps allows {cap:,.0f}"
                )
    floors = np.maximum(floor, agreed)
    caps = np.where(mix > 0, caps, floors.max(axis=0))

    change = np.full(years, UNLIMITED)
    least = floors.sum(axis=1)
    if investor.pace_change is not None:
        # No fraction can lift a pace of zero, so a new programme's first year is free.
        change[0 if pace else 1 :] = investor.pace_change
        if pace:
            _check_pace(investor.pace_change, pace, least, floor.sum(), caps.sum())
        for year in range(years - 2, -1, -1):
            least[year] = max(least[year], least[year + 1] / (1 + investor.pace_change))
    return Limits(floors / wealth, caps / wealth, least / wealth, change)


def _check_pace(change: float, pace: float, needed: Array, floor: float, cap: float) -> None:
    opening = f"the limits contradict each other: from the recent pace of {pace:,.0f}, pace_change"
    if pace * (1 - change) > cap * _ROUNDING:
        raise InputError(
            f"{opening} needs at least {pace * (1 - change):,.0f} next year, but commitment_caps "
            f"allow {cap:,.0f} in all"
        )
    for year, amount in enumerate(needed, start=1):
        if amount > (most := pace * (1 + change) ** year) * _ROUNDING:
            field = "agreed_commitments" if amount > floor else "commitment_floors"
            raise InputError(
                f"{opening} allows at most {most:,.0f} in year {year}, but {field} need "
                f"{amount:,.0f}"
            )
