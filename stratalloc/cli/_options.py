"""Options that several commands share."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from stratalloc._limits import limit
from stratalloc._swap import check_writable


class _Destination(click.Path):
    """A file or folder to be written, which is tried before any work starts."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        path = Path(os.fsdecode(super().convert(value, param, ctx)))
        check_writable(path if self.dir_okay else path.parent)
        return path


def count_type(name: str, at_least: int = 0) -> click.IntRange:
    """The type of an option for a count, with the limit that Python calls have too."""
    return click.IntRange(at_least, limit(name))


FILE = click.Path(dir_okay=False, path_type=Path)
FILE_TO_WRITE = _Destination(dir_okay=False)
FOLDER_TO_WRITE = _Destination(file_okay=False)
FILES = click.Argument(["files"], nargs=-1, type=FILE, metavar="FILE...")
SEED = click.Option(
    ["--seed"], type=click.IntRange(0), default=0, help="Fixes every random number."
)
OUT_FOLDER = click.Option(
    ["--out"],
    type=FOLDER_TO_WRITE,
    required=True,
    help="Folder for the report and its tables.",
)
SAMPLE = [
    click.Option(["--start"], metavar="DATE", help="First period to use, such as 1952-04."),
    click.Option(["--end"], metavar="DATE", help="Last period to use."),
    click.Option(["--layout"], type=FILE, help="TOML file: columns, signs and units of a file."),
]
DRAWS = click.Option(
    ["--draws"], type=count_type("draws"), default=200, show_default=True, help="Posterior draws."
)
WORKERS = [
    click.Option(
        ["--workers"], type=count_type("workers", 1), help="Processes.  [default: all cores]"
    ),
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
