"""The commitment report's evidence: what the data say, what the prior adds, and whether it fits."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._table import Table
from stratalloc.calibration.commitments import REGIMES
from stratalloc.reports._chart import BLUE, GREY, ORANGE, SKY, Chart, dates
from stratalloc.reports._report import Block, Section

WORDS = {
    "switch_probability": "Chance regime ends",
    "call_rate_new": "Calls, new commitments",
    "call_rate_uncalled": "Calls, older commitments",
    "payout_rate": "Payout rate",
    "secondary_price": "Forced-sale price",
    "log_risk_free": "Risk-free return",
    "stock_mean": "Stock return",
    "stock_volatility": "Stock volatility",
    "correlation": "Correlation",
    "private_volatility": "Private volatility",
    "private_intercept": "Private return",
}
_CHECKED = {
    "call_rate": ("Calls", "Share of uncalled capital"),
    "payout_rate": ("Payouts", "Share of NAV"),
    "private_return": ("Private returns", "Log return a quarter"),
    "stock_return": ("Stock returns", "Log return a quarter"),
}


def sections(estimate: Any) -> list[Section]:
    """The sections on estimation; none for a calibration that was not estimated."""
    tables: Mapping[str, Table] = estimate.tables
    if "parameters" not in tables or "data_share" not in tables["parameters"].frame:
        return []
    every = [
        Section("What comes from the data, and what from the prior", _sources(tables)),
        Section("Does the model fit the history?", _fit(tables)),
        Section("Evidence from the funds", _funds(tables)),
    ]
    return [section for section in every if section.blocks]


def _present(tables: Mapping[str, Table], *names: str) -> list[Block]:
    return [tables[name] for name in names if name in tables]


def _by_regime(values: pd.Series) -> pd.DataFrame:
    """Labelled parameters as a row to each name in words, and a column to each regime."""
    columns = {regime: [values.get(f"{name}[{regime}]") for name in WORDS] for regime in REGIMES}
    return pd.DataFrame(columns, index=list(WORDS.values()), dtype=float)


def _bars(axes: Any, frame: pd.DataFrame, limits: tuple[float, float] | None = None) -> None:
    rows = np.arange(len(frame))
    axes.barh(rows - 0.2, frame["recession"], 0.4, color=ORANGE, hatch="///", label="Recession")
    axes.barh(rows + 0.2, frame["expansion"], 0.4, color=BLUE, label="Expansion")
    axes.set_yticks(rows, frame.index, fontsize=9)
    axes.set_ylim(len(frame) - 0.5, -0.5)
    axes.set_xlim(limits)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.grid(axis="y", visible=False)


def _sources(tables: Mapping[str, Table]) -> list[Block]:
    parameters = tables["parameters"].frame
    if "prior" not in parameters:
        return [
            "These estimates use no prior: they are least squares and sample moments by regime.",
            *_present(tables, "sample", "sensitivity"),
        ]
    share = _by_regime(parameters["data_share"])
    typical = share.mean()
    blocks: list[Block] = [
        f"On average, the data supply {typical['expansion']:.0%} of each estimate for expansions "
        f"and {typical['recession']:.0%} for recessions. The rest comes from the prior: the "
        "calibration that the estimate starts from, and keeps where the data say little.",
        Chart(
            "data_share",
            "How much of each estimate comes from the data",
            "A short bar marks a parameter that this history does little to pin down.",
            lambda axes: _bars(axes, share, (0, 1)),
            "Share from the data",
            "Parameter",
            percent="x",
        ),
    ]
    if "sensitivity" in tables and "sd" in parameters:
        fits = tables["sensitivity"].frame
        shift = _by_regime((fits["Weaker prior"] - fits["Stronger prior"]) / parameters["sd"])
        blocks.append(
            Chart(
                "prior_sensitivity",
                "How much the prior's strength matters",
                "The change in each estimate from a prior with half the spread to one with twice "
                "the spread. A long bar marks a parameter on which data and prior disagree.",
                lambda axes: _bars(axes, shift),
                "Change, in posterior standard deviations",
                "Parameter",
            )
        )
    return blocks + _present(tables, "sample", "sensitivity")


def _fit(tables: Mapping[str, Table]) -> list[Block]:
    if "predictive_bands" not in tables:
        return []
    bands = tables["predictive_bands"].frame
    charts = [_against_model(bands, name) for name in _CHECKED if name in bands]
    return [*charts, *_present(tables, "predictive_checks", "shocks", "predictive_bands")]


def _against_model(bands: pd.DataFrame, name: str) -> Chart:
    observed, low, high = (bands[name + suffix] for suffix in ("", "_p05", "_p95"))
    when, (subject, unit) = dates(bands.index), _CHECKED[name]

    def draw(axes: Any) -> None:
        axes.fill_between(when, low, high, color=SKY, alpha=0.4, lw=0, label="Model, 90%")
        axes.plot(when, observed, color=BLUE, linewidth=1.2, label="Observed")
        if (slump := bands["recession"] > 0).any():
            axes.plot(when[slump], observed[slump], "o", color=ORANGE, ms=4, label="Recession")

    inside = observed.between(low, high).sum()
    caption = (
        f"{inside} of {observed.count()} quarters lie inside the range of histories simulated from "
        "the estimate. About nine in ten should."
    )
    title = f"{subject}, against the model"
    return Chart(f"predictive_{name}", title, caption, draw, "Quarter", unit, percent="y")


def _funds(tables: Mapping[str, Table]) -> list[Block]:
    blocks: list[Block] = []
    if "fund_ages" in tables:
        rates = tables["fund_ages"].frame.query("share_of_nav >= 0.005")  # the rest is noise

        def draw(axes: Any) -> None:
            for name, label in (("call_rate", "Called"), ("payout_rate", "Paid out")):
                if rates[name].notna().any():
                    axes.plot(rates.index, rates[name], marker="o", ms=4, label=label)

        caption = (
            "Calls as a share of uncalled capital, and payouts as a share of NAV. The model has "
            "one rate for all ages: the table of call and payout rates shows which."
        )
        title, y_label = "Calls and payouts as funds age", "Share a quarter"
        blocks.append(Chart("rates_by_age", title, caption, draw, "Age, years", y_label, "y"))
    if "unexplained_uncalled" in tables:
        drift = tables["unexplained_uncalled"].frame["unexplained"]
        if drift.abs().max() > 1e-4:
            blocks.append(_unexplained(drift))
        else:
            blocks.append("Commitments and calls explain every change in uncalled capital.")
    return blocks + _present(tables, "fund_panel", "fund_ages", "unexplained_uncalled")


def _unexplained(drift: pd.Series) -> Chart:
    def draw(axes: Any) -> None:
        axes.bar(dates(drift.index), drift, width=70, color=BLUE)
        axes.axhline(drift.mean(), color=ORANGE, linestyle="--", label=f"Mean, {drift.mean():z.1%}")

    return Chart(
        "unexplained_growth",
        "Unexplained growth in uncalled capital",
        "Each quarter's change in uncalled capital beyond new commitments less calls. Recallable "
        "distributions, fees and currency cause it; the model leaves it out.",
        draw,
        "Quarter",
        "Share of uncalled capital",
        percent="y",
    )
