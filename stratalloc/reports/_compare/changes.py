"""How two runs differ in what came out of them: the decision and the parameters."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._table import Table
from stratalloc.reports._chart import BLUE, Chart
from stratalloc.reports._compare.runs import Run
from stratalloc.reports._report import Block, Headline

_GROUPS = ("recommended", "decision", "amounts", "plan", "long_run", "outcome")
_CHARTED = 10
_MOVE = "change in sd"


def figures(old: Run, new: Run) -> pd.DataFrame:
    def table(run: Run, side: str) -> pd.DataFrame:
        rows = {
            (group, name): [figure.get(key) for key in ("point", "p05", "p95")]
            for group in _GROUPS
            for name, figure in run.result.get(group, {}).items()
        }
        index = pd.MultiIndex.from_tuples(rows, names=["group", "figure"])
        return pd.DataFrame(rows.values(), index, [side, f"{side} p05", f"{side} p95"], float)

    frame = pd.concat([table(old, "old"), table(new, "new")], axis=1, sort=False)
    frame["change"] = frame["new"] - frame["old"]
    return frame[["old", "new", "change", "old p05", "old p95", "new p05", "new p95"]]


def decision_table(frame: pd.DataFrame) -> Table:
    caption = (
        "Decisions and plans are shares of wealth; any amounts are the same decision in money. "
        "Only results with draws have intervals."
    )
    known = frame.dropna(axis=1, how="all").reset_index()
    return Table("decision", "Decision and outcome", known, caption)


def headlines(decision: pd.DataFrame) -> list[Headline]:
    return [
        Headline(
            name, f"{row['new']:z.2%}", f"was {row['old']:z.2%}; {100 * row['change']:+z.2f} points"
        )
        for name, row in decision.dropna(subset="change").iterrows()
    ]


def decision_sentences(decision: pd.DataFrame, halfway: Mapping[str, float]) -> list[str]:
    decision = decision.dropna(subset="change")
    if decision.empty:
        return ["The two decisions have no asset in common."]
    moved = decision[decision["change"].abs() >= 5e-5]
    if moved.empty:
        return ["The decision is unchanged."]
    sentences = []
    for name, row in moved.iterrows():
        words = f"{name} moves from {row['old']:z.2%} to {row['new']:z.2%} of wealth"
        if row["old p05"] < row["old p95"]:
            inside = row["old p05"] <= row["new"] <= row["old p95"]
            words += f", {'inside' if inside else 'outside'} the old 90% interval"
        if name in halfway:
            through_state = row["new"] - halfway[name]
            words += (
                f" ({100 * (row['change'] - through_state):+z.2f} points from the new policy, "
                f"{100 * through_state:+z.2f} from today's state)"
            )
        sentences.append(words)
    return [f"In the decision, {'; '.join(sentences)}."]


def parameters(old: Any, new: Any) -> pd.DataFrame:
    """Each parameter, with the largest moves first. Those that are zero in both are left out."""
    frame = pd.DataFrame({"old": old.point.flat(), "new": new.point.flat()}).rename_axis(
        "parameter"
    )
    frame["change"] = frame["new"] - frame["old"]
    for side, estimate in (("old", old), ("new", new)):
        spread = pd.DataFrame([draw.flat() for draw in estimate.sample]).std()
        frame[f"{side} sd"] = spread[spread > 1e-12].astype(float)
    frame[_MOVE] = frame["change"] / frame["old sd"].fillna(frame["new sd"])
    frame = frame[frame["old"].ne(0) | frame["new"].ne(0)]
    # A symmetric matrix holds each number twice, under the same words in another order.
    words = [tuple(sorted(re.findall(r"[^\[\], ]+", label))) for label in frame.index]
    frame = frame[~frame[["old", "new"]].assign(words=words).duplicated()]
    return frame.sort_values(_MOVE, key=np.abs, ascending=False, kind="stable")


def parameter_sentence(frame: pd.DataFrame) -> str:
    changed, moves = frame["change"].dropna().ne(0).sum(), frame[_MOVE].dropna()
    unmatched = frame["change"].isna().sum()
    aside = f" Only one of the fits has {unmatched} others." if unmatched else ""
    if not changed:
        return f"No parameter changed.{aside}"
    if moves.empty:
        return f"{changed} of the parameters changed, with no draws to scale the changes by.{aside}"
    top = frame.iloc[0]
    return (
        f"{(moves.abs() > 1).sum()} of {len(moves)} estimated parameters moved by more than one "
        f"posterior standard deviation. The largest move is in {top.name}, from {top['old']:.4g} "
        f"to {top['new']:.4g}, or {top[_MOVE]:+z.1f} standard deviations.{aside}"
    )


def parameter_blocks(frame: pd.DataFrame) -> list[Block]:
    caption = (
        "Largest moves first. The last column is the change over the old posterior's standard "
        "deviation, or the new one's where the old has none. It is a scale, not a test: the two "
        "fits usually share most of their data."
    )
    table = Table(
        "parameters", "Parameters", frame.dropna(axis=1, how="all"), caption, {_MOVE: "+z.2f"}
    )
    largest = frame[_MOVE].dropna().iloc[:_CHARTED].iloc[::-1]
    if not largest.any():
        return [table]

    def draw(axes: Any) -> None:
        axes.barh(list(largest.index), largest, color=BLUE)
        axes.axvline(0, color="black", linewidth=0.8)
        axes.tick_params(axis="y", labelsize=8)

    caption = "The parameters that moved most, against how uncertain they were."
    return [
        Chart("moves", "Largest moves", caption, draw, "Change, in posterior sd", "Parameter"),
        table,
    ]
