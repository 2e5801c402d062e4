"""Private equity commitments. FILE is the fund ledger."""

from pathlib import Path
from typing import Any

import click

from stratalloc import estimation
from stratalloc.cli import _ledger
from stratalloc.cli._command import Command, Prepared

_OPTIONS = [
    *_ledger.OPTIONS,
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
    ledger, returns, regimes = _ledger.read_inputs(files, layout, market, strategy, regimes)
    model = estimation.CommitmentModel(ledger, returns, regimes=regimes, **specification)
    return Prepared(model, {"prior": prior, "prior_strength": prior_strength})


COMMAND = Command(__doc__, _OPTIONS, _prepare, takes_portfolio=True, solves_while_sampling=True)
