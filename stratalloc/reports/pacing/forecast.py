"""The report of a cash-flow forecast."""

from typing import Any

import pandas as pd

from stratalloc._table import Table
from stratalloc.allocation.pacing.forecast import Forecast
from stratalloc.calibration.pacing.families import ALL
from stratalloc.calibration.pacing.programme import Programme
from stratalloc.reports._chart import Chart
from stratalloc.reports._report import Block, Headline, Report, Section, labelled
from stratalloc.reports.pacing import evidence
from stratalloc.reports.pacing.charts import fan
from stratalloc.reports.pacing.display import (
    MEASURE_WORDS,
    STRESS_NOTE,
    STRESS_WORDS,
    Display,
    rows_of,
    words,
)

_MEASURES = ("calls", "distributions", "net", "nav", "uncalled")
_CASH_WORDS = {
    "calls_next_quarter": "calls, next quarter",
    "calls_next_year": "calls, next year",
    "net_next_quarter": "after distributions, next quarter",
    "net_next_year": "after distributions, next year",
    "net_two_years": "after distributions, two years",
}


def forecast_report(forecast: Forecast) -> Report:
    estimate, table = forecast.estimate, forecast.table
    programme = Programme.of(estimate)
    flows = table[table["measure"].isin(["calls", "distributions"])]
    display = Display(flows["p50"].max(), programme.quarter)
    sections = [
        Section(
            "By year",
            [
                *(fan(table, measure, programme, display) for measure in _MEASURES),
                fan(forecast.quarters, "net", programme, display),
                display.ranges("by_year", "The forecast by year", table),
                display.ranges("by_quarter", "The first two years", forecast.quarters, "quarter"),
                Table("forecast", "The forecast", table, shown=False),
                Table(
                    "forecast_quarters", "The forecast by quarter", forecast.quarters, shown=False
                ),
                Table("forecast_funds", "Expected values by fund", forecast.funds, shown=False),
            ],
        ),
        Section("By strategy", _by_strategy(forecast, display)),
        Section("Cash to hold, and stresses", _stresses(forecast, display)),
        evidence.track_record(estimate, display),
    ]
    used = Report("", sections=sections).tables
    rest = [table for name, table in estimate.tables.items() if name not in used]
    return Report(
        labelled("Cash-flow forecast", estimate.provenance.get("synthetic")),
        _subtitle(forecast, programme, display),
        _lead(forecast, display),
        _headlines(forecast, display),
        forecast.warnings,
        [
            *sections,
            Section("Estimates and inputs", [*evidence.curves(estimate.point), *rest]),
            Section("Limits of the model", evidence.LIMITS),
        ],
    )


def _subtitle(forecast: Forecast, programme: Programme, display: Display) -> str:
    holdings, planned = programme.holdings, forecast.commitments.to_numpy().sum()
    held = f"{len(holdings):,} fund{'' if len(holdings) == 1 else 's'} still held"
    if forecast.estimate.diagnostics.get("pooled"):
        held = "The pooled portfolio"
    new = f"{display.money(planned)} of new commitments" if planned else "no new commitments"
    return (
        f"{held} at the end of {display.date(0)}, with a NAV of "
        f"{display.money(holdings['nav'].sum())} and {display.money(holdings['uncalled'].sum())} "
        f"uncalled; {new}; seed {forecast.seed}."
    )


def _lead(forecast: Forecast, display: Display) -> list[str]:
    if not forecast.table["p95"].any():
        return ["There are no cash flows to come, since nothing is held and nothing is planned."]
    cash, money = forecast.cash, display.money
    usual, worst = cash.loc["none"], cash["net_two_years"].drop("none").idxmax()
    return [
        f"To meet calls 19 times in 20 without counting on distributions, have "
        f"{money(usual['calls_next_quarter'])} ready for the next quarter and "
        f"{money(usual['calls_next_year'])} for the next year. If distributions go towards the "
        f"calls, {money(usual['net_next_quarter'])} and {money(usual['net_next_year'])} are "
        f"enough. If {STRESS_WORDS[worst]}, you need {money(cash.loc[worst, 'net_two_years'])} "
        "beyond distributions to get through the next two years.",
        _self_funding(forecast, display),
        evidence.record_sentence(forecast.estimate),
    ]


