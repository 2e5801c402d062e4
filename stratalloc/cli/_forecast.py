"""The command that forecasts the cash flows of an investor's funds."""

from pathlib import Path
from typing import Any

import click

from stratalloc import allocation, data, estimation
from stratalloc._errors import InputError
from stratalloc.cli import _options as shared
from stratalloc.cli._output import STRICT, publish, stop_if_unsafe
from stratalloc.cli._run import prepare
from stratalloc.cli.pacing import COMMAND


@click.command(
    params=[shared.FILES, shared.OUT_FOLDER, *shared.SAMPLE, *COMMAND.options, shared.SEED, STRICT]
)
@click.option(
    "--years",
    type=shared.count_type("years", 1),
    default=10,
    show_default=True,
    help="How far ahead.",
)
@click.option(
    "--commitments",
    type=shared.FILE,
    help="Planned commitments to include: columns year, strategy and amount.",
)
def forecast(
    out: Path, years: int, commitments: Path | None, seed: int, strict: bool, **options: Any
) -> None:
    """Forecast what the funds will call and pay out. FILE is the ledger, or a stored pacing fit."""
    planned = None if commitments is None else data.read_commitments(commitments)
    files = options["files"]
    if len(files) == 1 and files[0].suffix.lower() == ".json":
        given = [o for o in (*shared.SAMPLE, *COMMAND.options) if options[str(o.name)]]
        if given:
            raise InputError(f"{given[0].opts[0]} does not apply to a stored fit; give the ledger")
        estimate = estimation.load(files[0])
    else:
        estimator, fit_options = prepare("pacing", options)
        estimate = estimator.fit(seed=seed, **fit_options)
    result = allocation.forecast(estimate, years, seed, commitments=planned)
    publish(result, out)
    stop_if_unsafe(result.warnings, strict)
