"""Stocks, bonds and bills with predictable returns. FILE holds returns and predictors."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from stratalloc import data, estimation
from stratalloc._errors import InputError
from stratalloc.cli._command import Command, Prepared
from stratalloc.cli._options import frequency_option
from stratalloc.cli._series import UNSMOOTH, announced

# The paper discounts by 0.92 a year, and hedging demands are sensitive to it.
_INVESTOR = {"risk_aversion": 5.0, "time_preference": -math.log(0.92)}
_OPTIONS = [
    frequency_option("Q for Goyal-Welch, else the file's own"),
    click.Option(["--assets"], metavar="NAME,...", help="The risky assets."),
    click.Option(["--predictors"], metavar="NAME,...", help="Predictors besides returns, or none."),
    UNSMOOTH,
    click.Option(
        ["--zero-slope", "zero_slopes"],
        multiple=True,
        metavar="EQUATION:VARIABLE",
        help="Hold a slope at zero; * stands for every variable.",
    ),
    click.Option(["--bias-correction"], is_flag=True, help="Remove the slopes' small-sample bias."),
    click.Option(
        ["--bond-maturity"],
        type=float,
        metavar="YEARS",
        help="Approximate the bond's return from its yield, at this maturity.",
    ),
]


def _prepare(
    files: Sequence[Path],
    *,
    layout: Path | None,
    assets: str | None,
    predictors: str | None,
    zero_slopes: Sequence[str],
    bias_correction: bool,
    **options: Any,
) -> Prepared:
    for pair in zero_slopes:
        if pair.count(":") != 1:
            raise InputError(f"--zero-slope needs EQUATION:VARIABLE, not {pair!r}")
    built = estimation.VarModel(
        data.read_market(*files, layout=layout),
        assets=_names(assets),
        predictors=_names(predictors),
        zero_slopes=[(a.strip(), b.strip()) for a, b in (pair.split(":") for pair in zero_slopes)],
        **options,
    )
    return announced(built, {"bias_correction": bias_correction})


def _names(text: str | None) -> list[str] | None:
    if text is None:
        return None
    return [] if text.lower() == "none" else [name.strip() for name in text.split(",")]


COMMAND = Command(__doc__, _OPTIONS, _prepare, _INVESTOR, backtested=True)
