"""Options that several commands share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

FILE = click.Path(dir_okay=False, path_type=Path)
FILES = click.Argument(["files"], nargs=-1, type=FILE, metavar="FILE...")
SEED = click.Option(
    ["--seed"], type=click.IntRange(0), default=0, help="Fixes every random number."
)
OUT_FOLDER = click.Option(
    ["--out"],
    type=click.Path(file_okay=False, path_type=Path),
    required=True,
    help="Folder for the report and its tables.",
)
SAMPLE = [
    click.Option(["--start"], metavar="DATE", help="First period to use, such as 1952-04."),
    click.Option(["--end"], metavar="DATE", help="Last period to use."),
    click.Option(["--layout"], type=FILE, help="TOML file: columns, signs and units of a file."),
]
DRAWS = click.Option(
    ["--draws"], type=click.IntRange(0), default=200, show_default=True, help="Posterior draws."
)
WORKERS = [
    click.Option(["--workers"], type=click.IntRange(1), help="Processes.  [default: all cores]"),
    click.Option(["--scheduler"], metavar="ADDRESS", help="Send draws to this dask scheduler."),
]


def frequency_option(default: str) -> click.Option:
    return click.Option(
        ["--frequency"],
        metavar="M|Q|Y",
        help=f"Compound to months, quarters or years first.  [default: {default}]",
    )


def take(options: dict[str, Any], declared: Sequence[click.Parameter]) -> dict[str, Any]:
    """Remove the values of the `declared` options from `options`, and return them."""
    return {option.name: options.pop(option.name) for option in declared if option.name}
