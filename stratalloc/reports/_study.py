"""The parts that the reports of all four models share."""

import dataclasses
from typing import Any

import pandas as pd

from stratalloc import _models
from stratalloc._table import Table
from stratalloc.allocation._study import Study
from stratalloc.reports._report import Block, Report, Section


def study_report(study: Study) -> Report:
    """The model's own answer and sections, then its estimates, draws, inputs and limits."""
    model = _models.part("reports", study.model)
    own: Report = model.report(study)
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
        Section("Inputs", [_investor(study), *([audit] if audit else [])]),
        Section("Limits of the model", model.LIMITS),
    ]
    synthetic = study.estimate.provenance.get("synthetic")
    return dataclasses.replace(
        own,
        title=own.title + (" (SYNTHETIC data)" if synthetic else ""),
        subtitle=_subtitle(study),
        warnings=tuple(dict.fromkeys([*study.warnings, *own.warnings])),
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
    groups = [
        group for group in ("decision", "long_run", "outcome") if group in study.point.figures
    ]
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


def _investor(study: Study) -> Table:
    fields = dataclasses.asdict(study.investor)
    values = ["none" if value is None else value for value in fields.values()]
    values = [" to ".join(map(str, v)) if isinstance(v, tuple) else v for v in values]
    frame = pd.DataFrame({"field": list(fields), "value": pd.Series(values, dtype=object)})
    return Table("investor", "The investor", frame)
