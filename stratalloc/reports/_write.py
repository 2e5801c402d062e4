"""Turns a result into a report, and a report into a folder of files."""

from pathlib import Path
from typing import Any

from stratalloc._errors import InputError
from stratalloc._storage import PathLike, to_json, write_files
from stratalloc.allocation._study import Study
from stratalloc.reports._report import Report
from stratalloc.reports._sheets import to_csv, to_workbook
from stratalloc.reports._study import study_report


def build(result: Any) -> Report:
    """The report of a study, without writing it. Its `charts` and `tables` stand alone."""
    if isinstance(result, Report):
        return result
    if isinstance(result, Study):
        return study_report(result)
    raise InputError(f"there is no report for {type(result).__name__}; give a study")


def write(result: Any, folder: PathLike) -> Report:
    """Write `report.html`, each table as CSV and `tables.xlsx`, all of them or none.

    A study adds `result.json` and `fit.json`. Returns the report.
    """
    report = build(result)
    files = {"report.html": report.html().encode()}
    files |= {f"{name}.csv": to_csv(table) for name, table in report.tables.items()}
    if report.tables:
        files["tables.xlsx"] = to_workbook(report.tables.values())
    if isinstance(result, Study):
        files["fit.json"] = to_json(result.estimate.to_dict())
        files["result.json"] = to_json(result.to_dict() | {"warnings": report.warnings})
    write_files({Path(folder) / name: content for name, content in files.items()})
    return report
