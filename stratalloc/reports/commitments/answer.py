"""The first screen of the commitment report, and the plan behind it."""

from typing import Any

import pandas as pd

from stratalloc._table import Table
from stratalloc.reports._chart import BLUE, Chart
from stratalloc.reports._report import Headline, Section
from stratalloc.reports._study import interval
from stratalloc.reports.commitments.position import Position, chance

_CHOICES = {"commitment": "Commit next quarter", "stock": "Hold in stocks", "bond": "Hold in bonds"}


def lead(position: Position) -> list[str]:
    study, today, amount = position.study, position.today, position.amount
    commitment, stock, bond = (amount(study.decision["point"][name]) for name in _CHOICES)
    of_wealth = "" if position.in_money else " of total wealth"
    advice = (
        f"Commit {commitment}{of_wealth} to private equity next quarter, and hold {stock} in "
        f"stocks and {bond} in bonds."
    )
    liquid, uncalled = today.shares
    years = [amount(share) for share in study.point.figures["plan"].values()]
    if len(years) > 1:
        _, private, _ = position.quantiles("outlook", pooled=False)["private_share"]
        advice += (
            f" In each of the next {len(years)} years, expect to commit {', '.join(years[:-1])} "
            f"and {years[-1]}. That takes private equity from {1 - liquid:.0%} of wealth to about "
            f"{private[len(years) - 1]:.0%}."
        )

    when = "" if position.observed is None else f" at the end of {position.observed.name}"
    holdings = "all wealth liquid"
    if position.in_money:
        holdings = (
            f"{amount(liquid)} liquid, {amount(1 - liquid)} of NAV and {amount(uncalled)} uncalled"
        )
    regime = {True: "in a recession", False: "in an expansion", None: "in the more common regime"}
    basis = f"This starts from {holdings}, {regime[today.recession]}{when}."
    if len(study.draws):
        default = chance(position.across_worlds("default_probability"))
        basis += (
            " Intervals show how far the answer moves with what the data leave unknown. Allowing "
            f"for that, the chance of missing a call under this plan is {default}."
        )
    return [advice, basis]


def headlines(position: Position) -> list[Headline]:
    study, found = position.study, []
    for name, label in _CHOICES.items():
        row = study.decision.loc[name]
        detail = interval(row, position.amount)
        if position.in_money:
            shares = "" if pd.isna(row["p05"]) else f" ({row['p05']:.1%} to {row['p95']:.1%})"
            detail += f"; {row['point']:.1%} of wealth{shares}"
        found.append(Headline(label, position.amount(row["point"]), detail))
    years = f"{study.policy.investor.horizon / 4:g}-year"
    default, sure = (study.outcome.loc[n] for n in ("default_probability", "certainty_equivalent"))
    return [
        *found,
        Headline(
            f"Chance of missing a call, {years}",
            chance(default["point"]),
            f"if the estimates are right; {interval(default, chance)}",
        ),
        Headline(
            f"Risk-adjusted growth, {years}",
            f"{sure['point']:.2f} times",
            interval(sure, "{:.2f}".format),
        ),
    ]


def plan(position: Position) -> Section:
    study, unit = position.study, position.unit
    decision = study.decision.rename(index=_CHOICES)
    if position.in_money:
        decision = (position.today.wealth * decision).add_prefix("amount ").join(decision)
    shares = dict.fromkeys(study.decision.columns, ".1%")

    best = position.scale * study.intervals("plan")
    low, _, high = position.scale * position.quantiles("outlook", pooled=False)["commitments"]
    years = pd.RangeIndex(1, len(best) + 1, name="year")
    schedule = pd.DataFrame(
        {
            "expected": best["point"].to_numpy(),
            "parameters p05": best["p05"].to_numpy(),
            "parameters p95": best["p95"].to_numpy(),
            "markets p05": low[: len(years)],
            "markets p95": high[: len(years)],
        },
        years,
    )

    def draw_schedule(axes: Any) -> None:
        axes.bar(years, schedule["expected"], color=BLUE, alpha=0.45, label="Expected")
        for shift, cause, colour in ((-0.12, "markets", BLUE), (0.12, "parameters", "black")):
            if schedule[f"{cause} p05"].notna().all():
                ends = schedule[f"{cause} p05"], schedule[f"{cause} p95"]
                width = 4 if cause == "markets" else 1.8
                axes.vlines(
                    years.to_numpy() + shift, *ends, colour, lw=width, label=cause.capitalize()
                )
        axes.set_xticks(years)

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
    return Section(
        "The plan",
        [
            Chart(
                "schedule",
                "What to commit each year",
                "Bars are the expected commitments. The thick lines are the 90% range as markets "
                "unfold; the thin ones, that of the expected amount across parameter draws.",
                draw_schedule,
                "Year from now",
                f"Commitments ({unit})",
            ),
            *([spread] if len(study.draws) else []),
            Table(
                "decision",
                "Next quarter",
                decision.rename_axis("decision"),
                "Percentages are shares of total wealth, liquid plus NAV. Stocks and bonds add up "
                "to liquid wealth less the model's adjustment costs.",
                shares,
            ),
            Table(
                "commitment_schedule",
                f"Commitments by year ({unit})",
                schedule,
                "Only next quarter's amount is a decision. Later ones respond to markets, so run "
                "the model again each quarter.",
                dict.fromkeys(schedule.columns, ",.2f"),
            ),
        ],
    )
