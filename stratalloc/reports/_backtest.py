"""The report on a walk-forward backtest."""

from typing import Any

import numpy as np
import pandas as pd

from stratalloc._table import Table
from stratalloc.allocation._backtest import Backtest
from stratalloc.allocation._walk import CONSTANT, IN_SAMPLE, MYOPIC, OPTIMAL, RECOMMENDED
from stratalloc.reports._chart import Chart, dates
from stratalloc.reports._report import Headline, Report, Section, labelled
from stratalloc.reports._rule import WEIGHT
from stratalloc.reports._study import interval, investor_table
from stratalloc.reports._words import (
    MEASURES,
    WordedTable,
    mix_in_words,
    own_names,
    plural,
    roles_in_words,
)

_MEASURES = {
    **MEASURES,
    "wealth": ("final wealth", "z,.2f"),
    "sharpe_ratio": ("Sharpe ratio", ".2f"),
    "certainty_equivalent": ("certainty equivalent", ".1%"),
}
_TESTED = {RECOMMENDED: "Recommended mix", OPTIMAL: "Timing rule"}
LIMITS = (
    "This is one history. The intervals resample its periods with the weights as they were; they "
    "do not repeat the estimation, and those of drawdown and final wealth are rough.",
    "The data are today's vintage, not the figures first published, and the model and its "
    "predictors were chosen by people who had seen much of this history.",
    "The certainty equivalent scores one period's returns at a time, so it gives no credit for "
    "hedging future opportunities, and leans towards the myopic rule.",
    "Market returns are in money terms, so wealth and the certainty equivalent include inflation.",
    "Borrowing and short sales are at the bill rate, and nothing is consumed. Only the "
    "recommended mix weighs the cost of a trade before making it.",
)


def backtest_report(result: Backtest) -> Report:
    settings, failed = result.settings, int(result.refits["failed"].sum())
    synthetic = bool(result.estimate.provenance.get("synthetic"))
    audit = result.estimate.tables.get("data_audit")
    weights = result.weights.set_axis([": ".join(pair) for pair in result.weights], axis=1)
    histories = [
        Table("weights", "Weights held", weights, shown=False),
        Table("returns", "Returns after costs", result.returns, shown=False),
        Table("wealth", "Wealth", result.wealth, shown=False),
    ]
    charts = [_wealth(result), _drawdown(result)]
    charts += [_weights(result, n, asset) for n, asset in enumerate(settings["mix"], start=1)]
    return Report(
        labelled(f"Backtest of the {result.estimate.model} rule", synthetic),
        f"Out of sample from {settings['first']} to {settings['last']}, on data from "
        f"{settings['data_from']}; {len(result.refits)} refits, {failed} failed; "
        f"{settings['solver']} solver. {roles_in_words(result.estimate)}".strip(),
        _lead(result),
        _headlines(result),
        result.warnings,
        [
            Section("Performance", [_performance(result), *_differences(result)]),
            Section("Through time", [*charts, *histories]),
            Section("Refits", _refits(result)),
            Section(
                "Inputs",
                [investor_table(result.investor), _settings(result), *([audit] if audit else [])],
            ),
            Section("Limits of the test", LIMITS),
        ],
    )


def _lead(result: Backtest) -> list[str]:
    def ending(strategy: str) -> str:
        wealth, fall = result.performance.loc[strategy, ["wealth", "drawdown"]]
        return f"{wealth:,.{0 if wealth >= 100 else 2}f}, with a worst fall of {fall:.0%}"

    mix = f"a constant mix of {mix_in_words(own_names(result.estimate, result.settings['mix']))}"
    myopic = "the myopic rule, which looks one period ahead,"
    if result.verdict_withheld:
        opening = (
            "This backtest gives no verdict. Its returns come from averaged or appraised prices, "
            "at which no one could have traded, so the figures below are on paper only."
        )
    else:
        opening = (
            "Using only what was known at each date, and allowing for risk, the recommended mix "
            f"{_verdict(result, RECOMMENDED, CONSTANT, mix)}. The timing rule "
            f"{_verdict(result, OPTIMAL, CONSTANT, 'that mix')}. It "
            f"{_verdict(result, OPTIMAL, MYOPIC, myopic)}."
        )
    turnover = result.performance["turnover"]
    paragraphs = [
        opening,
        f"The recommended mix turned 1 into {ending(RECOMMENDED)}; the constant mix into "
        f"{ending(CONSTANT)}; and the timing rule into {ending(OPTIMAL)}. They traded "
        f"{turnover[RECOMMENDED]:.0%}, {turnover[CONSTANT]:.0%} and {turnover[OPTIMAL]:.0%} of "
        f"wealth a year, at a cost of {1e4 * result.settings['cost']:g} basis points.",
    ]
    wealth, worth = (result.performance[name] for name in ("wealth", "certainty_equivalent"))
    if wealth[RECOMMENDED] < wealth[CONSTANT] and worth[RECOMMENDED] > worth[CONSTANT]:
        paragraphs[-1] += " The recommended mix earned less, but took less risk."
    if not result.settings["draws"]:
        paragraphs[-1] += " With no draws, the recommended mix rests on each point estimate alone."
    if IN_SAMPLE in result.wealth:
        paragraphs.append(
            "In-sample, with parameters from the whole history that no investor could have known, "
            f"the timing rule ends at {ending(IN_SAMPLE)}."
        )
    return paragraphs


def _gaps(result: Backtest, own: str) -> pd.DataFrame:
    return result.differences if own == OPTIMAL else result.recommended_differences


