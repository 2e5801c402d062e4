"""Turns a result into a report, and a report into a folder of files."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from stratalloc._errors import InputError
from stratalloc._storage import PathLike, to_json
from stratalloc.allocation._backtest import Backtest
from stratalloc.allocation._study import Study
from stratalloc.calibration._estimate import Estimate
from stratalloc.reports._backtest import backtest_report
from stratalloc.reports._folder import write_run
from stratalloc.reports._report import Report
from stratalloc.reports._study import study_report
from stratalloc.reports.smoothing.page import smoothing_report

if TYPE_CHECKING:
    from stratalloc.allocation.pacing.forecast import Forecast

Reportable: TypeAlias = (
    "Study[Any] | Forecast | Backtest | Estimate[Any] | Sequence[Estimate[Any]] | Report"
)


def build(result: Reportable) -> Report:
    """The report of a study, a forecast, a backtest, or one or more smoothing estimates.

    Nothing is written to disk. Each of the report's `charts` and `tables` can be used on its own.
    """
    match result:
        case Report():
            return result
        case Study():
            return study_report(result)
        case Backtest():
            return backtest_report(result)
        case Estimate():
            return smoothing_report([result])
        case list() | tuple():
            return smoothing_report(result)
    # Imported last, so that the other models' reports do not load the compiler.
    from stratalloc.allocation.pacing.forecast import Forecast
    from stratalloc.reports.pacing.forecast import forecast_report

    if isinstance(result, Forecast):
        return forecast_report(result)
    raise InputError(
        f"there is no report for {type(result).__name__}; give a study, a forecast, a backtest "
        "or a smoothing estimate"
    )


def _documents(result: Reportable) -> dict[str, dict[str, Any]]:
    """The JSON files that go beside a result's report."""
    match result:
        case Study():
            return {"fit.json": result.estimate.to_dict(), "result.json": result.to_dict()}
        case Backtest():
            return {"backtest.json": result.to_dict()}
        case Estimate():
            return {"fit.json": result.to_dict()}
        case Report() | Sequence():
            return {}
    return {"fit.json": result.estimate.to_dict(), "forecast.json": result.to_dict()}


def write(result: Reportable, folder: PathLike) -> Report:
    """Write a report to a folder, as `report.html`, `tables.xlsx` and a CSV file for each table.

    A study adds `result.json`, a forecast `forecast.json` and a backtest `backtest.json`, and all
    but a backtest add `fit.json`. An earlier run's files are removed, and the user's own are kept.

    If any file cannot be written, the folder is left as it was.

    Parameters
    ----------
    result : anything that `build` takes.
    folder : where to write. It is created if it does not exist.

    Returns
    -------
    The report that was written.

    Examples
    --------
    >>> estimate = estimation.VarModel(data.sample_market()).fit()
    >>> study = allocation.propagate(estimate, allocation.EpsteinZin(5), draws=40, workers=1)
    >>> report = reports.write(study, "out/var")
    """
    report = build(result)
    documents = {name: to_json(document) for name, document in _documents(result).items()}
    write_run(Path(folder), report, documents)
    return report
