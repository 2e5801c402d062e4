"""Simulates precision and returns in small steps."""

import math

import numpy as np

from stratalloc._checks import Array
from stratalloc._compile import compiled


@compiled()
def draw_paths(
    rng: np.random.Generator,
    first: Array,
    periods: int,
    period: float,
    law: tuple[float, ...],
    steps_per_year: int,
) -> tuple[Array, Array]:
    """Precision at each date and the log excess return between dates, a column to each path."""
    mean, kappa, theta, shape, rho, premium = law
    steps = math.ceil(period * steps_per_year)
    dt = period / steps
    kept = math.exp(-kappa * dt)
    unit = (1 - kept) * theta / (2 * shape)
    own = math.sqrt(1 - rho**2)
    precision, returns = np.empty((periods + 1, len(first))), np.zeros((periods, len(first)))
    for path, y in enumerate(first):
        precision[0, path] = y
        for t in range(periods):
            for _ in range(steps):
                # A noncentral chi-square is a shifted normal squared plus a central one.
                after = (math.sqrt(kept * y) + math.sqrt(unit) * rng.standard_normal()) ** 2
                after += 2 * unit * rng.standard_gamma(shape - 0.5)
                surprise = after - theta - kept * (y - theta)
                shared = surprise / math.sqrt(4 * unit * (kept * y + unit * shape))
                shock = rho * shared + own * rng.standard_normal()
                returns[t, path] += (mean + (premium - 0.5) / y) * dt + math.sqrt(dt / y) * shock
                y = after
            precision[t + 1, path] = y
    return precision, returns
