"""Independent posterior draws of a stationary VAR, its means included."""

from typing import NamedTuple

import numpy as np

from stratalloc._checks import Array
from stratalloc._errors import InputError
from stratalloc.calibration.var import is_stationary, square_root, stationary_covariance
from stratalloc.estimation.var.regression import Regression, information

_BATCH = 250
_BATCH_NUMBERS = 4_000_000  # in the largest array of a batch
_SWEEPS = 5
_LEAST_ACCEPTED = 0.01


class Posterior(NamedTuple):
    """Draws along the first axis, and the share of proposals that were not stationary."""

    slope: Array
    covariance: Array
    mean_error: Array
    rejected: float


def draw_posterior(fitted: Regression, shift: Array, draws: int, seed: int) -> Posterior:
    """Slopes and covariance under Jeffreys' prior, then the means given both.

    `shift` is added to every draw of the slopes; it is the bias correction, or zero.
    """
    rng = np.random.default_rng(seed)
    largest = fitted.deviations.size if fitted.free.all() else fitted.free.size**2
    batch = int(np.clip(_BATCH_NUMBERS // largest, 1, _BATCH))
    kept, accepted, proposed = [], 0, 0
    while accepted < draws:
        propose = _unrestricted if fitted.free.all() else _restricted
        slope, covariance = propose(fitted, batch, rng)
        stationary = is_stationary(slope + shift)
        slope, covariance = (slope + shift)[stationary], covariance[stationary]
        accepted, proposed = accepted + len(slope), proposed + batch
        if proposed >= 2000 and accepted < _LEAST_ACCEPTED * proposed:
            raise InputError(
                f"the system is all but explosive: only {accepted} of {proposed} posterior draws "
                "are stationary; use a longer sample or fewer persistent predictors"
            )
        if len(slope):
            root = square_root(mean_covariance(slope, covariance, len(fitted.deviations)))
            error = root @ rng.standard_normal((*root.shape[:2], 1))
            kept.append((slope, covariance, error[..., 0]))
    slope, covariance, error = (np.concatenate(part)[:draws] for part in zip(*kept, strict=True))
    return Posterior(slope, covariance, error, 1 - accepted / proposed)


def mean_covariance(slope: Array, covariance: Array, periods: int) -> Array:
    """The exact covariance of the mean of so many consecutive observations."""
    spread = stationary_covariance(slope, covariance)
    lagged = np.zeros_like(spread)
    for pairs in range(1, periods):  # Horner's rule for the sum of (periods - k) F^k Z
        lagged = slope @ (lagged + pairs * spread)
    return (periods * spread + lagged + lagged.mT) / periods**2


def _unrestricted(fitted: Regression, batch: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """The normal-inverse-Wishart posterior."""
    periods, size = fitted.lagged.shape
    covariance = _inverse_wishart(periods * fitted.covariance, periods - size, batch, rng)
    spread = np.linalg.cholesky(np.linalg.inv(fitted.lagged.T @ fitted.lagged))
    noise = np.linalg.cholesky(covariance) @ rng.standard_normal(covariance.shape) @ spread.T
    return fitted.slope + noise, covariance


def _restricted(fitted: Regression, batch: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Each draw ends its own Gibbs chain, which can be short: the two blocks barely interact."""
    free, lagged, residuals = fitted.free, fitted.lagged, fitted.residuals
    moments, cross, squares = lagged.T @ lagged, residuals.T @ lagged, residuals.T @ residuals
    change = np.zeros((batch, *free.shape))
    for _ in range(_SWEEPS):
        moved = squares - change @ cross.T - cross @ change.mT + change @ moments @ change.mT
        covariance = _inverse_wishart(moved, len(lagged), batch, rng)
        weight = np.linalg.inv(covariance)
        precision = information(weight, moments, free)
        noise = np.linalg.cholesky(precision) @ rng.standard_normal((batch, free.sum(), 1))
        score = (weight @ cross)[:, free, None]
        change[:, free] = np.linalg.solve(precision, score + noise)[..., 0]
    return fitted.slope + change, covariance


def _inverse_wishart(scale: Array, degrees: int, batch: int, rng: np.random.Generator) -> Array:
    """Draws for one scale, or for a stack of them: scipy draws for the identity, then we scale."""
    from scipy.stats import invwishart

    size = scale.shape[-1]
    standard = invwishart.rvs(degrees, np.eye(size), batch, rng).reshape(batch, size, size)
    root = np.linalg.cholesky(scale)
    return root @ standard @ root.mT
