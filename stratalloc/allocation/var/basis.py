"""The functions of the state from which a bounded investor's log value is built."""

import numpy as np

from stratalloc._checks import Array
from stratalloc.allocation.var.equations import Equations

_BAD_RUN = 1.5  # the mean square, a year, of the run of shocks that the cloud allows for
_WIDEST = 3.0  # the cloud's standard deviation over the long run's
_KNOTS = np.linspace(-1.6, 1.6, 9)  # in the cloud's standard deviations, like the next
_SMOOTHING = 0.3
_FADE = 0.7  # in long-run standard deviations
_CURVED = 8  # how many combinations of the variables enter the quadratics


class Basis:
    """Quadratics, and smoothed hinges in each asset's discounted sum of expected returns.

    Quadratics alone are exact without bounds. The hinges let value level off where an asset is no
    longer held. Each function depends on the state less its mean, x, through one of `directions`,
    so its mean and its mean slope next period are known in closed form.

    Attributes
    ----------
    root, inverse_root : in the long run x is `root` s, for a standard normal s with `size` entries.
    wide_root : the same for the cloud of states over which value must be right. A cautious investor
        dwells on where a lasting run of bad shocks would lead, so it is wider for slow variables.
    """

    def __init__(self, equations: Equations, discount: float) -> None:
        self._slope, Z = equations.F, equations.Z
        scale = np.sqrt(np.where(np.diag(Z) > 0, np.diag(Z), 1.0))
        sizes, vectors = np.linalg.eigh(Z / np.outer(scale, scale))
        sizes, vectors = sizes[sizes > 1e-9], vectors[:, sizes > 1e-9]
        self.root, self.size = scale[:, None] * vectors * np.sqrt(sizes), len(sizes)
        self.inverse_root = (vectors / np.sqrt(sizes)).T / scale
        # The combinations that matter most to a timer of markets come first.
        timing = self.root.T @ equations.timing_value(discount) @ self.root
        axes = np.linalg.eigh(-timing)[1].T @ self.inverse_root
        first, second = np.triu_indices(min(self.size, _CURVED))
        polynomial = np.vstack([0 * axes[:1], axes, (axes[first] + axes[second]) / 2])

        lasting = np.linalg.inv(equations.identity - discount * self._slope)
        reach, annuity = self.inverse_root @ lasting, self._slope @ lasting
        sizes, vectors = np.linalg.eigh(reach @ equations.S @ reach.T / equations.periods_per_year)
        self.wide_root = (
            self.root @ vectors * np.sqrt(1 + _BAD_RUN * sizes.clip(0)).clip(max=_WIDEST)
        )

        spreads = np.linalg.norm(equations.H @ annuity @ self.root, axis=1)
        moving = spreads > 1e-12
        self._outlooks = equations.H[moving] @ annuity / spreads[moving, None]

        hinged = self._outlooks / np.linalg.norm(self._outlooks @ self.wide_root, axis=1)[:, None]
        self.directions = np.vstack([polynomial, hinged.repeat(len(_KNOTS), axis=0)])
        knots = np.tile(_KNOTS, moving.sum())
        self._offsets = np.concatenate([[1.0], np.zeros(len(polynomial) - 1), knots])
        self._squares = (..., slice(1 + self.size, len(polynomial)))
        self._hinges = (..., slice(len(polynomial), None))
        self._news = ((self.directions @ equations.S) * self.directions).sum(axis=1).clip(0)

    def now(self, x: Array) -> tuple[Array, Array]:
        """Each function's value, and its slope along its direction."""
        return self._smoothed(x, 0 * self._news)

    def ahead(self, x: Array) -> tuple[Array, Array]:
        """What is expected of those next period."""
        return self._smoothed(x @ self._slope.T, self._news)

    def within(self, x: Array, edge: float) -> Array:
        """Fades from 1 to 0 as any asset's outlook passes `edge` standard deviations."""
        from scipy.special import ndtr

        return ndtr((edge - np.abs(x @ self._outlooks.T)) / _FADE).prod(axis=-1, keepdims=True)

    def _smoothed(self, x: Array, variance: Array) -> tuple[Array, Array]:
        from scipy.special import ndtr

        u, squares, hinges = x @ self.directions.T + self._offsets, self._squares, self._hinges
        values, slopes = u.copy(), np.ones_like(u)
        values[squares], slopes[squares] = u[squares] ** 2 + variance[squares], 2 * u[squares]
        width = np.sqrt(_SMOOTHING**2 + variance[hinges])
        z = u[hinges] / width
        slopes[hinges] = ndtr(z)
        values[hinges] = width * (z * slopes[hinges] + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))
        return values, slopes
