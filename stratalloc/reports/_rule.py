"""What the reports of the three analytical rules share: the answer in words, and its history."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._table import Table
from stratalloc.allocation._study import Study
from stratalloc.reports._chart import BLUE, GREY, ORANGE, Chart, dates
from stratalloc.reports._report import Headline
from stratalloc.reports._study import interval

WEIGHT = "Share of wealth"
CHARTED = 6  # assets with charts of their own; the tables hold them all
_PLURALS = {"stock": "stocks", "bond": "bonds"}
_MOST_POINTS = 2500  # more would not show, and would swell the page


def plural(asset: str) -> str:
    return _PLURALS.get(asset, asset)


def lead(study: Study, *, conditions: str = "", doubt: str = "") -> list[str]:
    """What to hold, for whom, and how surely. A model may add a sentence to the first and last."""
    paragraphs = [(_answer(study), conditions), (_investor(study), _hedging(study))]
    if not study.draws.empty:
        paragraphs.append((_range(study), doubt))
    return [" ".join(sentences).strip() for sentences in paragraphs]


def headlines(study: Study, outcomes: Mapping[str, str] | None = None) -> list[Headline]:
    """The weights, then the figures of the study's outcome that `outcomes` labels."""
    rows = {
        f"{_PLURALS.get(asset, '').capitalize() or asset}, {when}": row
        for group, when in (("decision", "today"), ("long_run", "long run"))
        for asset, row in study.intervals(group).iterrows()
    }
    rows |= {label: study.outcome.loc[name] for name, label in (outcomes or {}).items()}
    return [Headline(label, f"{row['point']:z.1%}", interval(row)) for label, row in rows.items()]


def _listed(phrases: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(phrases[:-1]), phrases[-1]]))


def _answer(study: Study) -> str:
    def mix(group: str) -> str:
        weights = study.point.figures[group]
        held = [f"{weight:z.0%} in {plural(asset)}" for asset, weight in weights.items()]
        return _listed([*held, f"{1 - sum(weights.values()):z.0%} in bills"])

    states = study.estimate.states
    if study.start is not None:
        when = "in the given state"
    elif states is None:
        return f"Hold {mix('long_run')} in average conditions."
    elif isinstance(states.index, pd.PeriodIndex):
        when = f"as of {states.index[-1]}"
    else:
        when = "at the end of the sample"
    return f"Hold {mix('decision')} {when}. In average conditions the rule holds {mix('long_run')}."


def _investor(study: Study) -> str:
    bounds, figures = study.policy.investor.weight_bounds, study.point.figures
    who = f"This is for a risk aversion of {study.policy.investor.risk_aversion:g}, and weights are"
    if bounds is not None:
        return f"{who} bounded between {bounds[0]:.0%} and {bounds[1]:.0%}."
    mixes = [list(figures[group].values()) for group in ("decision", "long_run")]
    if all(min(*weights, 1 - sum(weights)) > -0.005 for weights in mixes):
        return f"{who} not bounded."
    return (
        f"{who} not bounded: a negative one is a short sale or, in bills, borrowing. Setting "
        "weight_bounds to 0,1 rules out both."
    )


def _hedging(study: Study) -> str:
    effects = [
        f"{100 * abs(part):.1f} points {'more' if part > 0 else 'less'} in {plural(name)}"
        for name, part in study.point.figures["long_run_hedging"].items()
        if abs(part) >= 5e-4
    ]
    if not effects:
        return "In average conditions a short-term investor would hold the same."
    if len(effects) > 2:
        return "The table of weights shows what the long horizon adds to each."
    return f"On average the rule holds {_listed(effects)} than a short-term investor would."


def _range(study: Study) -> str:
    now, usual = study.decision, study.intervals("long_run")
    asset = (now["p95"] - now["p05"]).idxmax()
    unsure = [plural(name) for name in usual.query("p05 < 0 < p95").index]
    text = (
        f"The data leave room for anything from {now.at[asset, 'p05']:z.0%} to "
        f"{now.at[asset, 'p95']:z.0%} in {plural(asset)} (a 90% interval)."
    )
    if unsure:
        text += f" Even for the long run, they do not say whether to own {_listed(unsure)} at all."
    return text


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
        "What the rule would have held, with the whole sample's estimates: in sample, and not a "
        f"track record. {remark}"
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
    }
    parts = {when: study.intervals(group) for group, when in groups.items()}
    frame = pd.concat(parts, names=["weight", "asset"]).reset_index()
    caption = (
        "Shares of wealth. The myopic part is what a one-period investor would hold; the hedging "
        "part is what a long horizon adds. p05 to p95 is the 90% interval across posterior draws."
    )
    return Table("weights", "Weights", frame, caption, dict.fromkeys(frame.columns[2:], ".1%"))
