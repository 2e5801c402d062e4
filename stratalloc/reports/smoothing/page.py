"""The report on one unsmoothed series, or on a table of them."""

import collections
import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._errors import InputError
from stratalloc._table import Table
from stratalloc._warnings import introduced
from stratalloc.calibration._estimate import Estimate
from stratalloc.estimation.smoothing.model import SmoothingEstimate
from stratalloc.reports._chart import BLUE, ORANGE, Chart, dates
from stratalloc.reports._report import Headline, Report, Section, labelled
from stratalloc.reports._rule import time_label
from stratalloc.reports._study import interval

LIMITS = (
    "Any autocorrelation is put down to smoothing. Expected returns that truly vary over time "
    "would look the same, and true risk would then be overstated.",
    "The weights are taken to be constant, and the intervals take shocks to be normal with "
    "constant volatility. In series with crises they are too narrow.",
    "Unsmoothing moves returns in time. It does not correct valuations that are too high on "
    "average, fees, or the survivorship bias of an index.",
)
_NO_RATE = (
    "Sharpe ratios are too high, because no bill return is deducted; --risk-free or --factors "
    "gives one."
)


def smoothing_report(estimates: Sequence[Estimate[Any]]) -> Report:
    if not estimates:
        raise InputError("there are no estimates to report on")
    for estimate in estimates:
        if not isinstance(estimate, SmoothingEstimate) or "returns" not in estimate.tables:
            raise InputError(
                "only a fit of SmoothingModel has a report of its own; for another estimate, "
                "report the study that allocation.propagate makes of it"
            )
    report = _one(estimates[0]) if len(estimates) == 1 else _many(estimates)
    audit = estimates[0].tables.get("data_audit")
    closing = [
        *([Section("Inputs", [audit])] if audit else []),
        Section("Limits of the model", LIMITS),
    ]
    synthetic = any(estimate.provenance.get("synthetic") for estimate in estimates)
    return dataclasses.replace(
        report,
        title=labelled(report.title, synthetic),
        sections=[*report.sections, *closing],
    )


def _is_smoothed(estimate: Estimate[Any]) -> bool:
    """Negative autocorrelation can be significant too, but it gives an index above 1."""
    significant = estimate.diagnostics["no_smoothing_p_value"] <= 0.05
    return bool(significant and estimate.point.smoothing_index < 1)


def _over_zero(estimate: Estimate[Any]) -> bool:
    return bool(estimate.diagnostics.get("sharpe_over_zero"))


def _one(estimate: Estimate[Any]) -> Report:
    risk = estimate.tables["risk"].frame.reindex(columns=["reported", "true", "p05", "p95"])
    weights = estimate.tables["parameters"].frame.reindex(columns=["estimate", "p05", "p95"])
    volatility, sharpe = risk.loc["volatility"], risk.loc["Sharpe ratio"]
    unit = "a year" if estimate.diagnostics["periods_per_year"] else "a period"
    over_zero = " over zero" if _over_zero(estimate) else ""
    contrast = (
        f"volatility is {volatility['true']:.1%} {unit}, against {volatility['reported']:.1%} as "
        f"reported, and the Sharpe ratio{over_zero} is {sharpe['true']:z.2f}, against "
        f"{sharpe['reported']:z.2f}."
    )
    if not _is_smoothed(estimate):
        lead = f"These returns show no clear sign of smoothing. On the fitted weights, {contrast}"
    else:
        lead = (
            f"About {estimate.point.weights[0]:.0%} of a true gain or loss is reported in the "
            f"period in which it happens. With that undone, {contrast}"
        )
    lead += f" {_NO_RATE}" if over_zero else ""
    decimals, percent = "{:z.2f}".format, "{:z.1%}".format
    shown = {"volatility": percent, "Sharpe ratio": decimals, "alpha": percent}
    shown |= {f"beta on {name}": decimals for name in estimate.point.factors}
    headlines = [
        Headline(
            f"True {name}{over_zero * (name == 'Sharpe ratio')}",
            show(risk.at[name, "true"]),
            interval(risk.loc[name], show),
        )
        for name, show in shown.items()
        if name in risk.index
    ]
    index = weights.loc["smoothing index"]
    headlines.append(
        Headline("Smoothing index", decimals(index["estimate"]), interval(index, decimals))
    )
    span, options = estimate.provenance["sample"], estimate.provenance["options"]
    others = [name for name in estimate.tables if name not in ("risk", "data_audit")]
    tables = [estimate.tables[name] for name in ("risk", *others)]
    return Report(
        f"Unsmoothed returns: {estimate.diagnostics['series']}",
        f"{span['start']} to {span['end']}; {options['method']} weights; "
        f"{len(estimate.sample)} posterior draws.",
        [lead],
        headlines,
        estimate.warnings,
        [Section("What smoothing hides", [_returns(estimate), _weights(estimate), *tables])],
    )


