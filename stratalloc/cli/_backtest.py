"""The command that backtests a rule. A model takes part if its module here has `model`."""

import functools
from collections.abc import Sequence
from typing import Any

import click

from stratalloc import allocation
from stratalloc._errors import InputError
from stratalloc.cli import _options as shared
from stratalloc.cli._run import _MODELS, publish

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
        help="Share lost of each trade; 0.001 is 10 basis points.",
    ),
    click.Option(["--in-sample"], is_flag=True, help="Add the rule fitted to the whole sample."),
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
        if not name or not isinstance(value := shared._parse(text), float):
            raise InputError(f"{option} needs NAME=NUMBER, not {pair!r}")
        values[name.strip()] = value
    return values or None


def _backtest(model: str, /, **options: Any) -> None:
    investor = shared.make_investor(model, options["investor"], options["assignments"])
    lags = _by_name("--publication-lag", options["publication_lag"])
    mix = _by_name("--mix", options["mix"])
    own = shared.take(options, [shared.FILES, *shared.SAMPLE, *_MODELS[model].OPTIONS])
    unfitted, fit_options = _MODELS[model].model(**own)
    with shared.progress_bar("Walking forward") as progress:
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


_SHARED = [
    shared.FILES,
    shared.OUT_FOLDER,
    *_TEST,
    *_BY_NAME,
    shared.SEED,
    *shared.INVESTOR,
    *shared.SAMPLE,
]
backtest = click.Group(
    "backtest",
    [
        click.Command(
            name,
            callback=functools.partial(_backtest, name),
            params=[*_SHARED, *module.OPTIONS],
            help=module.__doc__,
        )
        for name, module in _MODELS.items()
        if hasattr(module, "model") and name != "commitments"
    ],
    help="Trade a rule through history, using only what was known at each date.",
    subcommand_metavar="MODEL FILE...",
)
