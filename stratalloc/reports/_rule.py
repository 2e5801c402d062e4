"""What the reports of the three analytical rules share: their frame, weights and history."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._table import Table
from stratalloc.allocation._study import Study
from stratalloc.reports import _advice
from stratalloc.reports._chart import BLUE, GREY, ORANGE, Chart, dates
from stratalloc.reports._report import Report, Section
from stratalloc.reports._words import WordedTable, plural, roles_in_words

WEIGHT = "Share of wealth"
CHARTED = 6  # assets with charts of their own; the tables hold them all
_MOST_POINTS = 2500  # more would not show, and would swell the page


def report(
    title: str,
    study: Study,
    sections: Sequence[Section],
    outcomes: Mapping[str, str] | None = None,
    conditions: str = "",
) -> Report:
    """The advice, then the model's own `sections`. `outcomes` labels figures to headline."""
    return Report(
        title,
        roles_in_words(study.estimate),
        _advice.lead(study, conditions),
        _advice.headlines(study, outcomes),
        sections=[_advice.section(study), *sections],
    )


def weight_history(study: Study) -> Table:
    states = study.estimate.states
    assert states is not None  # callers leave out the history of a fit that has none
    frame = pd.DataFrame(study.policy._parts_by_asset(states), states.index.rename("period"))
    return Table("weight_history", "Weights through history, in sample", frame, shown=False)


def history_chart(
    history: Table,
    number: int,
    asset: str,
    remark: str = "",
    *,
    ends: pd.DataFrame | None = None,
    year: int = 1,
) -> Chart:
    """One asset's column of `weight_history`.

    `ends` holds the ends of the 90% interval. A `year` of several periods adds their average.
    """
    shown = thinned(history.frame, f"{asset}, total")

    def draw(axes: Any) -> None:
        if ends is not None:
            band(axes, dates(ends.index), ends[f"{asset}, p05"], ends[f"{asset}, p95"])
        for part, colour, dash in (("total", BLUE, "-"), ("hedging", ORANGE, "--")):
            values = shown[f"{asset}, {part}"]
            axes.plot(dates(shown.index), values, dash, color=colour, linewidth=0.9, label=part)
        if year > 1:
            axes.lines[0].set_alpha(0.4)
            average = history.frame[f"{asset}, total"].rolling(year).mean()
            axes.plot(dates(average.index), average, "-", color=BLUE, label="past year's average")

    caption = (
        "What the timing rule would have held, with the whole sample's estimates: in sample, and "
        f"not a track record. {remark}"
    )
    title, time = f"Weight in {plural(asset)}", time_label(shown.index)
    return Chart(f"weight_{number}", title, caption.strip(), draw, time, WEIGHT, "y")


def thinned(history: pd.DataFrame, column: str) -> pd.DataFrame:
    """A long history cut to the highest and lowest row of each short stretch, and its last row."""
    stretch = np.arange(len(history)) * (_MOST_POINTS // 2) // len(history)
    groups = history[column].reset_index(drop=True).groupby(stretch)
    return history.iloc[np.unique([*groups.idxmin(), *groups.idxmax(), len(history) - 1])]


def time_label(index: pd.Index) -> str:
    return "Date" if isinstance(index, pd.PeriodIndex) else "Period"


def band(axes: Any, places: Any, low: Any, high: Any) -> None:
    axes.fill_between(places, low, high, color=BLUE, alpha=0.2, linewidth=0, label="90% interval")


def risk_aversion_axis(axes: Any, own: float, highest: float) -> None:
    axes.axvline(own, color=GREY, linestyle=":", label="this investor")
    axes.set_xscale("log")
    axes.minorticks_off()
    axes.set_xticks([tick for tick in (1, 2, 5, 10, 20, 50, 100) if tick <= highest])


def weight_table(study: Study) -> Table:
    """A rule's weights with their myopic and hedging parts."""
    groups = {
        "decision": "today",
        "myopic": "today, myopic part",
        "hedging": "today, hedging part",
        "long_run": "long run",
        "long_run_myopic": "long run, myopic part",
        "long_run_hedging": "long run, hedging part",
        "average": "average over time",
    }
    parts = {
        when: _advice.with_cash(study, group, float("hedging" not in group))
        for group, when in groups.items()
    }
    frame = pd.concat(parts, names=["weight", "asset"]).reset_index()
    caption = (
        "Shares of wealth. The myopic part is what a one-period investor would hold; the hedging "
        "part is what a long horizon adds. The mean state has every variable at its long-run mean; "
        "with bounds, the weight there is not the average weight. Percentiles are across draws."
    )
    return WordedTable(
        "weights",
        "The timing rule's weights",
        frame,
        caption,
        dict.fromkeys(frame.columns[2:], ".1%"),
    )
