"""What the three analytical models' commands share: choosing series, and showing their roles."""

from collections.abc import Mapping
from typing import Any

import click

from stratalloc.cli._command import Prepared

ASSET = click.Option(
    ["--asset"], metavar="COLUMN", help="The risky asset, where the files have several."
)
UNSMOOTH = click.Option(
    ["--unsmooth"],
    multiple=True,
    metavar="COLUMN",
    help="Recover an appraised asset's true returns first; repeatable.",
)


def announced(model: Any, fit_options: Mapping[str, Any]) -> Prepared:
    """Print the roles before the work starts, so that a wrong one can be stopped at once."""
    context = click.get_current_context(silent=True)
    if not (context and context.parent and context.parent.info_name == "estimate"):
        click.echo(f"{model._roles()!r}\n")  # an estimate's summary opens with the same table
    return Prepared(model, fit_options)
