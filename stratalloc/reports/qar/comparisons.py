"""The numerical rule against the closed forms, simpler models and other grids."""

from typing import Any

import pandas as pd

from stratalloc._table import Table
from stratalloc.allocation._study import Study
from stratalloc.reports._chart import Chart
from stratalloc.reports._report import Block, Section
from stratalloc.reports._words import WordedTable


def sections(study: Study[Any]) -> list[Section]:
    found = study.findings
    if "solvers" not in found:
        missing = "The numerical optimum was not found, so the rule cannot be set against it."
        return [Section("Closed forms and numerical accuracy", [missing])]
    whose = "simulated" if study.estimate.states is None else "the sample's"
    welfare = _shares(
        "welfare",
        "The cost of following a simpler model",
        found["welfare"],
        "Each model is the full one with some terms set to zero. Beside its stock weight today is "
        "the share of wealth that the investor would pay not to follow it for ever. That takes "
        "the estimates as true, so it is in sample and overstates what a user would gain. A blank "
        "has no solution.",
    )
    accuracy: list[Block] = [
        _shares(
            "solvers",
            "How far the closed forms are from the optimum",
            found["solvers"],
            f"Gaps are from the numerical (projection) weight over {whose} states; the typical one "
            "is the root mean square. Wealth forgone is what the investor would pay today not to "
            "follow that rule for ever.",
        ),
        _state_by_state(found["weights_by_solver"], whose),
        _shares(
            "decomposition",
            "The parts of the closed-form weights",
            found["decomposition"],
            "The rate, premium, volatility and curvature hedges answer changes in future real "
            "rates, expected returns, risk and trend. The ratio rule needs no correction for "
            "changing risk or log concavity: its myopic part holds them.",
        ),
        _shares(
            "grids",
            "The numerical weight on other grids",
            found["grids"].drop(columns="width"),
            f"The grid spans {found['grids'].at['as used', 'width']:g} standard deviations to each "
            "side of the mean state, and value is held flat beyond it. Grids on which no solution "
            "was found are left out.",
        ),
    ]
    return [
        Section("What the nonlinear terms are worth", [welfare]),
        Section("Closed forms and numerical accuracy", accuracy),
    ]


def _state_by_state(weights: pd.DataFrame, whose: str) -> Chart:
    def draw(axes: Any) -> None:
        for marker, name in zip("ox", weights.columns.drop("projection"), strict=False):
            axes.plot(weights["projection"], weights[name], marker, ms=2.5, alpha=0.6, label=name)
        axes.axline((0, 0), slope=1, color="black", lw=0.8, ls="-")

    return Chart(
        "closed_forms",
        "The closed forms, state by state",
        f"One mark for each of {whose} states. A rule that was exact would lie on the line.",
        draw,
        "Numerical weight",
        "Closed-form weight",
        percent="xy",
    )


def _shares(name: str, title: str, frame: pd.DataFrame, caption: str) -> Table:
    return WordedTable(name, title, frame, caption, dict.fromkeys(frame.columns, ".1%"))
