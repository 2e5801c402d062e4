"""Spectral GMM: estimation from a characteristic function, where the density is unknown."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stratalloc._checks import Array, array
from stratalloc._errors import InputError
from stratalloc.estimation._moments import MeanMatching


class SpectralGmm(MeanMatching):
    r"""Matches a model's characteristic function to a sample's, as in Chacko and Viceira (1999).

    Each frequency gives two conditions, the real and the imaginary part of equation (29):

    .. math:: E[\exp(i \omega' x_t) - \phi(\omega; \theta)] = 0

    Parameters
    ----------
    data : one series (n,), or several (n, d) for a joint law, such as a series and its lag.
    characteristic_function : called as `f(frequencies, *parameters)`; returns k complex numbers.
    frequencies : k frequencies, of shape (k,) for one series and (k, d) for several. They are most
        informative near 1 / standard deviation. Far below that, they only repeat the mean and the
        variance.
    lags : the number of lags in the Newey-West covariance, or 0 for independent data. By default it
        is 4 (n / 100)^(2/9).

    Examples
    --------
    >>> def normal(w, mean, sd):
    ...     return np.exp(1j * w * mean - (w * sd) ** 2 / 2)
    >>> sample = np.random.default_rng(0).normal(1, 2, size=1000)
    >>> model = estimation.SpectralGmm(sample, normal, [0.25, 0.5], lags=0)
    >>> fit = model.fit({"mean": 0, "sd": 1}, bounds={"sd": (0, None)})
    """

    def __init__(
        self,
        data: ArrayLike,
        characteristic_function: Callable[..., Any],
        frequencies: ArrayLike,
        *,
        lags: int | None = None,
    ) -> None:
        sample, omega = array("data", data), np.atleast_1d(array("frequencies", frequencies))
        if omega.ndim == 1 and sample.shape[1:] == (1,):
            sample = sample[:, 0]
        if sample.ndim not in (1, 2) or sample.shape[1:] != omega.shape[1:] or not omega.size:
            raise InputError(
                "data and frequencies must have shapes (n,) and (k,), or (n, d) and (k, d), not "
                f"{sample.shape} and {omega.shape}"
            )

        def expected(parameters: Array) -> Array:
            values = np.ravel(characteristic_function(omega, *parameters))
            if len(values) != len(omega):
                raise InputError(
                    f"the characteristic function gave {len(values)} values for {len(omega)} "
                    "frequencies"
                )
            return real_parts(values)

        angles = np.outer(sample, omega) if sample.ndim == 1 else sample @ omega.T
        super().__init__(real_parts(np.exp(1j * angles)), expected, lags)


def real_parts(values: Any) -> Array:
    """Real parts and then imaginary parts, along the last axis."""
    return np.concatenate([values.real, values.imag], axis=-1)
