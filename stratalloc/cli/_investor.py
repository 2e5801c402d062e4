"""The options that say who the investor is, and where the investor stands today."""

import contextlib
import tomllib
from typing import TYPE_CHECKING, Any

import click

from stratalloc import allocation, data
from stratalloc._errors import InputError, unknown
from stratalloc._storage import reading
from stratalloc.cli._command import commands
from stratalloc.cli._options import FILE

if TYPE_CHECKING:
    from stratalloc.allocation._investor import Investor

OPTIONS = [
    click.Option(["--investor"], type=FILE, help="TOML file of investor fields."),
    click.Option(
        ["--set", "assignments"],
        multiple=True,
        metavar="NAME=VALUE",
        help="Set an investor field, or one entry of it, as in holdings.stock=0.6.",
    ),
    click.Option(["--solver"], metavar="NAME", help="One of the solvers on the model's page."),
]
PORTFOLIO = [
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

PROPOSAL = click.Option(
    ["--commitments"],
    type=FILE,
    help="Your own schedule, to compare a plan with: columns year, strategy and amount.",
)


def make_investor(model: str, options: dict[str, Any]) -> "Investor":
    """The model's default investor, changed by an investor file and then by each --set."""
    from stratalloc.allocation._investor_file import field_names, none_or, read_fields
    from stratalloc.allocation._solver import solver_of

    kind = solver_of(model).investor_type
    defaults = commands()[model].investor_defaults
    stated = {}
    if options["investor"] is not None:
        stated = read_fields(options["investor"], model)
        with reading(options["investor"]):
            kind._from_fields(stated, defaults)
    for assignment in options["assignments"]:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--set needs NAME=VALUE, not {assignment!r}")
        name, dot, key = name.partition(".")
        if name not in field_names(model):
            raise unknown("investor field", name, field_names(model))
        value = none_or(parse_value(text))
        if dot:
            table = stated.get(name) or {}
            if not isinstance(table, dict):
                raise InputError(f"--set {name}.{key} sets an entry, but {name} is not a table")
            value = table | {key: value}
        stated[name] = value
    if options.get("commitments") is not None:
        if not commands()[model].plans_commitments:
            raise InputError(f"--commitments does not apply to the {model} model")
        stated["proposed_commitments"] = data.read_commitments(options["commitments"])
    return kind._from_fields(stated, defaults)


def make_portfolio(model: str, options: dict[str, Any]) -> "allocation.Portfolio | None":
    """What the options say of today's portfolio, or None if they say nothing."""
    given = [option for option in PORTFOLIO if options.get(str(option.name)) is not None]
    if not given:
        return None
    if not commands()[model].takes_portfolio:
        raise InputError(f"{given[0].opts[0]} does not apply to the {model} model")
    return allocation.Portfolio(
        liquid_wealth=options["liquid_wealth"],
        nav=options["nav"],
        uncalled=options["uncalled"],
        recession=None if options["regime"] is None else options["regime"] == "recession",
    )


def parse_value(text: str) -> Any:
    """A number, a list with commas, any value of TOML, or else the text itself."""
    if "," in text and not text.startswith("{"):
        return [parse_value(item) for item in text.strip("[]()").split(",")]
    with contextlib.suppress(ValueError):
        return float(text)
    with contextlib.suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(f"value = {text}")["value"]
    return text