def _returns(estimate: Estimate[Any]) -> Chart:
    frame = estimate.tables["returns"].frame
    dated = isinstance(frame.index, pd.PeriodIndex)
    when = dates(frame.index) if dated else np.arange(len(frame))

    def draw(axes: Any) -> None:
        axes.plot(when, frame["unsmoothed"], "-", color=ORANGE, linewidth=0.9, label="unsmoothed")
        axes.plot(when, frame["reported"], "-", color=BLUE, linewidth=1.3, label="reported")

    caption = "Each period's return as reported, and the best estimate of what it really was."
    return Chart(
        "returns",
        "Reported and unsmoothed returns",
        caption,
        draw,
        time_label(frame.index),
        "Return per period",
        "y",
    )


def _weights(estimate: Estimate[Any]) -> Chart:
    point = estimate.point
    lags = np.arange(len(point.weights) + (8 if point.carryover else 0))

    def by_lag(each: Any) -> Any:
        return np.convolve(each.weights, each.carryover**lags)[lags]

    def draw(axes: Any) -> None:
        axes.bar(lags, by_lag(point), color=BLUE, width=0.6, label="estimate")
        if estimate.sample:
            band = np.quantile([by_lag(each) for each in estimate.sample], [0.05, 0.95], axis=0)
            axes.vlines(lags, *band, color=ORANGE, linewidth=3, label="90% interval")
        axes.set_xticks(lags)

    caption = "When a true gain or loss reaches the reports. Without smoothing, all of it is at 0."
    return Chart(
        "weights", "Smoothing weights", caption, draw, "Periods later", "Share reported", "y"
    )


def _many(estimates: Sequence[Estimate[Any]]) -> Report:
    names = [estimate.diagnostics["series"] for estimate in estimates]
    overview = _overview(estimates, names)
    smoothed = overview.frame.loc[list(map(_is_smoothed, estimates))]
    lead = f"{len(smoothed)} of {len(names)} series show clear signs of smoothing."
    if len(smoothed):
        ratio = smoothed["true volatility"] / smoothed["reported volatility"]
        lead += (
            f" The gap is widest for {ratio.idxmax()}, whose true volatility is {ratio.max():.2f} "
            "times the reported figure."
        )
    concerned = collections.defaultdict(list)
    sections = [Section("All series", [overview, *_correlations(estimates, names)])]
    for number, (name, estimate) in enumerate(zip(names, estimates, strict=True), start=1):
        for warning in estimate.warnings:
            concerned[warning].append(name)
        own = _one(estimate)
        pieces: list[Any] = [*own.charts.values(), *own.tables.values()]
        blocks = [dataclasses.replace(b, name=f"series_{number}_{b.name}") for b in pieces]
        sections.append(Section(name, [*own.lead, *blocks]))
    warnings = [
        warning if len(which) == len(names) else introduced(", ".join(which), warning)
        for warning, which in concerned.items()
    ]
    return Report("Unsmoothed returns", f"{len(names)} series.", [lead], (), warnings, sections)


def _overview(estimates: Sequence[Estimate[Any]], names: list[str]) -> Table:
    weights = pd.DataFrame([estimate.point.weights for estimate in estimates]).add_prefix("lag ")
    figures = [
        {
            "index": estimate.point.smoothing_index,
            "p-value": estimate.diagnostics["no_smoothing_p_value"],
            **{
                f"{kind} {label}": estimate.tables["risk"].frame.at[figure, kind]
                for figure, label in (("volatility", "volatility"), ("Sharpe ratio", "Sharpe"))
                for kind in ("reported", "true")
            },
        }
        for estimate in estimates
    ]
    frame = weights.join(pd.DataFrame(figures)).set_axis(pd.Index(names, name="series"))
    formats = {column: ".1%" if "volatility" in column else ".2f" for column in frame}
    caption = (
        "The weights by lag, the smoothing index (1 means none), and the p-value of no smoothing. "
        "Risk is per year where a series has dates."
    )
    caption += f" {_NO_RATE}" if any(map(_over_zero, estimates)) else ""
    return Table("overview", "Smoothing and risk", frame, caption, formats)


def _correlations(estimates: Sequence[Estimate[Any]], names: list[str]) -> list[Table]:
    tables = []
    for kind in ("reported", "unsmoothed"):
        series = [estimate.tables["returns"].frame[kind] for estimate in estimates]
        frame = pd.concat(series, axis=1, ignore_index=True, sort=False).corr()
        numbers = [str(n) for n in range(1, len(names) + 1)]
        frame.columns = numbers
        frame.index = pd.Index(
            [f"{n}. {name}" for n, name in zip(numbers, names, strict=True)], name="series"
        )
        title, caption = f"Correlations of {kind} returns", "Each pair over its common periods."
        tables.append(
            Table(f"{kind}_correlations", title, frame, caption, dict.fromkeys(frame, ".2f"))
        )
    return tables
