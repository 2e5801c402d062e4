"""Fan charts of what the recommended policy leads to, as things stand and after a recession."""

import functools
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc._table import Table
from stratalloc.reports._chart import BLUE, ORANGE, Chart
from stratalloc.reports._report import Block, Section
from stratalloc.reports.commitments.position import Position, axis_title, chance, label_years

_MEASURES = {
    "calls": ("Capital calls", "What funds will call in each year"),
    "distributions": ("Distributions", "What funds will pay out in each year"),
    "net_cash_flow": ("Net cash flow", "Distributions less calls in each year"),
    "nav": ("NAV", "The value of private holdings at each year's end"),
    "private_share": ("Private allocation", "NAV as a share of total wealth at each year's end"),
}


def sections(position: Position) -> list[Section]:
    usual, after_usual = _fans(position, "outlook", "")
    stressed, after_stress = _fans(position, "recession_outlook", "recession_")
    defaults = _after_recession(position, "missing a call", "missed_call")
    if position.policy.investor.may_exit:
        defaults += " " + _after_recession(position, "selling everything by choice", "chosen_exit")
    rates = position.study.estimate.tables.get("flow_rates")
    bands = (
        "The dark band is the 90% range from markets and noisy flows, if the parameters are right. "
        "The light band adds not knowing them: the same policy is run in the world of every draw."
        if len(position.study.draws)
        else "Bands are the 90% range from markets and noisy flows, if the parameters are right."
    )
    return [
        Section(
            "Cash flows and allocation",
            [
                f"Be ready for calls of {after_usual} over the next year: that is their 95th "
                f"percentile. {bands}",
                *usual,
                *([rates] if rates else []),
            ],
        ),
        Section(
            "If a recession starts now",
            [
                f"The 95th percentile of next year's calls is then {after_stress}, with "
                f"commitments and stocks adjusted to the recession at once. {defaults} These count "
                "parameter uncertainty where there are draws.",
                *stressed,
            ],
        ),
    ]


def _after_recession(position: Position, words: str, figure: str) -> str:
    usual, stressed = (
        chance(position.across_worlds(figure + end)) for end in ("", "_after_recession")
    )
    return (
        f"The chance of {words} before the horizon is {stressed}, against {usual} as things stand."
    )


def _fans(position: Position, series: str, prefix: str) -> tuple[list[Block], str]:
    """A chart of each measure and their table, and the 95th percentile of next year's calls."""
    market, total = (position.quantiles(series, pooled=pooled) for pooled in (False, True))
    has_draws = bool(len(position.study.draws))
    blocks: list[Block] = []
    frames = {}
    years = position.years(market["calls"].shape[1])
    for name, (title, meaning) in _MEASURES.items():
        scale, unit = (
            (100.0, "% of wealth") if name == "private_share" else (position.scale, position.unit)
        )
        inner, outer = scale * market[name], scale * total[name] if has_draws else None
        draw = functools.partial(_draw_fan, years, inner, outer, ORANGE if prefix else BLUE)
        when = ", after a recession that starts now." if prefix else "."
        blocks.append(
            Chart(
                prefix + name, title, meaning + when, draw, axis_title(years), f"{title} ({unit})"
            )
        )
        frame = pd.DataFrame(inner.T, columns=["markets p05", "median", "markets p95"])
        if outer is not None:
            frame = frame.assign(**{"total p05": outer[0], "total p95": outer[2]})
        if position.date is not None:
            frame[str(years.name).replace("year", "calendar year")] = years
        frames[f"{title} ({unit})"] = frame.set_axis(frame.index + 1)
    table = pd.concat(frames, names=["measure", "year"]).reset_index()
    blocks.append(Table(prefix + "outlook", "Cash flows by year", table, shown=False))

    calls = position.amount(total["calls"][2, 0]) + ("" if position.in_money else " of wealth")
    if has_draws:
        calls += f" ({position.amount(market['calls'][2, 0])} if the parameters are right)"
    return blocks, calls


def _draw_fan(years: pd.Index, market: Array, total: Array | None, colour: str, axes: Any) -> None:
    # A single year has no width to fill, so give it some.
    across = years if len(years) > 1 else years[0] + np.array([-0.2, 0.2])
    for band, opacity, label in (
        (total, 0.2, "In all"),
        (market, 0.45, "If the parameters are right"),
    ):
        if band is not None:
            low, _, high = np.broadcast_to(band, (3, len(across)))
            axes.fill_between(across, low, high, color=colour, alpha=opacity, lw=0, label=label)
    axes.plot(years, market[1], "o-", color="black", markersize=3, label="Median")
    label_years(axes, years)
