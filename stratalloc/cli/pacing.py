"""A plan of yearly commitments by strategy. FILE is the fund ledger."""

from pathlib import Path
from typing import Any

import click

from stratalloc import estimation
from stratalloc._errors import InputError
from stratalloc.cli import _ledger
from stratalloc.cli._command import Command, Prepared

_OPTIONS = [
    *_ledger.OPTIONS,
    click.Option(
        ["--group", "groups"],
        multiple=True,
        metavar="LABEL=STRATEGY",
        help="Count one of the ledger's labels as this strategy; repeat for more.",
    ),
    click.Option(["--regimes"], metavar="FILE", help="Your recession dates.  [default: NBER]"),
    click.Option(
        ["--no-track-record"], is_flag=True, help="Save time by not refitting at past dates."
    ),
]


def _prepare(
    files: tuple[Path, ...],
    *,
    layout: Path | None,
    market: tuple[Path, ...],
    strategy: str | None,
    groups: tuple[str, ...],
    regimes: Any,
    no_track_record: bool,
    **sample: Any,
) -> Prepared:
    grouping = {}
    for assignment in groups:
        label, equals, name = assignment.rpartition("=")
        if not equals:
            raise InputError(f"--group needs LABEL=STRATEGY, not {assignment!r}")
        grouping[label.strip()] = name.strip()
    ledger, returns, regimes = _ledger.read_inputs(files, layout, market, strategy, regimes)
    model = estimation.PacingModel(ledger, returns, groups=grouping, regimes=regimes, **sample)
    return Prepared(model, {"track_record": not no_track_record})


COMMAND = Command(__doc__, _OPTIONS, _prepare, takes_portfolio=True, plans_commitments=True)
