"""The circular block bootstrap, which scipy, statsmodels and linearmodels do not offer."""

import numpy as np
from numpy.typing import NDArray


def block_resamples(
    periods: int, block: int, resamples: int, rng: np.random.Generator
) -> NDArray[np.int64]:
    """The periods in each resample, [resample, period]: runs of `block` that wrap round the end."""
    starts = rng.integers(periods, size=(resamples, -(-periods // block), 1))
    return (starts + np.arange(block)).reshape(resamples, -1)[:, :periods] % periods
