"""The command that unsmooths the columns of a file of returns."""

from pathlib import Path
from typing import Any

import click

from stratalloc import calibration, data, estimation, reports
from stratalloc._errors import InputError
from stratalloc._storage import reading, write_files
from stratalloc.cli import _options as shared
from stratalloc.cli._investor import parse_value
from stratalloc.cli._output import STRICT, stop_if_unsafe


@click.command(params=[*shared.SAMPLE, shared.SEED, STRICT])
@click.argument("file", type=shared.FILE)
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="NAME",
    help="A series; repeatable.  [default: all]",
)
@click.option(
    "--out", type=shared.FILE_TO_WRITE, required=True, help="CSV file for the returns, in decimals."
)
@click.option(
    "--report",
    type=shared.FOLDER_TO_WRITE,
    help="Folder for a report with charts.",
)
@click.option(
    "--lags",
    default="2",
    show_default=True,
    metavar="N|aic|bic",
    help="Lags, or how to choose them.",
)
@click.option(
    "--method",
    type=click.Choice(["free", "geometric", "geltner"]),
    default="free",
    show_default=True,
    help="The form of the weights.",
)
@click.option(
    "--factors",
    "factor_files",
    multiple=True,
    type=shared.FILE,
    help="Market file; its excess stock return is the factor.",
)
@click.option(
    "--factor",
    "factor_names",
    multiple=True,
    metavar="NAME",
    help="Use this column of the market file, or else of FILE, as a factor; repeatable.",
)
@click.option(
    "--risk-free",
    type=float,
    metavar="RATE",
    help="Annual rate for the Sharpe ratio, such as 0.02.",
)
@click.option(
    "--draws",
    type=shared.count_type("draws"),
    default=2000,
    show_default=True,
    help="Posterior draws.",
)
@click.option(
    "--smooth", metavar="WEIGHTS", help="Do the reverse: smooth with weights such as 0.6,0.3,0.1."
)
def unsmooth(
    file: Path,
    columns: tuple[str, ...],
    out: Path,
    report: Path | None,
    lags: str,
    factor_files: tuple[Path, ...],
    factor_names: tuple[str, ...],
    layout: Path | None,
    smooth: str | None,
    seed: int,
    draws: int,
    strict: bool,
    **specification: Any,
) -> None:
    """Recover true returns from the smoothed ones in FILE, and show the risk that they hide."""
    if out.resolve() in {path.resolve() for path in (file, *factor_files)}:
        raise InputError(f"--out {out} would overwrite an input file")
    own_factors = () if factor_files else factor_names
    wanted = list(dict.fromkeys([*columns, *own_factors])) if columns else None
    returns = data.read_returns(file, wanted, layout)
    names = [name for name in returns.table if name not in own_factors]
    if not names:
        raise InputError(f"{file}: no column is left to unsmooth once the factors are set aside")
    if smooth is not None:
        if report or factor_files or factor_names:
            raise InputError("--smooth estimates nothing, so it takes no --report or factors")
        with reading("--smooth"):
            given = calibration.SmoothingCalibration(parse_value(smooth))
        span = specification["start"], specification["end"]
        _save([given.smooth(returns.select([name], *span)[name]) for name in names], out)
        return

    factors = data.read_market(*factor_files) if factor_files else returns if own_factors else None
    specification["factor_columns"] = factor_names or None
    order = int(lags) if lags.isdecimal() else lags.lower()
    fits = [
        estimation.SmoothingModel(returns, order, factors, column=name, **specification).fit(
            seed=seed, draws=draws
        )
        for name in names
    ]
    result = fits if len(fits) > 1 else fits[0]
    page = reports.write(result, report) if report else reports.build(result)
    tables = [
        page.tables[name] for name in ("overview", "parameters", "risk") if name in page.tables
    ]
    click.echo("\n\n".join(map(repr, [page, *tables])) + "\n")
    _save([fit.unsmoothed.dropna() for fit in fits], out)
    if report:
        click.echo(f"Report: {report / 'report.html'}")
    stop_if_unsafe(page.warnings, strict)


def _save(series: list[Any], out: Path) -> None:
    import pandas as pd

    from stratalloc._table import Table
    from stratalloc.reports._sheets import to_csv

    frame = pd.concat(series, axis=1, sort=True)
    frame.index = pd.Index(frame.index.strftime("%Y-%m-%d"), name="date")
    write_files({out: to_csv(Table("returns", "Returns", frame))})
    click.echo(f"Returns, in decimals: {out}")
