"""The command that backtests a rule."""

import functools
from collections.abc import Sequence
from typing import Any

import click

from stratalloc import allocation
from stratalloc._errors import InputError
from stratalloc.cli import _investor
from stratalloc.cli import _options as shared
from stratalloc.cli._command import commands
from stratalloc.cli._output import STRICT, progress_bar, publish, stop_if_unsafe
from stratalloc.cli._run import prepare

_TEST = [
    click.Option(
        ["--first"], metavar="DATE", help="First period traded.  [default: after 20 years of data]"
    ),
    click.Option(
        ["--refit-every"],
        type=click.IntRange(1),
        metavar="N",
        help="Periods between refits.  [default: two years]",
    ),
    click.Option(
        ["--cost"],
        type=float,
        default=0.0,
        help="Share lost of each trade; 0.001 is 10 basis points.  [default: trading_cost]",
    ),
    click.Option(["--in-sample"], is_flag=True, help="Add the rule fitted to the whole sample."),
    click.Option(
        ["--draws"],
        type=shared.count_type("draws", 0),
        help="Posterior draws at each refit.  [default: 200 for var, otherwise 0]",
    ),
]
_BY_NAME = [
    click.Option(
        ["--publication-lag"],
        multiple=True,
        metavar="COLUMN=N",
        help="A column is published N of its periods late.",
    ),
    click.Option(
        ["--mix"], multiple=True, metavar="ASSET=WEIGHT", help="The constant mix.  [default: 60/40]"
    ),
]


def _by_name(option: str, pairs: Sequence[str]) -> dict[str, Any] | None:
    values = {}
    for pair in pairs:
        name, _, text = pair.rpartition("=")
        if not name or not isinstance(value := _investor.parse_value(text), float):
            raise InputError(f"{option} needs NAME=NUMBER, not {pair!r}")
        values[name.strip()] = value
    return values or None


def _backtest(model: str, /, **options: Any) -> None:
    investor = _investor.make_investor(model, options)
    assert isinstance(investor, allocation.EpsteinZin)  # as it is in every model with a backtest
    lags = _by_name("--publication-lag", options["publication_lag"])
    mix = _by_name("--mix", options["mix"])
    unfitted, fit_options = prepare(model, options)
    with progress_bar("Walking forward") as progress:
        result = allocation.backtest(
            unfitted,
            investor,
            lags=lags,
            mix=mix,
            solver=options["solver"],
            fit_options=fit_options,
            seed=options["seed"],
            progress=progress,
            **shared.take(options, _TEST),
        )
    publish(result, options["out"])
    stop_if_unsafe(result.warnings, options["strict"])


_SHARED = [
    shared.FILES,
    shared.OUT_FOLDER,
    *_TEST,
    *_BY_NAME,
    shared.SEED,
    STRICT,
    *_investor.OPTIONS,
    *shared.SAMPLE,
]
backtest = click.Group(
    "backtest",
    [
        click.Command(
            name,
            callback=functools.partial(_backtest, name),
            params=[*_SHARED, *command.options],
            help=command.help,
        )
        for name, command in commands().items()
        if command.backtested
    ],
    help="Trade a rule through history, using only what was known at each date.",
    subcommand_metavar="MODEL FILE...",
)
