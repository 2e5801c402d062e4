"""The options and the files that the models of a fund ledger share."""

from pathlib import Path
from typing import Any

import click

from stratalloc import data
from stratalloc._errors import InputError
from stratalloc.cli._options import FILE

OPTIONS = [
    click.Option(
        ["--market"],
        type=FILE,
        multiple=True,
        help="Stock and risk-free returns; repeat to join files.  [default: built-in, to 2017]",
    ),
    click.Option(["--strategy"], metavar="NAME", help="Keep only the funds of this strategy."),
]


def read_inputs(
    files: tuple[Path, ...],
    layout: Path | None,
    market: tuple[Path, ...],
    strategy: str | None,
    regimes: Any,
) -> tuple["data.Ledger", "data.Market | None", Any]:
    """The ledger, the market and the regimes, each with its own part of the layout."""
    from stratalloc.data._tables import read_table
    from stratalloc.data._tables.layout import beside_ledger, series_settings

    if not files:
        raise InputError("this command needs a fund ledger: give its file")
    ledger = data.read_ledger(*files, strategy=strategy, layout=layout)
    returns = data.read_market(*market, layout=beside_ledger(layout, "market")) if market else None
    if regimes not in (None, "markov"):
        settings = series_settings(beside_ledger(layout, "regimes"), regimes, "regimes")
        regimes = read_table(regimes, settings)
    return ledger, returns, regimes
