"""Stochastic volatility. FILE holds daily, monthly or annual stock and riskless returns.

With no FILE, it uses the US monthly returns that come with linearmodels.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from stratalloc import data, estimation
from stratalloc.cli._rule import estimator, frequency_option

INVESTOR: dict[str, Any] = {"risk_aversion": 4.0}
OPTIONS = [
    click.Option(
        ["--method"],
        type=click.Choice(["likelihood", "printed", "scaled", "joint"]),
        default="likelihood",
        show_default=True,
        help="The estimator to act on. The last three are forms of Spectral GMM.",
    ),
    frequency_option("the file's own"),
    click.Option(
        ["--risk-free"],
        type=float,
        metavar="RATE",
        help="The annual riskless rate to plan on, such as 0.015.  [default: the sample's mean]",
    ),
    click.Option(
        ["--variance-premium"], is_flag=True, help="Let the expected return move with variance."
    ),
]


def model(
    files: Sequence[Path], *, layout: Path | None, method: str, **options: Any
) -> tuple[Any, dict[str, Any]]:
    """The unfitted model, and the options of its `fit`."""
    market = data.read_market(*files, layout=layout) if files else data.sample_market()
    return estimation.VolatilityModel(market, **options), {"method": method}


estimate = estimator(model)
