"""What the volatility rule advises, in words and tables."""

import pandas as pd

from stratalloc._table import Table
from stratalloc.allocation._study import Study
from stratalloc.reports._report import Block, Headline, Report, Section
from stratalloc.reports._study import interval, weight_headlines, weight_table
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
_OUTCOMES = {
    "volatility": "volatility today",
    "consumption_wealth": "consumption / wealth today",
    "long_run_consumption_wealth": "consumption / wealth at mean precision",
    "consumption_volatility": "volatility of log consumption / wealth today",
    "long_run_return": "long-run expected return on wealth",
}


def report(study: Study) -> Report:
    outcome, tables = study.outcome, study.estimate.tables
    headlines = [
        Headline(label, f"{outcome.loc[name, 'point']:z.1%}", interval(outcome.loc[name]))
        for name, label in (
            ("volatility", "volatility, today"),
            ("long_run_return", "return on wealth, long run"),
        )
    ]
    history: list[Block] = []
    if "history" in tables:
        filtered = tables["history"].frame
        weights = _weight_history(study, filtered)
        history = [
            charts.volatility(filtered, study.policy),
            charts.weight(weights.frame, study.policy),
            weights,
        ]
    fit: list[Block] = []
    if "characteristic_function" in tables:
        fit = [*charts.characteristic(tables["characteristic_function"].frame)]
    return Report(
        "How much to hold in stocks as volatility changes",
        lead=_lead(study),
        headlines=[*weight_headlines(study), *headlines],
        sections=[
            Section("The rule", [charts.rule(study), charts.hedging(study), weight_table(study)]),
            Section("Through history", history),
            Section("Spending and return", [_outcomes(outcome)]),
            Section("How well the model fits", fit),
        ],
    )


def _lead(study: Study) -> list[str]:
    figures, rule = study.point.figures, study.policy
    today, usual = figures["decision"]["stock"], figures["long_run"]["stock"]
    volatility = figures["outcome"]["volatility"]
    answer = f"Hold {today:z.0%} of wealth in stocks"
    if study.estimate.states is None and study.start is None:
        answer += f" when volatility is at its usual level of {volatility:.0%} a year."
    else:
        when = "given as" if study.start is not None else "estimated at"
        date = "" if study.start is not None else _date(study.estimate.states.index)
        answer += (
            f". Volatility is {when} {volatility:.0%} a year{date}. At its usual level of "
            f"{rule.mean_state**-0.5:.0%} the rule holds {usual:z.0%}."
        )
    if max(today, usual) > 1.005 or min(today, usual) < -0.005:
        answer += " A weight above 100% means borrowing, and one below zero selling short"
        answer += "." if rule.investor.weight_bounds else "; weight_bounds rules them out."
    paragraphs = [answer]
    if not study.draws.empty:
        now, later = study.decision.loc["stock"], study.intervals("long_run").loc["stock"]
        unseen = study.estimate.sample_states is not None and study.start is None
        paragraphs.append(
            f"The data support a long-run weight from {later['p05']:z.0%} to {later['p95']:z.0%}, "
            f"and a weight today from {now['p05']:z.0%} to {now['p95']:z.0%} (90% intervals)."
            + " Today's range also allows for volatility not being seen directly."
            * unseen
        )
    hedging = figures["long_run_hedging"]["stock"]
    effect = (
        f"{'adds' if hedging > 0 else 'takes'} {abs(100 * hedging):.1f} percentage points "
        f"{'to' if hedging > 0 else 'off'}"
        if abs(hedging) >= 5e-4
        else "makes no difference to"
    )
    stuck = hedging == 0 and usual in (rule.investor.weight_bounds or ())
    paragraphs.append(
        f"Half of a change in volatility fades in {_duration(rule.calibration.half_life)}. Looking "
        f"ahead to such changes {effect} what a short-term investor would usually hold"
        + (", which is already at a bound." if stuck else ".")
    )
    return paragraphs


def _date(index: pd.Index) -> str:
    return f" as of {index[-1]}" if isinstance(index, pd.PeriodIndex) else " at the sample's end"


def _duration(years: float) -> str:
    if years >= 2:
        return f"about {years:.0f} years"
    return f"about {12 * years:.0f} months" if years >= 1 / 6 else f"about {365 * years:.0f} days"


def _weight_history(study: Study, filtered: pd.DataFrame) -> Table:
    precision = filtered["precision"].to_numpy()
    parts = {"weight": study.policy.weights, "myopic": study.policy.myopic}
    frame = pd.DataFrame({name: part(precision) for name, part in parts.items()}, filtered.index)
    frame["hedging"] = frame["weight"] - frame["myopic"]
    return Table("weight_history", "The stock weight at each date", frame, shown=False)


def _outcomes(outcome: pd.DataFrame) -> Table:
    frame = outcome.loc[list(_OUTCOMES)].rename(_OUTCOMES).rename_axis("figure")
    caption = (
        "Annual rates. Consumption is what the investor spends from wealth; with an elasticity of "
        "1 it is the rate of time preference whatever the market does."
    )
    return Table("outcomes", "What to expect", frame, caption, dict.fromkeys(frame, ".2%"))
