"""Stochastic volatility. FILE holds daily, monthly or annual stock and riskless returns.

With no FILE, it uses the US monthly returns that come with linearmodels.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from stratalloc import data, estimation
from stratalloc.cli._command import Command, Prepared
from stratalloc.cli._options import frequency_option
from stratalloc.cli._series import ASSET, UNSMOOTH, announced

_INVESTOR: dict[str, Any] = {"risk_aversion": 4.0}
_OPTIONS = [
    click.Option(
        ["--method"],
        type=click.Choice(["likelihood", "printed", "scaled", "joint"]),
        default="likelihood",
        show_default=True,
        help="The estimator to act on. The last three are forms of Spectral GMM.",
    ),
    frequency_option("the file's own"),
    ASSET,
    UNSMOOTH,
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


def _prepare(
    files: Sequence[Path], *, layout: Path | None, method: str, **options: Any
) -> Prepared:
    market = data.read_market(*files, layout=layout) if files else data.sample_market()
    return announced(estimation.VolatilityModel(market, **options), {"method": method})


COMMAND = Command(__doc__, _OPTIONS, _prepare, _INVESTOR, backtested=True)
