"""The command that shows how files are understood."""

import textwrap
from pathlib import Path
from typing import Any

import click

from stratalloc.cli import _options as shared

_TOPICS = ("layout", "columns", "units", "span", "totals", "assumed", "repair", "dropped")


@click.command()
@click.argument("files", nargs=-1, required=True, type=shared.FILE, metavar="FILE...")
@click.option("--layout", type=shared.FILE, help="TOML file: columns, signs and units of a file.")
@click.option("--strategy", metavar="WORDS", help="Keep the funds whose strategy has these words.")
def check(files: tuple[Path, ...], layout: Path | None, strategy: str | None) -> None:
    """Show how files are understood: layout, units, span, totals and every repair.

    Each FILE may be a ledger or a part of one, market data, a table of returns or regimes.
    """
    from stratalloc.data._inspect import inspect

    for position, (headline, audit) in enumerate(inspect(files, layout, strategy)):
        if position:
            click.echo()
        click.echo("\n".join([headline, *_lines(audit)]))


def _lines(audit: Any) -> list[str]:
    lines: list[str] = []
    columns: list[str] = []
    for source in dict.fromkeys(entry[0] for entry in audit.entries):
        lines += ["", source]
        for topic in dict.fromkeys([*_TOPICS, *(entry[1] for entry in audit.entries)]):
            found = [entry[2] for entry in audit.entries if entry[:2] == (source, topic)]
            if topic == "columns":
                repeated, columns = found and found == columns, found
                found = ["As in the file before."] if repeated else found
            lines += [_wrap(f"  {'' if n else topic:<9}", text) for n, text in enumerate(found)]
    if audit.warnings:
        lines += ["", *(_wrap("Warning: ", warning) for warning in audit.warnings)]
    return lines


def _wrap(label: str, text: str) -> str:
    indent = " " * (len(label) + 2)
    return textwrap.fill(
        text, 100, initial_indent=label, subsequent_indent=indent, break_on_hyphens=False
    )
