"""Options that several commands share, and what they become."""

import contextlib
import dataclasses
import tomllib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from stratalloc import _models
from stratalloc._errors import InputError, unknown
from stratalloc._storage import read_toml, reading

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
INVESTOR = [
    click.Option(["--investor"], type=FILE, help="TOML file of investor fields."),
    click.Option(
        ["--set", "assignments"], multiple=True, metavar="NAME=VALUE", help="Set an investor field."
    ),
    click.Option(["--solver"], metavar="NAME", help="The model's solver."),
]
DRAWS = click.Option(
    ["--draws"], type=click.IntRange(0), default=200, show_default=True, help="Posterior draws."
)
WORKERS = [
    click.Option(["--workers"], type=click.IntRange(1), help="Processes.  [default: all cores]"),
    click.Option(["--scheduler"], metavar="ADDRESS", help="Send draws to this dask scheduler."),
]


def take(options: dict[str, Any], declared: Sequence[click.Parameter]) -> dict[str, Any]:
    """Remove the values of the `declared` options from `options`, and return them."""
    return {option.name: options.pop(option.name) for option in declared if option.name}


def make_investor(model: str, file: Path | None, assignments: Sequence[str]) -> Any:
    """The model's default investor, changed by an investor file and then by each --set."""
    from stratalloc._checks import construct

    kind = _models.part("allocation", model).INVESTOR
    fields = dict(_models.part("cli", model).INVESTOR)
    if file is not None:
        fields |= {name: _none_or(value) for name, value in read_toml(file).items()}
        with reading(file):
            construct(kind, fields)
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--set needs NAME=VALUE, not {assignment!r}")
        if name not in (known := [field.name for field in dataclasses.fields(kind)]):
            raise unknown("investor field", name, known)
        fields[name] = _none_or(_parse(text))
    return construct(kind, fields)


def _parse(text: str) -> Any:
    if "," in text:
        return [_parse(item) for item in text.strip("[]()").split(",")]
    with contextlib.suppress(ValueError):
        return float(text)
    with contextlib.suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(f"value = {text}")["value"]
    return text


def _none_or(value: Any) -> Any:
    return None if isinstance(value, str) and value.lower() == "none" else value


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """A callback for (finished, total) that draws on standard error from its first call."""
    import sys

    from tqdm import tqdm

    bars: list[Any] = []

    def update(finished: int, total: int) -> None:
        if not bars:
            pause = 0.2 if sys.stderr.isatty() else 10  # keep log files short
            bars.append(tqdm(desc=description, total=total, initial=finished, mininterval=pause))
        bars[0].update(finished - bars[0].n)

    try:
        yield update
    finally:
        for bar in bars:
            bar.close()


@contextlib.contextmanager
def cluster(address: str | None, workers: int | None) -> Iterator[tuple[Any, int | None]]:
    """An executor on a dask scheduler, or None without an address, and its number of workers."""
    if address is None:
        yield None, workers
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs dask: install stratalloc's cluster extra") from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: cannot connect: {error}") from error
    with client:
        threads = sum(client.nthreads().values())
        if not threads:
            click.echo(f"Waiting for a worker to join {address}", err=True)
        yield client.get_executor(pure=False), workers or threads or None
