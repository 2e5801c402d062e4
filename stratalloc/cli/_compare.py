"""The command that shows what re-estimating changed."""

import dataclasses
from pathlib import Path
from typing import Any

import click

from stratalloc import reports
from stratalloc._errors import InputError
from stratalloc.cli import _investor
from stratalloc.cli import _options as shared
from stratalloc.cli._command import commands

_PRINTED_PARAMETERS = 12


@click.command(params=[*_investor.OPTIONS, *_investor.PORTFOLIO, shared.SEED])
@click.argument("old")
@click.argument("new")
@click.option(
    "--out",
    type=shared.FOLDER_TO_WRITE,
    help="Folder for a report and its tables.",
)
def compare(old: str, new: str, out: Path | None, **options: Any) -> None:
    """Show what changed between two runs, in the data, the parameters and the decision.

    OLD and NEW are each a result folder, a result.json or a fit file. Results keep their stored
    decisions, unless an investor, solver or portfolio option asks for both to be solved afresh.
    """
    from stratalloc.reports._compare import compare_runs, read_run

    if out is not None and (out / "fit.json").exists():
        raise InputError(f"--out {out} holds a run, whose report would be overwritten")
    runs = read_run(old, old), read_run(new, new)
    given, default = _settings(runs[1].model, options)
    report = compare_runs(*runs, given, default, options["seed"])
    if out is not None:
        reports.write(report, out)

    tables = report.tables
    inputs = tables["inputs"].frame
    changed = inputs[inputs["changed"]].drop(columns="changed")
    tables["inputs"] = dataclasses.replace(
        tables["inputs"], title="Inputs that changed", frame=changed, caption=""
    )
    if "parameters" in tables and len(every := tables["parameters"].frame) > _PRINTED_PARAMETERS:
        where = "the report has" if out else "--out writes"
        title = f"The first {_PRINTED_PARAMETERS} of {len(every)} parameters ({where} them all)"
        tables["parameters"] = dataclasses.replace(
            tables["parameters"], title=title, frame=every[:_PRINTED_PARAMETERS]
        )
    click.echo("\n\n".join(map(repr, [report, *(t for t in tables.values() if len(t.frame))])))
    if out is not None:
        click.echo(f"\nReport: {out / 'report.html'}")


def _settings(model: str, options: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    """What the options ask for, and the investor to use where nothing says."""
    if model not in commands():
        for option in (*_investor.PORTFOLIO, *_investor.OPTIONS):
            if options[str(option.name)] not in (None, ()):
                raise InputError(f"{option.opts[0]} does not apply to the {model} model")
        return {}, None
    investor = _investor.make_investor(model, options)
    given = {
        "investor": investor if options["investor"] or options["assignments"] else None,
        "solver": options["solver"],
        "start": _investor.make_portfolio(model, options),
    }
    return given, investor
