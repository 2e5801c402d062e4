"""The charts of the report, each with the table behind it."""

import contextlib
import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._errors import SolveError
from stratalloc._table import Table
from stratalloc.allocation._study import Study
from stratalloc.allocation.var.rule import VarRule
from stratalloc.calibration._files import from_fields
from stratalloc.reports import _rule
from stratalloc.reports._chart import BLUE, GREY, ORANGE, Chart
from stratalloc.reports._report import Block
from stratalloc.reports._rule import CHARTED, WEIGHT, split

_RISK_AVERSIONS = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 7, 10, 14, 20, 30, 50, 100)
_BAND_DRAWS, _BAND_DATES = 200, 400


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
            "Today and in the long run",
            "The long run is the rule with every variable at its mean.",
            {"decision": "today", "long_run": "long run"},
        ),
        "hedging": (
            "The hedging split in the long run",
            "The myopic part suits a one-period investor; the hedging part guards against worse "
            "returns in future. They sum to the long-run weight.",
            {"long_run_myopic": "myopic", "long_run_hedging": "hedging"},
        ),
    }
    return [
        Chart(name, title, text + whiskers, functools.partial(draw, groups), WEIGHT, "Asset", "x")
        for name, (title, text, groups) in charts.items()
    ]


def risk_aversion(rule: VarRule) -> list[Block]:
    own, rows = rule.investor.risk_aversion, {}
    levels = sorted({*map(float, _RISK_AVERSIONS), own})
    for level in levels:
        with contextlib.suppress(SolveError):
            investor = dataclasses.replace(rule.investor, risk_aversion=level)
            rows[level] = split(VarRule(rule.calibration, investor), rule.mean_state)
    frame = pd.DataFrame.from_dict(rows, "index").reindex(levels).rename_axis("risk aversion")

    def draw(asset: str, axes: Any) -> None:
        for part in ("total", "myopic", "hedging"):
            axes.plot(levels, frame[f"{asset}, {part}"], label=part)
        _rule.risk_aversion_axis(axes, own, levels[-1])

    caption = "The long-run weight and its two parts, as the investor grows more cautious."
    if len(rows) < len(levels):
        caption += " The lines stop where there is no solution."
    charts = [
        Chart(
            f"risk_aversion_{number}",
            f"Demand for {_rule.plural(asset)}",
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
    rule, states = study.policy, study.estimate.states
    if states is None:
        return []
    table = _rule.weight_history(study)
    # Bounded weights cost a programme each, so the band uses only so many dates and draws.
    thinned = states.iloc[np.unique(np.linspace(0, len(states) - 1, _BAND_DATES).astype(int))]
    solved = study.draws.index[:_BAND_DRAWS]
    draws = study.estimate.draws(solved[-1] + 1, study.seed) if len(solved) else []
    paths = np.array([rule._resolve(draws[number]).weights(thinned) for number in solved])
    remark = f"The band comes from {len(paths)} draws." if len(paths) else ""
    charts = []
    for position, asset in enumerate(rule.assets[:CHARTED]):
        drawn = pd.DataFrame(paths[..., position].T, thinned.index) if len(paths) else None
        charts.append(_rule.history_chart(table, position + 1, asset, remark, draws=drawn))
    return [*charts, table]


def nested(study: Study) -> Sequence[Block]:
    """The paper's Table 3 on this sample."""
    rows = {}
    for label, fields in study.estimate.diagnostics.get("nested", {}).items():
        with contextlib.suppress(SolveError):
            rule = VarRule(from_fields("var", fields), study.investor)
            rows[label] = split(rule, rule.mean_state, ("total", "hedging"))
    if not rows:
        return []
    frame = pd.DataFrame.from_dict(rows, "index").rename_axis("predictors")
    caption = (
        "Long-run weights as predictors join the system one by one, each fitted on the same dates. "
        "A system that is explosive or has no solution is left out."
    )
    return [Table("nested", "Which predictors matter", frame, caption, dict.fromkeys(frame, ".1%"))]
