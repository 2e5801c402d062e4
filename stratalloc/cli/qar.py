"""Stock weight under nonlinear dynamics. FILEs hold stock returns, bills, CPI and a predictor.

The default investor has risk aversion 4.27 and holds between 0 and 100% in stocks;
--set weight_bounds=none lifts the bounds.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from stratalloc import data, estimation
from stratalloc.cli._command import Command, Prepared
from stratalloc.cli._series import ASSET, UNSMOOTH, announced

# The paper's preferences (0.0017 a month). Bounds, because unconverged fits ask for huge weights.
_INVESTOR = {"risk_aversion": 4.27, "time_preference": 0.0204, "weight_bounds": (0.0, 1.0)}
_OPTIONS = [
    click.Option(
        ["--predictor"], metavar="COLUMN", help="What predicts returns.  [default: vacancy_rate]"
    ),
    click.Option(
        ["--state"],
        type=click.Choice(["observed", "latent"]),
        default="observed",
        show_default=True,
        help="Latent is the paper's model, whose chains seldom converge.",
    ),
    click.Option(
        ["--restriction"],
        type=click.Choice(["none", "no_curvature", "constant_volatility", "linear"]),
        default="none",
        help="Fit a simpler version.",
    ),
    click.Option(
        ["--prior"],
        type=click.Choice(["presample", "published"]),
        default="presample",
        show_default=True,
        help="From the data before --start, or the paper's Table 1.",
    ),
    ASSET,
    UNSMOOTH,
    click.Option(["--presample"], type=int, metavar="N", help="Periods that set the prior."),
    click.Option(["--chains"], type=click.IntRange(2), default=16, help="Independent chains."),
    click.Option(["--steps"], type=click.IntRange(100), help="Steps of each chain after warm-up."),
]


def _prepare(
    files: Sequence[Path], *, layout: Path | None, chains: int, steps: int | None, **options: Any
) -> Prepared:
    market = data.read_market(*files, layout=layout)
    return announced(estimation.QarModel(market, **options), {"chains": chains, "steps": steps})


COMMAND = Command(__doc__, _OPTIONS, _prepare, _INVESTOR, backtested=True)
