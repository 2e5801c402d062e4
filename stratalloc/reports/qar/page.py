"""The report's answer, charts and sections."""

from typing import Any

import numpy as np
import pandas as pd

from stratalloc._table import Table
from stratalloc.allocation._study import Study
from stratalloc.calibration.qar import PREDICTOR, RATE, RETURN
from stratalloc.reports import _rule
from stratalloc.reports._chart import Chart, dates
from stratalloc.reports._report import Block, Report, Section
from stratalloc.reports._rule import weight_table
from stratalloc.reports._study import Reporter
from stratalloc.reports.qar import comparisons

LIMITS = (
    "There is one risky asset. The timing rule ignores taxes, trading costs and income. Its "
    "investor lives for ever and spends a fixed share of wealth, with an elasticity of 1.",
    "Shocks are normal given the state, so crashes are rarer in the model than in markets. The "
    "solver ignores returns more than about four standard deviations from their mean.",
    "Every figure here is in sample: the rule was fitted to the history on which it is shown. "
    "Run stratalloc backtest to see how it would have done with only what was known at the time.",
    "The timing rule takes its parameters as known. The recommended mix allows for doubt about "
    "them, but rests on the model's linear part with its average risk.",
    "A projected real rate is treated as data, and its own estimation error is left out.",
)
_HEADLINES = {
    "expected_excess_return": "Expected premium, today",
    "return_volatility": "Volatility, today",
}


def report(study: Study) -> Report:
    charts = [_sweep(study, variable) for variable in (PREDICTOR, RATE, RETURN)]
    sections = [Section("The timing rule", [*charts, weight_table(study)])]
    if study.estimate.states is not None:
        sections.append(Section("History, in sample", _history(study)))
    sections += comparisons.sections(study)
    return _rule.report("Allocation with nonlinear dynamics", study, sections, _HEADLINES)


def _sweep(study: Study, variable: int) -> Chart:
    world = study.policy.calibration
    name = world.names[variable].replace("_", " ")
    states = study.policy._sweep[variable]
    scale, label = {
        PREDICTOR: (
            1,
            f"{name[0].upper()}{name[1:]} ({'percent' if name == 'vacancy rate' else 'own units'})",
        ),
        RATE: (world.periods_per_year, "Annual real rate"),
        RETURN: (1, "Last period's excess return"),
    }[variable]
    place = scale * states[:, variable]

    def draw(axes: Any) -> None:
        if "sweep" in study.series:
            drawn = study.series["sweep"][:, variable]
            _rule.band(axes, place, *np.quantile(drawn, [0.05, 0.95], axis=0))
        axes.plot(place, study.point.series["sweep"][variable], label="total")
        axes.plot(place, study.policy.myopic(states), label="myopic")
        axes.locator_params(axis="x", nbins=6)

    subject = (name, "real rate", "last return")[variable]
    latent = " These are latent values, not the observed series." if world.state == "latent" else ""
    return Chart(
        f"weight_by_{('predictor', 'rate', 'return')[variable]}",
        f"How the weight follows the {subject}",
        f"Two standard deviations to each side, with the other variables at their means.{latent}",
        draw,
        label,
        _rule.WEIGHT,
        percent="y" if variable == PREDICTOR else "xy",
    )


def _history(study: Study) -> list[Block]:
    world, states = study.policy.calibration, study.estimate.states
    assert states is not None
    year = world.periods_per_year
    weights = _rule.weight_history(study)
    forecasts = {
        "expected excess return": year * world.expected_return(states),
        "volatility": year**0.5 * world.return_volatility(states),
    }
    outlook = pd.DataFrame(forecasts, weights.frame.index)

    def draw(axes: Any) -> None:
        for name, values in outlook.items():
            axes.plot(dates(states.index), values, "-", linewidth=0.9, label=name)

    turnover = year * weights.frame["stock, total"].diff().abs().mean()
    remark = f"Its changes add up to {turnover:.0%} of wealth a year, at no cost in the model."
    title, caption = "What the model expected of stocks", "In-sample forecasts for the next period."
    return [
        _rule.history_chart(weights, 1, "stock", remark, year=year),
        Chart("outlook", title, caption, draw, _rule.time_label(states.index), "Annual rate", "y"),
        weights,
        Table("outlook", title, outlook, caption, shown=False),
    ]


REPORTER = Reporter(report, LIMITS)
