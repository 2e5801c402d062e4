"""The certainty equivalent under power utility."""

import numpy as np

from stratalloc._checks import Array

LOG_UTILITY = 1e-5  # this close to a risk aversion of 1, rounding would swamp the difference


def log_certainty_equivalent(
    log_wealth: Array, risk_aversion: float, weight: Array | None = None
) -> Array:
    """The sure log wealth that is as good as the outcomes along the last axis."""
    size = log_wealth.shape[-1]
    chances = np.full(size, 1 / size) if weight is None else weight / weight.sum()
    power = 1 - risk_aversion
    if abs(power) < LOG_UTILITY:
        return log_wealth @ chances
    # Every Bellman step comes here, and scipy's logsumexp took 9 to 14 times as long.
    scaled = power * log_wealth
    largest = scaled.max(axis=-1, keepdims=True)
    return (largest[..., 0] + np.log(np.exp(scaled - largest) @ chances)) / power


def certainty_equivalent(wealth: Array, risk_aversion: float, weight: Array | None = None) -> float:
    """The sure wealth that is as good as these outcomes."""
    logs = np.log(np.asarray(wealth, dtype=float))
    return float(np.exp(log_certainty_equivalent(logs, risk_aversion, weight)))
