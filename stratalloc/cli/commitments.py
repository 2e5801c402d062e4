"""Private equity commitments. FILE is the fund ledger."""

from typing import Any

import click

INVESTOR: dict[str, Any] = {}
OPTIONS: list[click.Option] = []
