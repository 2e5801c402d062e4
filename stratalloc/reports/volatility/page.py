"""What the volatility rule advises, in words and tables."""

import pandas as pd

from stratalloc._table import Table
from stratalloc.allocation._study import Study
from stratalloc.reports import _rule
from stratalloc.reports._report import Block, Report, Section
from stratalloc.reports._rule import weight_table
from stratalloc.reports._study import Reporter
from stratalloc.reports._words import WordedTable
from stratalloc.reports.volatility import charts

LIMITS = (
    "There is one stock and one riskless asset, whose rate is constant. Trading is continuous and "
    "free of costs and taxes, and the investor lives for ever with no other income or liability.",
    "The rule is that of an investor who sees volatility. Here it is inferred from past returns, "
    "and the rule is applied to expected precision. An investor who allowed for that doubt, or "
    "for doubt about the parameters, would hold less.",
    "Unless a variance premium is estimated, the expected return does not rise with volatility, so "
    "the rule sells in every turbulent spell. Run the backtest before relying on that timing.",
    "Prices never jump, and volatility has one speed of mean reversion. Real returns have crashes "
    "and both fast and slow swings, so estimates differ between daily, monthly and annual data.",
    "The intervals take the model as true. They do not cover a change in the world since the "
    "sample was drawn.",
)
_HEADLINES = {"volatility": "Volatility, today", "average_volatility": "Volatility, long run"}
_OUTCOMES = {
    "volatility": "volatility today",
    "average_volatility": "volatility over the long run",
    "consumption_wealth": "consumption / wealth today",
    "long_run_consumption_wealth": "consumption / wealth at mean precision",
    "consumption_volatility": "volatility of log consumption / wealth today",
    "long_run_return": "the timing rule's average expected return",
}


def report(study: Study) -> Report:
    outcome, tables = study.outcome, study.estimate.tables
    history: list[Block] = []
    if "history" in tables:
        weights = _rule.weight_history(study)
        stock = _rule.history_chart(weights, 1, "stock")
        history = [charts.volatility(tables["history"].frame, study.policy), stock, weights]
    fit: list[Block] = []
    if "characteristic_function" in tables:
        fit = [*charts.characteristic(tables["characteristic_function"].frame)]
    sections = [
        Section(
            "The timing rule", [charts.rule(study), charts.hedging(study), weight_table(study)]
        ),
        Section("History, in sample", history),
        Section("Spending and return", [_outcomes(outcome)]),
        Section("How well the model fits", fit),
    ]
    title = "Allocation with changing volatility"
    return _rule.report(title, study, sections, _HEADLINES, conditions=_conditions(study))


def _conditions(study: Study) -> str:
    figures, world = study.point.figures["outcome"], study.policy.calibration
    average = f"{figures['average_volatility']:.0%}"
    if study.estimate.states is None and study.start is None:
        level = f"Over the long run, volatility is {average} a year."
    else:
        source = "estimated at" if study.start is None else "given as"
        level = (
            f"Volatility is {source} {figures['volatility']:.0%} a year, against {average} over "
            "the long run."
        )
    return f"{level} Half of a change in it fades in {_duration(world.half_life)}."


def _duration(years: float) -> str:
    if years >= 2:
        return f"about {years:.0f} years"
    return f"about {12 * years:.0f} months" if years >= 1 / 6 else f"about {365 * years:.0f} days"


def _outcomes(outcome: pd.DataFrame) -> Table:
    frame = outcome.loc[list(_OUTCOMES)].rename(_OUTCOMES).rename_axis("figure")
    caption = (
        "Annual rates. Consumption is what the investor spends from wealth; with an elasticity of "
        "1 it is the rate of time preference whatever the market does."
    )
    return WordedTable("outcomes", "What to expect", frame, caption, dict.fromkeys(frame, ".2%"))


REPORTER = Reporter(report, LIMITS)
