"""Fans that continue the programme's history."""

from typing import Any

import numpy as np
import pandas as pd

from stratalloc.calibration.pacing.programme import Programme
from stratalloc.reports._chart import BLUE, Chart
from stratalloc.reports.pacing.display import MEASURE_WORDS, Display, rows_of

_YEARS_BACK = 10


def draw_fan(axes: Any, x: Any, rows: pd.DataFrame) -> None:
    axes.fill_between(x, rows["p05"], rows["p95"], color=BLUE, alpha=0.18, lw=0, label="90% range")
    axes.plot(x, rows["p50"], color=BLUE, linestyle="-", label="median")


def _past(programme: Programme, measure: str, step: int) -> pd.Series:
    """What happened, by quarters from today: flows are totals over `step` quarters."""
    if measure == "commitments":
        totals = programme.commitments.sum(axis=1)
        return totals.set_axis(4 * np.arange(1 - len(totals), 1))
    history = programme.history.assign(net=lambda h: h["distributions"] - h["calls"])[measure]
    history = history.set_axis(np.arange(1 - len(history), 1))
    history = history[history.index > -(4 * _YEARS_BACK if step == 4 else 12) - step]
    if measure in ("nav", "uncalled"):
        return history
    return history.rolling(step).sum()[history.index % step == 0].dropna()


def fan(long: pd.DataFrame, measure: str, programme: Programme, display: Display) -> Chart:
    period, step = ("year", 4) if "year" in long else ("quarter", 1)
    rows = display.scaled(rows_of(long, measure)[["p05", "p50", "p95"]])
    rows.index *= step
    past = display.scaled(_past(programme, measure, step))
    if 0 in past.index:
        rows = pd.concat([pd.DataFrame(past[0], [0], rows.columns), rows])

    def draw(axes: Any) -> None:
        if len(past):
            style = {"color": "black", "linestyle": "-", "marker": "." if len(past) < 14 else ""}
            axes.plot(display.position(past.index), past, label="what happened", **style)
        draw_fan(axes, display.position(rows.index), rows)
        display.label_dates(axes)
        axes.axhline(0, color="black", linewidth=0.6, linestyle="-")

    name = MEASURE_WORDS[measure]
    balance = measure in ("nav", "uncalled")
    title = name[0].upper() + name[1:] + ("" if balance else f" by {period}")
    caption = "The balance at each date." if balance else f"Totals for the {period} to each date."
    return Chart(
        f"{measure}_by_{period}", title, caption, draw, display.time_label, f"In {display.unit}"
    )
