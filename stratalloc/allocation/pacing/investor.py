"""The investor who plans commitments: the board's targets, and the limits on the plan."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from stratalloc._checks import array, count, number, set_fields
from stratalloc._errors import InputError
from stratalloc._types import Commitments
from stratalloc.allocation._investor import Investor
from stratalloc.allocation._views import check_expected_returns
from stratalloc.allocation.pacing.schedule import Schedule, check_schedule

_LONGEST_SHOWN, _LONGEST_SOLVED = 25, 40


@dataclass(frozen=True)
class PacingInvestor(Investor):
    """An investor who commits once a year, so as to hold a target share in private funds.

    Shares are decimals of total wealth, which is liquid wealth plus NAV. Amounts are in the
    ledger's money. Targets and ranges are aims, whereas the pace, floors and caps always hold.

    Parameters
    ----------
    private_target : the private share to hold. By default the middle of the range, or else today's.
    private_range : the (lowest, highest) acceptable private share. By default it runs from 0.8 to
        1.2 times the target.
    strategy_targets : each strategy's part of private NAV. Those not named share the rest as they
        do today. A family that is not yet held may be named.
    strategy_ranges : for any strategy, its (lowest, highest) acceptable part of private NAV.
    pace_change : the most that total commitments may move from one year to the next, as a fraction.
    recent_pace : the yearly total that the first move is counted from. By default the ledger's.
    commitment_floors, commitment_caps : the least and the most to commit to a strategy in a year.
    agreed_commitments : for each strategy, a list by year of what is already agreed but not in the
        ledger. The plan includes these amounts, and may add to them.
    proposed_commitments : a schedule of your own, in the same form, to compare the plan with.
    spending_rate : the share of wealth paid out each quarter. An inflow is negative.
    spending_schedule : further net spending, as an amount for each year. The last one continues.
    stock_share : the share of stocks in the liquid portfolio, the rest being bonds. Give (lowest,
        highest) to have the plan choose it.
    cash_floor : the share of wealth that must stay liquid.
    credit_line, credit_cost : the amount that can be borrowed before NAV is sold, and its interest
        a year above the bond return.
    expected_returns : expected simple returns a year, for `stock`, `bond`, `private` or any
        strategy.
    risk_aversion : relative risk aversion. It sets how much a forced sale hurts, and chooses the
        stock share within its bounds.
    target_cost : the yearly return that the investor would give up to avoid missing the target by a
        fifth, such as 24% against a target of 20%.
    pace_cost : the yearly return that it would give up to avoid a sudden change of a fifth in its
        usual commitments. Raise it for a steadier plan.
    years_shown : how many years the plan reports.
    years_solved : how many years it is solved for. By default this is five more than it reports.

    Examples
    --------
    >>> pension = allocation.PacingInvestor(0.15, private_range=(0.1, 0.2), spending_rate=0.01)
    """

    private_target: float | None = None
    private_range: tuple[float, float] | None = None
    strategy_targets: Mapping[str, float] | None = None
    strategy_ranges: Mapping[str, tuple[float, float]] | None = None
    pace_change: float | None = None
    recent_pace: float | None = None
    commitment_floors: Mapping[str, float] | None = None
    commitment_caps: Mapping[str, float] | None = None
    agreed_commitments: Commitments | None = None
    proposed_commitments: Commitments | None = None
    spending_rate: float = 0.0
    spending_schedule: tuple[float, ...] | None = None
    stock_share: float | tuple[float, float] = 0.6
    cash_floor: float = 0.0
    credit_line: float = 0.0
    credit_cost: float = 0.02
    expected_returns: Mapping[str, float] | None = None
    risk_aversion: float = 4.0
    target_cost: float = 0.02
    pace_cost: float = 0.01
    years_shown: int = 10
    years_solved: int | None = None

    def __post_init__(self) -> None:
        for name, check in _CHECKS.items():
            value = getattr(self, name)
            if value is not None or getattr(PacingInvestor, name) is not None:
                set_fields(self, **{name: check(name, value)})
        _check_within("private_target", self.private_target, "private_range", self.private_range)
        for name, bounds in (self.strategy_ranges or {}).items():
            target = (self.strategy_targets or {}).get(name)
            _check_within(f"the target of {name}", target, "its range", bounds)
        if (total := sum((self.strategy_targets or {}).values())) > 1 + 1e-6:
            raise InputError(
                f"strategy_targets are parts of private NAV, but add up to {total:.0%}"
            )
        number("years_shown", self.years_shown, at_most=_LONGEST_SHOWN)
        if self.years_solved is not None:
            number(
                "years_solved",
                self.years_solved,
                at_least=self.years_shown,
                at_most=_LONGEST_SOLVED,
            )

    # The two fields take any form of schedule, but hold the checked one.
    @property
    def _agreed(self) -> Schedule:
        return cast(Schedule, self.agreed_commitments or {})

    @property
    def _proposed(self) -> Schedule:
        return cast(Schedule, self.proposed_commitments or {})

    def _strategies_named(self) -> list[str]:
        tables = (
            self.strategy_targets,
            self.strategy_ranges,
            self.commitment_floors,
            self.commitment_caps,
            self._agreed,
            self._proposed,
        )
        return [name for table in tables for name in table or ()]


def _check_within(name: str, value: float | None, range_name: str, bounds: Any) -> None:
    if value is not None and bounds is not None and not bounds[0] <= value <= bounds[1]:
        raise InputError(
            f"{name}, {value:g}, lies outside {range_name}, {bounds[0]:g} to {bounds[1]:g}"
        )


def _share(name: str, value: Any) -> float:
    return number(f"{name} (a decimal, so 25% is 0.25)", value, at_least=0, at_most=1)


def _amount(name: str, value: Any) -> float:
    return number(name, value, at_least=0)


def _range(name: str, value: Any) -> tuple[float, float]:
    if np.ndim(value) != 1 or len(value) != 2:
        raise InputError(f"{name} must be two shares, such as [0.2, 0.3], not {value!r}")
    low, high = (_share(name, end) for end in value)
    if low > high:
        raise InputError(f"{name} must give its lower end first, not {low:g} and then {high:g}")
    return low, high


def _by_strategy(check: Callable[[str, Any], Any]) -> Callable[[str, Any], Any]:
    def check_each(name: str, table: Any) -> dict[str, Any]:
        if not isinstance(table, Mapping):
            raise InputError(f"{name} must be a table by strategy, such as {{buyout = ...}}")
        return {str(key): check(f"{name} of {key}", value) for key, value in table.items()}

    return check_each


def _yearly_amounts(name: str, value: Any) -> tuple[float, ...]:
    amounts = np.atleast_1d(array(name, value))
    if amounts.ndim != 1 or not amounts.size:
        raise InputError(f"{name} must be a list with an amount for each year")
    return tuple(amounts.tolist())


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "private_target": lambda name, x: number(name, _share(name, x), above=0, at_most=0.95),
    "private_range": _range,
    "strategy_targets": _by_strategy(_share),
    "strategy_ranges": _by_strategy(_range),
    "pace_change": lambda name, x: number(f"{name} (a fraction)", x, at_least=0, at_most=5),
    "recent_pace": _amount,
    "commitment_floors": _by_strategy(_amount),
    "commitment_caps": _by_strategy(_amount),
    "agreed_commitments": check_schedule,
    "proposed_commitments": check_schedule,
    "spending_rate": lambda name, x: number(
        f"{name} (a quarterly share)", x, above=-0.25, below=0.25
    ),
    "spending_schedule": _yearly_amounts,
    "stock_share": lambda name, x: _range(name, x) if np.ndim(x) else _share(name, x),
    "cash_floor": lambda name, x: number(name, _share(name, x), below=1),
    "credit_line": _amount,
    "credit_cost": _share,
    "expected_returns": lambda _, x: check_expected_returns(x),
    "risk_aversion": lambda name, x: number(name, x, above=0, at_most=100),
    "target_cost": lambda name, x: number(name, x, above=0, at_most=1),
    "pace_cost": lambda name, x: number(name, x, above=0, at_most=1),
    "years_shown": lambda name, x: count(name, x, at_least=5),
    "years_solved": count,
}
