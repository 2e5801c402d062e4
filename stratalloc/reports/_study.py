"""The parts that the reports of all solved models share."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from stratalloc import _models
from stratalloc._table import Table
from stratalloc.allocation._investor import Investor
from stratalloc.allocation._study import Study
from stratalloc.reports._report import Block, Report, Section, labelled


@dataclass(frozen=True)
class Reporter:
    """A model's part in `reports`. It presents a study, and solves nothing.

    Attributes
    ----------
    report : gives the title, the lead, the headlines and the model's own sections.
    limits : a paragraph on each thing that the model leaves out.
    """

    report: Callable[[Study[Any]], Report]
    limits: Sequence[str]


def study_report(study: Study[Any]) -> Report:
    """The model's own answer and sections, then its estimates, draws, inputs and limits."""
    reporter: Reporter = _models.load(_models.Part.REPORTER, study.model)
    own = reporter.report(study)
    tables = dict(study.estimate.tables)
    audit = tables.pop("data_audit", None)
    estimates = [table for name, table in tables.items() if name not in own.tables]
    if not tables:
        typed = pd.DataFrame({"value": study.estimate.point.flat()}).rename_axis("parameter")
        estimates = [Table("parameters", "Parameters", typed, "As given, not estimated here.")]
    sections = [
        *own.sections,
        Section("Estimates and diagnostics", estimates),
        Section("Precision of the intervals", _precision(study)),
        Section("Inputs", [investor_table(study.investor), *([audit] if audit else [])]),
        Section("Limits of the model", reporter.limits),
    ]
    synthetic = study.estimate.provenance.get("synthetic")
    return dataclasses.replace(
        own,
        title=labelled(own.title, synthetic),
        subtitle=f"{_subtitle(study)} {own.subtitle}".strip(),
        warnings=study.warnings,
        sections=[section for section in sections if section.blocks],
    )


def interval(row: pd.Series, show: Any = "{:z.1%}".format) -> str:
    """The words for a figure's 90% interval, given its row of `Study.intervals`."""
    if pd.isna(row["p05"]):
        return "no interval without draws"
    return f"90% interval {show(row['p05'])} to {show(row['p95'])}"


def _subtitle(study: Study) -> str:
    span = study.estimate.provenance.get("sample")
    source = f"Estimated on {span['start']} to {span['end']}" if span else "Parameters as given"
    failed = f", {len(study.failures)} failed" if study.failures else ""
    draws = f"{len(study.draws)} posterior draws re-solved{failed}"
    return f"{source}; {draws}; {study.policy.solver} solver; seed {study.seed}."


def _precision(study: Study) -> list[Block]:
    shown = ("recommended", "decision", "long_run", "outcome")
    groups = [group for group in shown if group in study.point.figures]
    parts = {
        group: study.intervals(group).join(study.monte_carlo_error(group).add_suffix(" error"))
        for group in groups
    }
    caption = (
        "Each error is the Monte Carlo standard error of that percentile: how far it would move "
        "with another set of draws. Four times as many draws halve it."
    )
    frame = pd.concat(parts, names=["group", "figure"]).reset_index()
    blocks: list[Block] = [Table("intervals", "Intervals and their errors", frame, caption)]
    if not study.draws.empty:
        figures = study.draws.set_axis([f"{g}.{name}" for g, name in study.draws.columns], axis=1)
        draws = figures.join(study.parameters).rename_axis("draw")
        blocks.append(Table("draws", "Every solved draw", draws, shown=False))
    if study.failures:
        failed = pd.DataFrame({"reason": study.failures}).rename_axis("draw")
        blocks.append(Table("failed_draws", "Failed draws", failed, shown=len(failed) <= 20))
    return blocks


def investor_table(investor: Investor) -> Table:
    fields = dataclasses.asdict(investor)
    defaults = investor._defaults()
    columns = {
        "field": list(fields),
        "value": pd.Series([_field_value(value) for value in fields.values()], dtype=object),
        "source": ["default" if name in defaults else "given" for name in fields],
    }
    caption = "A value marked default was not chosen by the user. Check that it suits the investor."
    return Table("investor", "The investor", pd.DataFrame(columns), caption)


def _field_value(value: Any) -> Any:
    if isinstance(value, Mapping):
        return "; ".join(f"{name}: {_field_value(item)}" for name, item in value.items()) or "none"
    if isinstance(value, tuple):
        is_range = len(value) == 2 and not isinstance(value[0], str) and value[0] <= value[1]
        return (" to " if is_range else ", ").join(map(str, value))
    return "none" if value is None else value
