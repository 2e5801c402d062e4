"""Evenly spread points that stand for a normal distribution."""

import functools

import numpy as np

from stratalloc._checks import Array


@functools.cache
def normal_points(number: int, size: int) -> Array:
    """Sobol points in opposite pairs, with exactly zero mean and unit covariance."""
    from scipy.stats import qmc

    half = qmc.MultivariateNormalQMC(np.zeros(size), rng=0).random(number // 2)
    points = np.vstack([half, -half])
    return points @ np.linalg.inv(np.linalg.cholesky(points.T @ points / number)).T
