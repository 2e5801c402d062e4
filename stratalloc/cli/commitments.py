"""Private equity commitments. FILE is the fund ledger."""

from pathlib import Path
from typing import Any

import click

from stratalloc import data, estimation
from stratalloc._errors import InputError
from stratalloc.cli._command import Command, Prepared
from stratalloc.cli._options import FILE

_OPTIONS = [
    click.Option(
        ["--market"],
        type=FILE,
        multiple=True,
        help="Stock and risk-free returns; repeat to join files.  [default: built-in, to 2017]",
    ),
    click.Option(["--strategy"], metavar="NAME", help="Keep only the funds of this strategy."),
    click.Option(
        ["--prior"],
        default="published",
        show_default=True,
        metavar="published|none|FILE",
        help="Centre of the prior. With none, the paper's least-squares recipe.",
    ),
    click.Option(
        ["--prior-strength"],
        type=float,
        default=1.0,
        show_default=True,
        help="Multiplies the prior's precision.",
    ),
    click.Option(
        ["--regimes"],
        metavar="FILE|markov",
        help="Your recession dates, or infer them from stock returns.  [default: NBER]",
    ),
    click.Option(
        ["--minimum-funds"],
        type=click.IntRange(1),
        help="Start the sample once this many funds report.  [default: 10]",
    ),
    click.Option(
        ["--returns"],
        type=click.Choice(["reported", "unsmoothed", "independent"]),
        default="reported",
        show_default=True,
        help="Private returns as reported, unsmoothed, or with no autocorrelation.",
    ),
    click.Option(["--fund-age"], is_flag=True, help="Add fund age to the regressions by fund."),
    click.Option(
        ["--rates"],
        type=click.Choice(["mature", "sample"]),
        default="mature",
        show_default=True,
        help="Long-run call and payout rates: a mature programme's (needs ages), or as seen.",
    ),
]


def _prepare(
    files: tuple[Path, ...],
    *,
    layout: Path | None,
    market: tuple[Path, ...],
    strategy: str | None,
    regimes: Any,
    prior: str,
    prior_strength: float,
    **specification: Any,
) -> Prepared:
    from stratalloc.data._tables import read_table
    from stratalloc.data._tables.layout import beside_ledger, series_settings

    if not files:
        raise InputError("commitments needs a fund ledger: give its file")
    ledger = data.read_ledger(*files, strategy=strategy, layout=layout)
    returns = data.read_market(*market, layout=beside_ledger(layout, "market")) if market else None
    if regimes not in (None, "markov"):
        settings = series_settings(beside_ledger(layout, "regimes"), regimes, "regimes")
        regimes = read_table(regimes, settings)
    model = estimation.CommitmentModel(ledger, returns, regimes=regimes, **specification)
    return Prepared(model, {"prior": prior, "prior_strength": prior_strength})


COMMAND = Command(__doc__, _OPTIONS, _prepare, takes_portfolio=True)
