"""The report's answer, charts and sections."""

from typing import Any

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc._errors import SolveError
from stratalloc._table import Table
from stratalloc.allocation._solve import solve
from stratalloc.allocation._study import Study
from stratalloc.calibration.qar import PREDICTOR, RATE, RETURN
from stratalloc.reports._chart import BLUE, Chart, dates
from stratalloc.reports._report import Block, Headline, Report, Section
from stratalloc.reports._study import interval, weight_headlines, weight_table
from stratalloc.reports.qar import comparisons

LIMITS = (
    "There is one risky asset, and no taxes, trading costs or income. The investor lives for ever "
    "and spends a fixed share of wealth: the elasticity of intertemporal substitution is 1.",
    "Shocks are normal given the state, so crashes are rarer in the model than in markets. The "
    "solver ignores returns more than about four standard deviations from their mean.",
    "Every figure here is in sample: the rule was fitted to the history on which it is shown. "
    "Run `stratalloc backtest` to see how it would have done with only what was known at the time.",
    "Each draw's rule takes its parameters as known. The intervals show how much the answer "
    "depends on them; the rule itself is not more cautious for it.",
    "A projected real rate is treated as data, and its own estimation error is left out.",
)


def report(study: Study) -> Report:
    rule = study.policy
    today = _today(study)
    charts = [_sweep(study, variable) for variable in (PREDICTOR, RATE, RETURN)]
    sections = [Section("The rule", [weight_table(study), *charts])]
    if study.estimate.states is not None:
        sections.append(Section("History, in sample", _history(study)))
    warnings = []
    try:
        best = rule if rule.solver == "projection" else solve(rule.calibration, rule.investor)
    except SolveError as error:
        warnings.append(f"The rule could not be set against the numerical optimum: {error}.")
    else:
        sections += _comparisons(study, best, today)

    outcome = study.outcome
    headlines = [
        Headline(label, f"{outcome.loc[name, 'point']:z.1%}", interval(outcome.loc[name]))
        for name, label in (
            ("expected_excess_return", "annual premium, today"),
            ("return_volatility", "annual volatility, today"),
        )
    ]
    return Report(
        "Stock allocation under nonlinear dynamics",
        lead=_lead(study),
        headlines=[*weight_headlines(study), *headlines],
        warnings=warnings,
        sections=sections,
    )


def _today(study: Study) -> Array:
    if study.start is not None:
        return np.ravel(study.start).astype(float)
    states = study.estimate.states
    return study.policy.mean_state if states is None else states.to_numpy()[-1]


def _lead(study: Study) -> list[str]:
    now, usual = (study.intervals(group).loc["stock"] for group in ("decision", "long_run"))
    states, bounds = study.estimate.states, study.investor.weight_bounds
    if study.start is None and states is None:
        answer = f"In average conditions, hold {now['point']:z.0%} of wealth in stocks."
    else:
        when = "In the given state" if study.start is not None else f"As of {states.index[-1]}"
        answer = (
            f"{when}, hold {now['point']:z.0%} of wealth in stocks, against "
            f"{usual['point']:z.0%} in average conditions."
        )
    answer += " The balance is in bills."
    if pd.notna(now["p05"]):
        answer += (
            f" The data leave room for anything from {now['p05']:z.0%} to {now['p95']:z.0%} "
            "(a 90% interval)."
        )
    if bounds is None:
        limits = "Weights are not bounded: the rule may borrow or sell short, at times heavily."
    else:
        limits = f"Weights are bounded between {bounds[0]:.0%} and {bounds[1]:.0%}."
    return [answer, f"This is for a risk aversion of {study.investor.risk_aversion:g}. {limits}"]


