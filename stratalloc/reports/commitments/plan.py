"""The decision, the schedule of commitments, and the long run behind them."""

from typing import Any

import pandas as pd

from stratalloc._table import Table
from stratalloc.reports._chart import BLUE, Chart
from stratalloc.reports._report import Block, Section
from stratalloc.reports.commitments.lead import ASSETS, CHOICES
from stratalloc.reports.commitments.position import RANGE, Position, axis_title, label_years


def sections(position: Position) -> list[Section]:
    return [
        Section("The plan", _plan(position)),
        Section("The long run", [_long_run(position), _returns(position)]),
    ]


def _long_run(position: Position) -> Table:
    found = position.study.findings["long_run"]
    labels = {
        "private_share": "Private share worth holding",
        "yearly_cost_of_limits": "Risk-adjusted return that the limits cost, a year",
    }
    frame = found[list(RANGE)].rename(index=labels, columns=RANGE).dropna(axis=1, how="all")
    caption = (
        "The share is the mean from year 12 to year 20 for an investor who goes on, keeps its risk "
        "budget, and has no private_limit or commitment_limit."
    )
    if draws := int(found["draws"].iloc[0]):
        caption += f" Its interval comes from solving that problem at {draws} draws."
    return Table("long_run", "What is worth holding", frame, caption, dict.fromkeys(frame, ".1%"))


def _returns(position: Position) -> Table:
    frame = position.study.findings["expected_returns"].rename(index=ASSETS)
    caption = (
        "Expected simple returns a year, before inflation. The investor's own view, where it has "
        "one, replaces the estimate. Draws keep their spread around it."
    )
    formats = dict.fromkeys(frame, ".1%")
    return Table("expected_returns", "Expected returns", frame, caption, formats)


def _plan(position: Position) -> list[Block]:
    study, unit = position.study, position.unit
    decision = (position.scale * study.decision).rename(index=CHOICES, columns=RANGE)
    formats = dict.fromkeys(decision.columns, position.format) | {"share of wealth": ".1%"}
    if position.in_money:
        decision["share of wealth"] = study.decision["point"].to_numpy()

    best = position.scale * study.intervals("plan")
    low, _, high = position.scale * position.quantiles("outlook", pooled=False)["commitments"]
    years = position.years(len(best))
    schedule = pd.DataFrame(
        {
            "expected": best["point"].to_numpy(),
            "low, by parameters": best["p05"].to_numpy(),
            "high, by parameters": best["p95"].to_numpy(),
            "low, by markets": low[: len(years)],
            "high, by markets": high[: len(years)],
        },
        years,
    )

    def draw_schedule(axes: Any) -> None:
        axes.bar(years, schedule["expected"], color=BLUE, alpha=0.45, label="Expected")
        for shift, cause, colour in ((-0.12, "markets", BLUE), (0.12, "parameters", "black")):
            if schedule[f"low, by {cause}"].notna().all():
                ends = schedule[f"low, by {cause}"], schedule[f"high, by {cause}"]
                width = 4 if cause == "markets" else 1.8
                axes.vlines(
                    years.to_numpy() + shift, *ends, colour, lw=width, label=cause.capitalize()
                )
        label_years(axes, years)

    def draw_spread(axes: Any) -> None:
        drawn = position.scale * study.draws["decision", "commitment"]
        axes.hist(drawn, bins=min(25, 5 + len(drawn) // 8), color=BLUE, alpha=0.45, label="Draws")
        point = position.scale * study.decision["point"]["commitment"]
        axes.axvline(point, color="black", label="Recommended")

    spread = Chart(
        "commitment_draws",
        "Next quarter's commitment, draw by draw",
        "The model was solved afresh for each plausible set of parameters. A wide spread means "
        "that the data do not settle the decision.",
        draw_spread,
        f"Commitment ({unit})",
        "Number of draws",
    )
    return [
        Chart(
            "schedule",
            "What to commit each year",
            "Bars are the expected commitments. The thick lines are the 90% range as markets "
            "unfold; the thin ones, that of the expected amount across parameter draws.",
            draw_schedule,
            axis_title(years),
            f"Commitments ({unit})",
        ),
        *(
            [spread]
            if len(study.draws) and study.draws["decision", "commitment"].nunique() > 1
            else []
        ),
        Table(
            "decision",
            f"Next quarter ({unit})",
            decision.rename_axis("decision"),
            "Low and high are the 5th and 95th percentiles across parameter draws. Stocks and "
            "bonds add up to liquid wealth less the model's adjustment costs.",
            formats,
        ),
        Table(
            "commitment_schedule",
            f"Commitments by year ({unit})",
            schedule,
            "Only next quarter's amount is a decision. Later ones respond to markets, so run "
            "the model again each quarter. Low and high are the 5th and 95th percentiles.",
            dict.fromkeys(schedule.columns, position.format),
        ),
    ]
