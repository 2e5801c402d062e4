"""The charts of the volatility report."""

from typing import Any

import numpy as np
import pandas as pd

from stratalloc.allocation._study import Study
from stratalloc.allocation.volatility.rule import RISK_AVERSIONS
from stratalloc.reports._chart import GREY, ORANGE, RED, Chart, dates
from stratalloc.reports._rule import WEIGHT, band, risk_aversion_axis, thinned, time_label

_VOLATILITY = "Annual volatility"


def rule(study: Study) -> Chart:
    policy, figures = study.policy, study.point.figures
    today = figures["outcome"]["volatility"]
    usual = policy.calibration.precision_quantile([0.99, 0.02]) ** -0.5
    levels = np.linspace(min(usual[0], 0.9 * today), max(usual[1], 1.1 * today), 200)

    def draw(axes: Any) -> None:
        axes.plot(levels, policy.weights(levels**-2), label="total")
        axes.plot(levels, policy.myopic(levels**-2), label="myopic")
        axes.plot(today, figures["decision"]["stock"], "o", color=RED, label="today")

    caption = (
        "The weight at each level of volatility, over the range it usually takes. The gap between "
        "the lines is hedging demand."
    )
    return Chart(
        "rule", "How the weight follows volatility", caption, draw, _VOLATILITY, WEIGHT, "xy"
    )


def hedging(study: Study) -> Chart:
    draws = pd.DataFrame(study.series.get("hedging_share"))
    own = study.policy.investor.risk_aversion

    def draw(axes: Any) -> None:
        axes.plot(RISK_AVERSIONS, study.point.series["hedging_share"], label="estimate")
        if not draws.empty:
            band(axes, RISK_AVERSIONS, *draws.quantile([0.05, 0.95]).to_numpy())
        risk_aversion_axis(axes, own, RISK_AVERSIONS[-1])

    return Chart(
        "hedging",
        "Hedging demand against risk aversion",
        "What a long horizon adds to the myopic weight, at mean precision and before any bounds. "
        "It is negative when stocks fall just as they become riskier.",
        draw,
        "Risk aversion (log scale)",
        "Share of myopic demand",
        "y",
    )


def volatility(history: pd.DataFrame, policy: Any) -> Chart:
    shown = thinned(history, "volatility")

    def draw(axes: Any) -> None:
        when = dates(shown.index)
        axes.plot(when, shown["volatility"], linewidth=0.9, label="estimate")
        band(axes, when, shown["volatility_p05"], shown["volatility_p95"])
        average = policy.calibration.mean_variance**0.5
        axes.axhline(average, color=GREY, linestyle=":", label="long-run volatility")
        axes.set_ylim(bottom=0)

    caption = "As inferred from the returns up to each date: 1 / square root of expected precision."
    return Chart(
        "volatility", "Volatility", caption, draw, time_label(shown.index), _VOLATILITY, "y"
    )


def characteristic(table: pd.DataFrame) -> list[Chart]:
    def chart(part: str, caption: str) -> Chart:
        def draw(axes: Any) -> None:
            frequency, seen = table["frequency"], table[f"empirical_{part}"]
            axes.plot(frequency, table[f"fitted_{part}"], label="fitted")
            axes.plot(frequency, table[f"normal_{part}"], color=ORANGE, label="normal returns")
            error = 2 * table[f"error_{part}"]
            style = {"color": "black", "markersize": 3, "linewidth": 0.7}
            axes.errorbar(frequency, seen, error, fmt="o", label="data", **style)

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
