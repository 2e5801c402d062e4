"""Cash flows and balances year by year, summarised so that draws can be pooled."""

import numpy as np
from scipy import special

from stratalloc._checks import Array
from stratalloc.allocation.commitments.simulation import Simulation

MOST_YEARS = 10
MEASURES = ("commitments", "calls", "distributions", "net_cash_flow", "nav", "private_share")
_ROUNDING = 1e-6  # of shares in single precision
_SCORES = np.linspace(-3, 3, 13)
_LEVELS = special.ndtr(_SCORES)


def yearly(paths: Simulation) -> dict[str, Array]:
    """Each measure by [year, path]; amounts are multiples of today's wealth.

    A horizon that is not a whole number of years has a short last year.
    """
    quarters = min(len(paths.commitment), 4 * MOST_YEARS)
    firsts = np.arange(0, quarters, 4)
    ends = np.minimum(firsts + 4, quarters)
    commitments, calls, distributions = (
        np.add.reduceat(flow[:quarters] * paths.wealth[:quarters], firsts)
        for flow in (paths.commitment, paths.call, paths.distribution)
    )
    private = 1.0 - paths.liquid[ends]
    values = (
        commitments,
        calls,
        distributions,
        distributions - calls,
        private * paths.wealth[ends],
    )
    return dict(zip(MEASURES, (*values, private), strict=True))


def share_above(paths: Simulation, ceiling: float) -> Array:
    """At each date, the share of paths that are above a private share, or have lost it all."""
    return ((1 - paths.liquid > ceiling + _ROUNDING) | paths.defaulted).mean(axis=1)


def key_quantiles(measures: dict[str, Array]) -> Array:
    """A few quantiles that stand for each distribution, [measure, year, level]."""
    ordered = np.sort(np.array([measures[name] for name in MEASURES], dtype=np.float32))
    return ordered[..., np.round(_LEVELS * (ordered.shape[-1] - 1)).astype(int)].astype(float)


def pooled_quantiles(quantile_sets: Array, levels: list[float]) -> Array:
    """Quantiles, [level, measure, year], of the mixture of the sets stacked on the first axis."""
    scores = special.ndtri((np.arange(200) + 0.5) / 200)
    spread = np.array([np.interp(scores, _SCORES, unit) for unit in np.eye(len(_SCORES))])
    by_cell = quantile_sets.reshape(len(quantile_sets), -1, len(_SCORES)).swapaxes(0, 1)
    found = [np.quantile(cell @ spread, levels, method="hazen") for cell in by_cell]
    return np.array(found).T.reshape(len(levels), *quantile_sets.shape[1:3])
