"""A user may name a strategy by one of the ledger's own labels. This finds the strategy meant."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from stratalloc._errors import InputError
from stratalloc.allocation.pacing.investor import PacingInvestor
from stratalloc.allocation.pacing.schedule import Schedule
from stratalloc.calibration._estimate import Estimate
from stratalloc.calibration.pacing.families import simple_name

_TABLES = ("strategy_targets", "strategy_ranges", "commitment_floors", "commitment_caps")
_SCHEDULES = ("agreed_commitments", "proposed_commitments")


def _strategy_by_label(estimate: Estimate[Any]) -> dict[str, str]:
    if "grouping" not in estimate.tables:
        return {}
    labels, strategies = estimate.tables["grouping"].frame.iloc[:, :2].to_numpy().T
    return dict(zip(map(simple_name, labels), strategies, strict=True))


def _meant(name: str, estimate: Estimate[Any]) -> str | None:
    """The strategy that holds a label. A strategy's own name comes first, and needs no change."""
    if simple_name(name) in map(simple_name, estimate.point.strategies):
        return None
    return _strategy_by_label(estimate).get(simple_name(name))


def relabel_schedule(schedule: Schedule | None, estimate: Estimate[Any]) -> Schedule | None:
    """Amounts for several labels of one strategy add up."""
    merged: Schedule = {}
    for name, by_period in (schedule or {}).items():
        amounts = merged.setdefault(_meant(name, estimate) or name, {})
        for period, amount in by_period.items():
            amounts[period] = amounts.get(period, 0.0) + amount
    return merged or None


def _relabel_table(field: str, table: Mapping[str, Any], estimate: Estimate[Any]) -> dict[str, Any]:
    renamed = {}
    for name, value in table.items():
        strategy = _meant(name, estimate)
        if list(_strategy_by_label(estimate).values()).count(strategy or "") > 1:
            raise InputError(
                f"{field}: {name!r} is only one of the labels in the strategy {strategy}. Name "
                f'{strategy}, or make it a strategy of its own with --group "{name}=NAME"'
            )
        if (strategy or name) in renamed:
            raise InputError(
                f"{field}: {name!r} names the strategy {strategy or name} a second time"
            )
        renamed[strategy or name] = value
    return renamed


def relabel_investor(investor: PacingInvestor, estimate: Estimate[Any]) -> PacingInvestor:
    changes: dict[str, Any] = {
        field: relabel_schedule(getattr(investor, field), estimate) for field in _SCHEDULES
    }
    for field in (*_TABLES, "expected_returns"):
        if table := getattr(investor, field):
            changes[field] = _relabel_table(field, table, estimate)
    return dataclasses.replace(investor, **changes)
