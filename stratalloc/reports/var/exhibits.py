"""The charts of the report, each with the table behind it."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from stratalloc._table import Table
from stratalloc.allocation._study import Study
from stratalloc.allocation.var.findings import band_draws
from stratalloc.reports import _rule
from stratalloc.reports._chart import BLUE, GREY, ORANGE, Chart
from stratalloc.reports._report import Block
from stratalloc.reports._rule import CHARTED, WEIGHT
from stratalloc.reports._words import plural


def weights(study: Study) -> list[Block]:
    def draw(groups: dict[str, str], axes: Any) -> None:
        places, height = np.arange(len(study.policy.assets)), 0.8 / len(groups)
        for number, (group, label) in enumerate(groups.items()):
            rows, at = study.intervals(group), places + height * (number + 0.5) - 0.4
            colour, hatch = ((BLUE, ""), (ORANGE, "//"))[number]
            axes.barh(at, rows["point"], height, color=colour, hatch=hatch, ec="w", label=label)
            axes.hlines(at, rows["p05"], rows["p95"], color="black", linewidth=1.2)
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.set_yticks(places, study.policy.assets)
        axes.invert_yaxis()
        axes.locator_params(axis="x", nbins=5)

    whiskers = "" if study.draws.empty else " Lines span the 90% intervals."
    charts = {
        "weights": (
            "Today and on average",
            "What the timing rule holds now, and its average over time.",
            {"decision": "today", "average": "on average"},
        ),
        "hedging": (
            "The hedging split at the mean state",
            "The myopic part suits a one-period investor; the hedging part guards against worse "
            "returns in future. They sum to the weight with every variable at its mean.",
            {"long_run_myopic": "myopic", "long_run_hedging": "hedging"},
        ),
    }
    return [
        Chart(name, title, text + whiskers, functools.partial(draw, groups), WEIGHT, "Asset", "x")
        for name, (title, text, groups) in charts.items()
    ]


def risk_aversion(study: Study) -> list[Block]:
    rule = study.policy
    frame = study.findings["risk_aversion"]
    levels = frame.index

    def draw(asset: str, axes: Any) -> None:
        for part in ("total", "myopic", "hedging"):
            axes.plot(levels, frame[f"{asset}, {part}"], label=part)
        _rule.risk_aversion_axis(axes, rule.investor.risk_aversion, levels[-1])

    caption = "The weight at the mean state and its two parts, as the investor grows more cautious."
    if frame.isna().any(axis=None):
        caption += " The lines stop where there is no solution."
    charts = [
        Chart(
            f"risk_aversion_{number}",
            f"Demand for {plural(asset)}",
            caption,
            functools.partial(draw, asset),
            "Risk aversion (log scale)",
            WEIGHT,
            "y",
        )
        for number, asset in enumerate(rule.assets[:CHARTED], start=1)
    ]
    return [*charts, Table("risk_aversion", "Demands against risk aversion", frame, shown=False)]


def history(study: Study) -> list[Block]:
    if study.estimate.states is None:
        return []
    table = _rule.weight_history(study)
    ends = study.findings.get("history_band")
    draws = band_draws(study)
    remark = f"The band comes from {draws} draws." if draws else ""
    charts = [
        _rule.history_chart(table, number, asset, remark, ends=ends)
        for number, asset in enumerate(study.policy.assets[:CHARTED], start=1)
    ]
    return [*charts, table]


def nested(study: Study) -> Sequence[Block]:
    """The paper's Table 3 on this sample."""
    frame = study.findings.get("nested")
    if frame is None:
        return []
    caption = (
        "Weights at the mean state as predictors join the system one by one, each fitted on the "
        "same dates. A system that is explosive or has no solution is left out."
    )
    return [Table("nested", "Which predictors matter", frame, caption, dict.fromkeys(frame, ".1%"))]
