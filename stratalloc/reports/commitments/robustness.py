"""How much the commitment advice can be trusted: estimation error, drivers, rivals and checks."""

from typing import Any

import numpy as np
import pandas as pd

from stratalloc._table import Table
from stratalloc.allocation.commitments.findings import FEWEST_DRAWS
from stratalloc.reports._chart import BLUE, GREY, ORANGE, Chart
from stratalloc.reports._report import Block, Section
from stratalloc.reports.commitments.estimation import WORDS
from stratalloc.reports.commitments.position import RANGE, Position, chance

_SHOWN_DRIVERS = 8


def sections(position: Position) -> list[Section]:
    return [
        Section("What estimation error costs", _estimation_cost(position)),
        Section("What drives the decision", [*_drivers(position), *_alternatives(position)]),
        Section("Against simpler rules", _rivals(position)),
        Section("Accuracy of the solver", [_checks(position)]),
    ]


def _defaults(position: Position) -> dict[str, str]:
    """The ways in which this investor can lose its programme, in words."""
    chosen = {"chosen_exit": "chosen exit"} if position.policy.investor.may_exit else {}
    return {"missed_call": "missed call", **chosen}


def _estimation_cost(position: Position) -> list[Block]:
    draws = position.study.draws
    if draws.empty:
        return []
    loss = draws["recommended", "certainty_equivalent_loss"]
    default = draws["recommended", "missed_call"]
    frame = pd.DataFrame({"certainty equivalent lost": loss})
    for name, words in _defaults(position).items():
        frame[f"{words}, recommended policy"] = draws["recommended", name]
        frame[f"{words}, the draw's own policy"] = draws["default", name]
    summary = frame.quantile([0.05, 0.5, 0.95]).set_axis([*RANGE.values()][1:]).T
    summary.insert(0, "mean", frame.mean())
    at_point = chance(position.study.point.figures["default"]["missed_call"])
    worth = f", or {position.amount(loss.mean())} today" if position.in_money else ""
    return [
        "The recommended policy was run in the world of each draw, beside the policy that is best "
        f"for that world. Not knowing the parameters costs {loss.mean():z.2%} of risk-adjusted "
        f"wealth on average{worth}, and {loss.quantile(0.95):z.2%} at the 95th percentile. Across "
        f"those worlds the chance of missing a call is {chance(default.mean())}. If the "
        f"estimates are exactly right, it is {at_point}.",
        Chart(
            "estimation_cost",
            "The cost of acting on the estimate",
            "Each draw's loss against its own optimum, on the same simulated markets. A loss just "
            "below zero is simulation noise.",
            lambda axes: axes.hist(loss, bins=min(30, 5 + len(loss) // 8), color=BLUE),
            "Certainty equivalent lost",
            "Number of draws",
            percent="x",
        ),
        Table(
            "estimation_cost_summary",
            "Across draws",
            summary.rename_axis("figure"),
            formats=dict.fromkeys(summary.columns, ".2%"),
        ),
    ]


def _drivers(position: Position) -> list[Block]:
    study = position.study
    if len(study.draws) < FEWEST_DRAWS:
        return []
    if "drivers" not in study.findings:
        return ["Next quarter's commitment is the same at every draw."]
    effect = position.scale * study.findings["drivers"]["effect"]
    jointly = study.findings["drivers"]["others_fixed"].all()

    known = study.estimate.tables.get("parameters")
    share = (known.frame if known else pd.DataFrame()).reindex(effect.index).get("data_share")
    share = pd.Series(np.nan, effect.index) if share is None else share.astype(float)
    source = pd.Series(np.where(share >= 0.5, "data", "prior"), effect.index).where(
        share.notna(), ""
    )
    column = f"effect ({position.unit})"
    frame = pd.DataFrame(
        {column: effect, "share from data": share, "pinned down mainly by": source}
    )
    top = frame.head(_SHOWN_DRIVERS).iloc[::-1]

    def draw(axes: Any) -> None:
        rows = np.arange(len(top))
        for origin, colour, hatch in (("data", BLUE, ""), ("prior", ORANGE, "//"), ("", GREY, "")):
            if (chosen := top["pinned down mainly by"].to_numpy() == origin).any():
                label = f"Mainly {origin}" if origin else None
                axes.barh(rows[chosen], top[column][chosen], color=colour, hatch=hatch, label=label)
        axes.set_yticks(rows, [_in_words(name) for name in top.index], fontsize=8)

    method = (
        "with the others held fixed, by regression across draws"
        if jointly
        else "one at a time; with so few draws the ranking is rough"
    )
    caption = (
        "The change in next quarter's commitment when a parameter is one posterior standard "
        f"deviation higher, {method}."
    )
    return [
        Chart(
            "drivers",
            "Parameters that move the commitment most",
            caption + " More data can narrow what the prior now settles.",
            draw,
            f"Effect ({position.unit})",
            "Parameter",
        ),
        Table(
            "decision_drivers",
            "Every parameter, ranked",
            frame.rename(index=_in_words).rename_axis("parameter"),
            caption,
            {column: ",.2f", "share from data": ".0%"},
        ),
    ]


def _in_words(label: str) -> str:
    name, _, regime = label.rstrip("]").partition("[")
    return f"{WORDS[name]}, {regime}" if regime else name.replace("_", " ").capitalize()


def _alternatives(position: Position) -> list[Block]:
    """The decision under the estimator's other priors and treatments of smoothing."""
    found = position.study.findings.get("alternative_decisions")
    if found is None:
        return []
    failures = [
        f" {label} could not be solved: {why}." for label, why in found["failure"].items() if why
    ]
    frame = position.scale * found.drop(columns="failure").dropna()
    moves = (frame["commitment"] - frame["commitment"].iloc[0]).abs()
    most = position.amount(moves.max() / position.scale)
    caption = "Each row is solved afresh. The commitment " + (
        "is the same in all."
        if most == position.amount(0)
        else f"moves by at most {most} ({moves.idxmax().lower()})."
    )
    title = f"The decision under other priors and treatments of smoothing ({position.unit})"
    formats = dict.fromkeys(frame.columns, position.format)
    return [Table("alternative_decisions", title, frame, caption + "".join(failures), formats)]


def _rivals(position: Position) -> list[Block]:
    private = position.study.findings["pacing_allocation"]
    headings = {
        "certainty_equivalent": "certainty equivalent",
        "shortfall": "shortfall",
        **_defaults(position),
        "mean_wealth": "mean wealth",
        "settings": "best settings",
    }
    frame = position.study.findings["pacing_rules"][list(headings)].rename(columns=headings)

    date = position.date
    today = 0 if date is None else date.year + date.quarter / 4

    def draw(axes: Any) -> None:
        axes.locator_params("x", integer=True)
        for name, share in private.items():
            axes.plot(today + np.arange(len(share)) / 4, share, label=name)

    formats = dict.fromkeys(("shortfall", *_defaults(position).values()), ".2%")
    formats |= dict.fromkeys(("certainty equivalent", "mean wealth"), ".3f")
    return [
        Table(
            "pacing_rules",
            "The policy against two common rules",
            frame,
            "Judge a rule by its shortfall. The certainty equivalent and the mean are of wealth at "
            "the horizon alone, as a multiple of today's. The shortfall also counts any penalties "
            "not paid in cash, and the future worth of what an ongoing investor then holds. All "
            "three run on the same simulated markets at the point estimate, within the same "
            "limits. Each rule was tuned for this investor on other paths.",
            formats,
        ),
        Chart(
            "pacing_allocation",
            "The private share under each",
            "The mean private share of wealth under the policy and under each rule.",
            draw,
            "Years from now" if date is None else "Year",
            "Private share of wealth",
            percent="y",
        ),
    ]


def _checks(position: Position) -> Table:
    study = position.study
    names = {
        "bellman_residual": "Bellman residual at simulated states",
        "value_gap": "Solved value above the simulated certainty equivalent",
        "value_gap_error": "Standard error of that simulation",
        "outside_domain": "Simulated states outside the solved range",
    }
    frame = study.intervals("checks").loc[list(names)].rename(index=names).rename_axis("check")
    frame = frame.rename(columns=RANGE)
    caption = "Shares of the value or of the states, at the point estimate and across draws."
    if len(study.draws):
        counts = study.findings["draw_methods"]["method"].value_counts()
        how = ", ".join(f"{number} by {method}" for method, number in counts.items())
        caption += f" Draws solved: {how}."
    return Table("solver_checks", "Checks", frame, caption, dict.fromkeys(frame.columns, ".3%"))
