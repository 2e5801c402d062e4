"""What commands print, and how a warning can stop a script."""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import click

from stratalloc import reports
from stratalloc._warnings import UNSAFE, codes_of

STRICT = click.Option(
    ["--strict"], is_flag=True, help="Exit with status 3 if a warning makes the result unsafe."
)


def publish(result: Any, folder: Path) -> "reports.Report":
    """Write a result's report, and print its answer."""
    report = reports.write(result, folder)
    click.echo(f"{report}\n\nReport: {folder / 'report.html'}")
    return report


def stop_if_unsafe(warnings: Iterable[str], strict: bool) -> None:
    """Called once the files are written, so that the reason can be read in them."""
    unsafe = sorted(UNSAFE.intersection(codes_of(warnings)))
    if strict and unsafe:
        click.echo(f"stratalloc: the result is unsafe to use: {', '.join(unsafe)}", err=True)
        sys.exit(3)


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """A callback for (finished, total) that draws on standard error from its first call."""
    from tqdm import tqdm

    bars: list[tqdm] = []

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