def _self_funding(forecast: Forecast, display: Display) -> str:
    year = forecast.self_funding_year
    given = (
        "With the planned commitments"
        if forecast.commitments.any(axis=None)
        else "With no new commitments"
    )
    if year is None:
        last = display.year(forecast.table["year"].max())
        return f"{given}, the programme does not yet pay for itself in {last}, the last one shown."
    if year == 1:
        return (
            f"{given}, the programme already pays for itself: median net cash is positive each "
            "year."
        )
    return f"{given}, the programme pays for itself from {display.year(year)}."


def _headlines(forecast: Forecast, display: Display) -> list[Headline]:
    cash = forecast.cash.loc["none"]
    headlines = [
        Headline(
            f"Cash ready for next {span}",
            display.money(cash[f"calls_next_{span}"]),
            f"{display.number(cash[f'net_next_{span}'])} after distributions",
        )
        for span in ("quarter", "year")
    ]
    for measure in ("calls", "distributions", "net"):
        row = rows_of(forecast.table, measure).loc[1]
        detail = f"90% range {display.number(row['p05'])} to {display.number(row['p95'])}"
        label = f"{MEASURE_WORDS[measure].capitalize()} next year"
        headlines.append(Headline(label, display.money(row["p50"]), detail))
    return headlines


def _by_strategy(forecast: Forecast, display: Display) -> list[Block]:
    table, names = forecast.table, list(forecast.commitments)
    first_year = {
        MEASURE_WORDS[measure]: [
            display.ranged(rows_of(table, measure, n).loc[1]) for n in (*names, ALL)
        ]
        for measure in _MEASURES
    }
    frame = pd.DataFrame(first_year, pd.Index([*map(words, names), ALL], name="strategy"))
    caption = (
        "Medians and 90% ranges. forecast.csv has every year by strategy, and the workbook has "
        "expected values for each fund."
    )
    title = f"Next year by strategy, in {display.unit}"
    blocks: list[Block] = [Table("by_strategy", title, frame, caption)]
    if forecast.commitments.any(axis=None):
        planned = display.dated(forecast.commitments.rename(columns=words))
        caption = "A year's amount is committed in four equal parts."
        blocks.append(display.table("planned", "New commitments included", planned, caption))
    return blocks


def _stresses(forecast: Forecast, display: Display) -> list[Block]:
    unstressed = forecast.table[forecast.table["strategy"] == ALL].assign(stress="none")
    every = pd.concat([unstressed, forecast.stresses])

    def chart(measure: str) -> Chart:
        def draw(axes: Any) -> None:
            for stress, label in STRESS_WORDS.items():
                rows = every[(every["stress"] == stress) & (every["measure"] == measure)]
                x, y = display.position(4 * rows["year"]), display.scaled(rows["p50"])
                axes.plot(x, y, label=label, marker=".")
            axes.axhline(0, color="black", linewidth=0.6, linestyle="-")
            display.label_dates(axes)

        name = MEASURE_WORDS[measure]
        title = f"{name[0].upper()}{name[1:]} under stress"
        caption = "The median outcome, without and with each stress."
        return Chart(
            f"{measure}_stress", title, caption, draw, display.time_label, f"In {display.unit}"
        )

    cash = forecast.cash[list(_CASH_WORDS)].rename(index=STRESS_WORDS, columns=_CASH_WORDS)
    caption = (
        "Each amount is enough on 19 paths in 20. After distributions, it covers the deepest "
        f"running shortfall at any quarter's end. {STRESS_NOTE}"
    )
    return [
        display.table("cash", "Cash to hold ready", cash, caption),
        chart("net"),
        chart("nav"),
        Table("forecast_stresses", "The forecast under stress", forecast.stresses, shown=False),
    ]