def _verdict(result: Backtest, own: str, rival: str, name: str) -> str:
    ruined, rival_ruined = result.performance.loc[[own, rival], "wealth"] == 0
    if ruined:
        return f"was ruined, and {name} was {'too' if rival_ruined else 'not'}"
    if rival_ruined:
        return f"survived, while {name} was ruined"
    gap, low, high = _gaps(result, own).loc[rival, "certainty_equivalent"]
    if abs(gap) < 5e-5:
        return f"did the same as {name.rstrip(',')}"
    verb = "beat" if gap > 0 else "trailed"
    words = f"{verb} {name} by {100 * abs(gap):.2f} percentage points a year"
    if np.isnan(low):
        return words
    return words + (", which could be luck" if low <= 0 <= high else ", more than luck explains")


def _headlines(result: Backtest) -> list[Headline]:
    if result.verdict_withheld:
        return []
    headlines = []
    for measure, show in (("certainty_equivalent", "{:+z.2%}"), ("sharpe_ratio", "{:+z.2f}")):
        name = _MEASURES[measure][0]
        if measure == "sharpe_ratio" and "sharpe_over_zero" in result.warning_codes:
            name += " over zero"
        for own, words in _TESTED.items():
            row = _gaps(result, own).loc[CONSTANT, measure]
            label = f"{words} less constant mix: {name}"
            headlines.append(
                Headline(label, show.format(row["difference"]), interval(row, show.format))
            )
    return headlines


def _performance(result: Backtest) -> Table:
    frame = result.performance.rename(columns=lambda measure: _MEASURES[measure][0])
    over = "zero, for want of a bill" if "sharpe_over_zero" in result.warning_codes else "bills"
    caption = (
        "After costs, and out of sample unless labelled in-sample. Rates are per year. The "
        "certainty equivalent is the sure return that an investor with risk aversion "
        f"{result.investor.risk_aversion:g} would take instead. Turnover is the risky assets "
        f"bought and sold, as a share of wealth. The Sharpe ratio is of returns over {over}. The "
        "strategy named optimal is the timing rule."
    )
    return Table("performance", "Each strategy", frame, caption, dict(_MEASURES.values()))


def _differences(result: Backtest) -> list[Table]:
    caption = (
        f"The percentiles bound a 90% interval over {result.settings['resamples']} resamples in "
        f"blocks of {result.settings['block']} periods. A gap whose interval spans zero could be "
        "luck."
    )
    if result.verdict_withheld:
        caption = "There are no intervals, because these returns could not have been traded."
    formats = {name: "+z,.2%" if "%" in form else "+z,.2f" for name, form in _MEASURES.values()}
    tables: list[Table] = []
    for own, name in ((RECOMMENDED, "recommended_differences"), (OPTIMAL, "differences")):
        gaps = _gaps(result, own)
        blocks = {rival: gaps.loc[rival].T for rival in gaps.index.unique(0)}
        frame = pd.concat(blocks, names=["against", "figure"])
        frame = frame.rename(columns=lambda measure: _MEASURES[measure][0]).reset_index()
        title = f"{_TESTED[own]} less other strategies"
        tables.append(WordedTable(name, title, frame, caption, formats))
    return tables


def _lines(axes: Any, frame: pd.DataFrame) -> None:
    for name, series in frame.items():
        axes.plot(dates(frame.index), series, label=name, linewidth=1.3)


def _wealth(result: Backtest) -> Chart:
    def draw(axes: Any) -> None:
        from matplotlib.ticker import LogLocator

        alive = result.wealth.where(result.wealth > 0)
        _lines(axes, alive)
        for name in alive.columns[alive.iloc[-1].isna() & alive.iloc[0].notna()]:
            last = alive[name].dropna().iloc[-1:]
            axes.plot(dates(last.index), last, "x", color="black", markersize=9)
        span = alive.max(axis=None) / alive.min(axis=None)
        if span > 5:
            axes.set_yscale("log")
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if span < 300 else (1,)))

    ruin = " A cross marks ruin." if (result.wealth == 0).any(axis=None) else ""
    caption = f"What one unit became under each strategy, after costs.{ruin}"
    return Chart("wealth", "Wealth", caption, draw, "Date", "Multiple of starting wealth")


def _drawdown(result: Backtest) -> Chart:
    fall = result.wealth / result.wealth.cummax().clip(lower=1) - 1
    caption = "How far wealth stood below its highest level so far."
    return Chart(
        "drawdown",
        "Drawdown",
        caption,
        lambda axes: _lines(axes, fall),
        "Date",
        "Change from peak",
        "y",
    )


def _weights(result: Backtest, number: int, asset: str) -> Chart:
    held = result.weights.xs(asset, axis=1, level="asset")
    caption = "Each period's weight was chosen at the end of the period before."
    return Chart(
        f"weight_{number}",
        f"Weight in {plural(asset)}",
        caption,
        lambda axes: _lines(axes, held),
        "Date",
        WEIGHT,
        "y",
    )


def _refits(result: Backtest) -> list[Any]:
    failed = result.refits.loc[result.refits["failed"], ["remarks"]]
    blocks: list[Any] = [
        f"The model was estimated {len(result.refits)} times, every "
        f"{result.settings['refit_every']} periods, on all the data known by then; {len(failed)} "
        "of those failed. Each one's warnings are in refits.csv.",
        Table("refits", "Every refit", result.refits, shown=False),
    ]
    if len(failed):
        blocks.append(Table("failed_refits", "Failed refits", failed, shown=len(failed) <= 30))
    return blocks


def _settings(result: Backtest) -> Table:
    def words(value: Any) -> str:
        if isinstance(value, dict):
            value = ", ".join(f"{name} {amount:g}" for name, amount in value.items()) or None
        return (
            f"{value:.4g}" if isinstance(value, float) else "none" if value is None else str(value)
        )

    frame = pd.DataFrame({"value": {name: words(value) for name, value in result.settings.items()}})
    return Table("settings", "The test", frame.rename_axis("setting"))
