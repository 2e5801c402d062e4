"""Options that say where a limited partner stands today."""

from typing import Any

import click

from stratalloc import allocation

START_OPTIONS = [
    click.Option(
        ["--liquid-wealth"],
        type=float,
        metavar="AMOUNT",
        help="Stocks and bonds held today, in the ledger's currency.",
    ),
    click.Option(["--nav"], type=float, metavar="AMOUNT", help="Today's NAV, if not the ledger's."),
    click.Option(
        ["--uncalled"], type=float, metavar="AMOUNT", help="Today's uncalled commitments, likewise."
    ),
    click.Option(
        ["--regime"],
        type=click.Choice(["recession", "expansion"]),
        help="Today's regime, likewise.",
    ),
]


def starting_point(regime: str | None, **amounts: float | None) -> Any:
    recession = None if regime is None else regime == "recession"
    return allocation.Portfolio(recession=recession, **amounts)
