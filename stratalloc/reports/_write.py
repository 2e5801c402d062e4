"""Turns a result into a report, and a report into a folder of files."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from stratalloc._errors import InputError
from stratalloc._storage import PathLike, to_json, write_files
from stratalloc.allocation._backtest import Backtest
from stratalloc.allocation._study import Study
from stratalloc.estimation._estimate import Estimate
from stratalloc.reports._backtest import backtest_report
from stratalloc.reports._report import Report
from stratalloc.reports._sheets import to_csv, to_workbook
from stratalloc.reports._smoothing import smoothing_report
from stratalloc.reports._study import study_report


class _Kind(NamedTuple):
    """How one type of result is reported, and the JSON files that go beside its report."""

    report: Callable[[Any], Report]
    documents: Callable[[Any, Report], Mapping[str, Any]] = lambda result, report: {}


_KINDS: dict[type, _Kind] = {
    Report: _Kind(lambda report: report),
    Study: _Kind(
        study_report,
        lambda study, report: {
            "fit.json": study.estimate.to_dict(),
            "result.json": study.to_dict() | {"warnings": report.warnings},
        },
    ),
    Backtest: _Kind(backtest_report, lambda result, _: {"backtest.json": result.to_dict()}),
    Estimate: _Kind(
        lambda fit: smoothing_report([fit]), lambda fit, _: {"fit.json": fit.to_dict()}
    ),
    list: _Kind(smoothing_report),
}


def _kind(result: Any) -> _Kind:
    for accepted, kind in _KINDS.items():
        if isinstance(result, accepted):
            return kind
    raise InputError(
        f"there is no report for {type(result).__name__}; give a study, a backtest or a smoothing "
        "estimate"
    )


def build(result: Any) -> Report:
    """The report of a study, a backtest, a smoothing estimate or a list of smoothing estimates.

    Nothing is written. The report's `charts` and `tables` stand alone.
    """
    return _kind(result).report(result)


def write(result: Any, folder: PathLike) -> Report:
    """Write `report.html`, each table as CSV and `tables.xlsx`, all of them or none.

    A study adds `result.json` and `fit.json`, a backtest `backtest.json`, and a smoothing estimate
    `fit.json`. Returns the report.
    """
    report = build(result)
    files = {"report.html": report.html().encode()}
    files |= {f"{name}.csv": to_csv(table) for name, table in report.tables.items()}
    if report.tables:
        files["tables.xlsx"] = to_workbook(report.tables.values())
    documents = _kind(result).documents(result, report)
    files |= {name: to_json(document) for name, document in documents.items()}
    write_files({Path(folder) / name: content for name, content in files.items()})
    return report