def _sweep(study: Study, variable: int) -> Chart:
    world = study.policy.calibration
    name = world.names[variable].replace("_", " ")
    states = study.policy._sweep[variable]
    scale, label = {
        PREDICTOR: (1, f"{name} ({'percent' if name == 'vacancy rate' else 'own units'})"),
        RATE: (world.periods_per_year, "real rate (a year)"),
        RETURN: (1, "last period's excess return"),
    }[variable]
    place = scale * states[:, variable]

    def draw(axes: Any) -> None:
        if "sweep" in study.series:
            low, high = np.quantile(study.series["sweep"][:, variable], [0.05, 0.95], axis=0)
            axes.fill_between(place, low, high, color=BLUE, alpha=0.18, lw=0, label="90% interval")
        axes.plot(place, study.point.series["sweep"][variable], label="weight")
        axes.plot(place, study.policy.myopic(states), label="myopic part")

    subject = (name, "real rate", "last return")[variable]
    latent = " These are latent values, not the observed series." * (world.state == "latent")
    return Chart(
        f"weight_by_{('predictor', 'rate', 'return')[variable]}",
        f"How the weight follows the {subject}",
        f"Two standard deviations to each side, with the other variables at their means.{latent}",
        draw,
        label,
        "share of wealth in stocks",
        percent="y" if variable == PREDICTOR else "xy",
    )


def _history(study: Study) -> list[Block]:
    rule, states = study.policy, study.estimate.states
    world = rule.calibration
    year, when = world.periods_per_year, dates(states.index)
    frame = pd.DataFrame(
        {
            "weight": rule.weights(states),
            "myopic": rule.myopic(states),
            "expected_excess_return": year * world.expected_return(states),
            "return_volatility": year**0.5 * world.return_volatility(states),
        },
        states.index,
    )

    def weights(axes: Any) -> None:
        axes.plot(when, frame["weight"], lw=0.6, alpha=0.5, label="each period")
        average = frame["weight"].rolling(year).mean()
        axes.plot(when, average, color=BLUE, ls="-", label="average of the past year")

    def outlook(axes: Any) -> None:
        axes.plot(when, frame["expected_excess_return"], lw=0.8, label="expected excess return")
        axes.plot(when, frame["return_volatility"], lw=0.8, ls="-", label="volatility")

    turnover = year * frame["weight"].diff().abs().mean()
    axis = "date" if isinstance(states.index, pd.PeriodIndex) else "period"
    return [
        Chart(
            "weight_history",
            "The weight at each date",
            f"With hindsight of the parameters. Changes in the weight add up to {turnover:.0%} of "
            "wealth a year, and the model charges nothing for them.",
            weights,
            axis,
            "share of wealth in stocks",
            percent="y",
        ),
        Chart(
            "outlook_history",
            "What the model expected of stocks",
            "In-sample forecasts for the next period, at annual rates.",
            outlook,
            axis,
            "a year",
            percent="y",
        ),
        Table("weight_path", "In-sample weights", frame.rename_axis("period"), shown=False),
    ]


def _comparisons(study: Study, best: Any, today: Array) -> list[Section]:
    if study.estimate.states is None:
        whose, states = "simulated", comparisons.typical_states(best.calibration, 500, study.seed)
    else:
        whose, states = "the sample's", study.estimate.states.to_numpy()

    def scatter(axes: Any) -> None:
        weights = best.weights(states)
        for marker, (name, rule) in zip("ox", comparisons.closed_forms(best).items(), strict=False):
            axes.plot(weights, rule.weights(states), marker, ms=2.5, alpha=0.6, label=name)
        axes.axline((0, 0), slope=1, color="black", lw=0.8, ls="-")

    chart = Chart(
        "closed_forms",
        "The closed forms, state by state",
        f"One mark for each of {whose} states. A rule that was exact would lie on the line.",
        scatter,
        "numerical weight",
        "closed-form weight",
        percent="xy",
    )
    solvers: list[Block] = [
        comparisons.solver_table(best, today, states, whose),
        chart,
        comparisons.decomposition_table(best, today),
        comparisons.grid_table(best, today),
    ]
    return [
        Section("What the nonlinear terms are worth", [comparisons.welfare_table(best, today)]),
        Section("Closed forms and numerical accuracy", solvers),
    ]
