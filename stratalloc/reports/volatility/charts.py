"""The charts of the volatility report."""

from typing import Any

import numpy as np
import pandas as pd

from stratalloc.allocation._study import Study
from stratalloc.allocation.volatility import RISK_AVERSIONS
from stratalloc.reports._chart import BLUE, GREY, ORANGE, RED, Chart, dates

_VOLATILITY = "Volatility (% a year)"
_WEIGHT = "Stocks (% of wealth)"
_BAND = {"color": BLUE, "alpha": 0.2, "linewidth": 0}
_MOST_POINTS = 2500  # more would not show, and would swell the page


def rule(study: Study) -> Chart:
    policy, figures = study.policy, study.point.figures
    today = figures["outcome"]["volatility"]
    usual = policy.calibration.precision_quantile([0.99, 0.02]) ** -0.5
    levels = np.linspace(min(usual[0], 0.9 * today), max(usual[1], 1.1 * today), 200)

    def draw(axes: Any) -> None:
        axes.plot(levels, policy.weights(levels**-2), label="Long-term investor")
        axes.plot(levels, policy.myopic(levels**-2), label="Myopic investor")
        axes.plot(today, figures["decision"]["stock"], "o", color=RED, label="Today")

    caption = (
        "The weight at each level of volatility, over the range it usually takes. The gap between "
        "the lines is hedging demand."
    )
    return Chart(
        "rule", "Stock weight against volatility", caption, draw, _VOLATILITY, _WEIGHT, "xy"
    )


def hedging(study: Study) -> Chart:
    draws = pd.DataFrame(study.series.get("hedging_share"))
    own = study.investor.risk_aversion

    def draw(axes: Any) -> None:
        axes.plot(RISK_AVERSIONS, study.point.series["hedging_share"], label="Point estimate")
        if not draws.empty:
            low, high = draws.quantile([0.05, 0.95]).to_numpy()
            axes.fill_between(RISK_AVERSIONS, low, high, label="90% interval", **_BAND)
        axes.axvline(own, color=GREY, linestyle=":", label="This investor")
        axes.set_xscale("log")
        ticks = [1, 2, 4, 10, 20, 40]
        axes.set_xticks(ticks, map(str, ticks))
        axes.minorticks_off()

    return Chart(
        "hedging",
        "Hedging demand against risk aversion",
        "What a long horizon adds to the myopic weight, at mean precision and before any bounds. "
        "It is negative when stocks fall just as they become riskier.",
        draw,
        "Risk aversion (log scale)",
        "Hedging demand (% of myopic)",
        "y",
    )


def volatility(history: pd.DataFrame, policy: Any) -> Chart:
    shown = _thinned(history, "volatility")

    def draw(axes: Any) -> None:
        when = dates(shown.index)
        axes.plot(when, shown["volatility"], linewidth=0.9, label="Filtered")
        low, high = shown["volatility_p05"], shown["volatility_p95"]
        axes.fill_between(when, low, high, label="90% interval", **_BAND)
        axes.axhline(policy.mean_state**-0.5, color=GREY, linestyle=":", label="Usual level")
        axes.set_ylim(bottom=0)

    caption = "One over the square root of expected precision, given the returns up to each date."
    return Chart("volatility", "Volatility", caption, draw, _time(history), _VOLATILITY, "y")


def weight(history: pd.DataFrame, policy: Any) -> Chart:
    shown = _thinned(history, "weight")

    def draw(axes: Any) -> None:
        axes.plot(dates(shown.index), shown["weight"], linewidth=0.9, label="Stock weight")
        axes.axhline(policy.weights(policy.mean_state), color=GREY, linestyle=":", label="Long run")

    caption = (
        "What the rule would have held. Its parameters come from the whole sample, so this is not "
        "a track record."
    )
    return Chart("weight", "The stock weight", caption, draw, _time(history), _WEIGHT, "y")


def characteristic(table: pd.DataFrame) -> list[Chart]:
    def chart(part: str, caption: str) -> Chart:
        def draw(axes: Any) -> None:
            frequency, seen = table["frequency"], table[f"empirical_{part}"]
            axes.plot(frequency, table[f"fitted_{part}"], label="Fitted")
            axes.plot(frequency, table[f"normal_{part}"], color=ORANGE, label="Normal returns")
            error = 2 * table[f"error_{part}"]
            style = {"color": "black", "markersize": 3, "linewidth": 0.7}
            axes.errorbar(frequency, seen, error, fmt="o", label="Data", **style)

        return Chart(
            f"characteristic_{part}",
            f"Characteristic function, {part} part",
            f"{caption} Bars span two standard errors each way.",
            draw,
            "Frequency (per unit of log excess return)",
            f"Mean of {'cos' if part == 'real' else 'sin'}(frequency x return)",
        )

    return [
        chart("real", "Fat tails lift the curve above that of normal returns of equal variance."),
        chart(
            "imaginary", "Falls that are sharper than rises lift the curve above the normal one."
        ),
    ]


def _thinned(history: pd.DataFrame, column: str) -> pd.DataFrame:
    """A long history cut to the highest and lowest row of each short stretch, and its last row."""
    stretch = np.arange(len(history)) * (_MOST_POINTS // 2) // len(history)
    groups = history[column].reset_index(drop=True).groupby(stretch)
    return history.iloc[np.unique([*groups.idxmin(), *groups.idxmax(), len(history) - 1])]


def _time(history: pd.DataFrame) -> str:
    return "Date" if isinstance(history.index, pd.PeriodIndex) else "Period"
