"""The likelihood of regime switches, and of rates that persistent shocks push off their mean.

Today's level of calls, and of payouts, comes from the errors of the last 40 quarters. They are
split into noise and an AR(1) with a coefficient of 0.9, whose share of their variance is 0, 25%,
50% or 75%, weighted by likelihood. The slow part's value today is the gap.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from stratalloc._checks import Array
from stratalloc.estimation.commitments.prior import positions

# The prior of the shocks, as a grid: their autocorrelation, and their size in recessions over
# that in expansions. Their overall size has Jeffreys' prior and integrates out exactly.
_AUTOCORRELATIONS = np.append(np.linspace(-0.3, 0.95, 26), 0.98)
_LOG_RATIOS = np.linspace(-1.5, 1.5, 7)
_LOG_RATIO_SPREAD = 0.6
_MOST_NOISE = 3.0
_LEAST_MEAN = 1e-4
# Today's level is the slow part of the recent errors. Its share of their variance is unknown.
_RECENT = 40  # quarters
_SLOW_PERSISTENCE = 0.9  # about as lasting as the calibration's gap, which closes in five years
_SLOW_SHARES = (0.0, 0.25, 0.5, 0.75)
_RECESSION_DOUBT = 4.0  # a recession's own mean is uncertain, so its errors say less of the level
_LOWEST_GAP = -0.9


class Switches:
    """How often each regime was left, out of the quarters spent in it."""

    where = positions("switch_probability")

    def __init__(self, recession: pd.Series) -> None:
        regime = (~recession).to_numpy(int)
        self.chances = np.bincount(regime[:-1], minlength=2)
        self.exits = np.bincount(regime[:-1], np.diff(regime) != 0, minlength=2)
        with np.errstate(invalid="ignore"):
            self.guess = self.exits / self.chances

    def __call__(self, values: Array) -> Array:
        return np.log(values) @ self.exits + np.log1p(-values) @ (self.chances - self.exits)


class Rates:
    """A regression by regime whose errors are a stationary AR(1), across regimes and gaps alike.

    Parameters
    ----------
    observed : the rate in each quarter, NaN where unknown.
    regressors : what each parameter, by its name, multiplies.
    recession : which regime's parameters apply in each quarter.
    size : what the standard deviation of a quarter's error is proportional to.
    resolution : an error too small to mean anything. It keeps exact data from giving a spike.
    """

    def __init__(
        self,
        observed: pd.Series,
        regressors: dict[str, pd.Series | float],
        recession: pd.Series,
        *,
        size: pd.Series | float = 1.0,
        resolution: float,
    ) -> None:
        self.names = list(regressors)
        self.where = positions(*regressors)
        self.known = observed.notna().to_numpy()
        columns = [
            x * in_regime for x in regressors.values() for in_regime in (recession, ~recession)
        ]
        self._design = np.column_stack(columns).astype(float)[self.known]
        target = observed.to_numpy()[self.known]
        self._target, self._recession = target, recession.to_numpy()[self.known]
        self._fitted = np.linalg.lstsq(self._design, target)[0]
        self.guess = np.where(self._design.any(axis=0), self._fitted, np.nan)
        residual = target - self._design @ self._fitted
        self.exact = bool(residual.std() < resolution)

        grid = (np.zeros(1), np.zeros(1)) if self.exact else (_AUTOCORRELATIONS, _LOG_RATIOS)
        autocorrelation, log_ratio = map(np.ravel, np.meshgrid(*grid))
        relative = np.exp(np.outer(log_ratio, recession[self.known]))
        self._size = np.broadcast_to(size, self.known.shape)[self.known] * relative
        self._carry = autocorrelation[:, None] ** np.diff(np.flatnonzero(self.known), prepend=0)
        self._carry[:, 0] = 0
        self._news = np.sqrt(1 - self._carry**2)
        self._autocorrelation = autocorrelation

        # Sums of squares are taken around least squares, so that small ones keep their digits.
        scaled = np.column_stack([residual, self._design]) / self._size[..., None]
        white = (scaled - self._carry[..., None] * np.roll(scaled, 1, 1)) / self._news[..., None]
        moments = white.swapaxes(1, 2) @ white
        moments[:, 0, 0] += resolution**2 * np.sum((self._size * self._news) ** -2, axis=1)
        self._moments = moments.reshape(len(moments), -1).T
        log_prior = -0.5 * (log_ratio / _LOG_RATIO_SPREAD) ** 2
        self._log_weight = log_prior - np.log(self._size * self._news).sum(axis=1)

    def _on_grid(self, values: Array) -> tuple[Array, Array]:
        """The sum of squared innovations and the log likelihood, each (draw, grid point)."""
        shift = np.ones((len(values), 1 + len(self.where)))
        shift[:, 1:] = self._fitted - values
        squares = (shift[:, :, None] * shift[:, None]).reshape(len(values), -1) @ self._moments
        return squares, self._log_weight - len(self._design) / 2 * np.log(squares)

    def __call__(self, values: Array) -> Array:
        on_grid = self._on_grid(values)[1]
        top = on_grid.max(axis=1, keepdims=True)
        return top[:, 0] + np.log(np.exp(on_grid - top).sum(axis=1))

    def _draw_shocks(self, values: Array, rng: np.random.Generator) -> tuple[Any, Array]:
        """For each draw of the parameters, a grid point and a size from their posterior."""
        squares, on_grid = self._on_grid(values)
        chosen = np.argmax(on_grid + rng.gumbel(size=on_grid.shape), axis=1)
        total = squares[np.arange(len(values)), chosen]
        return chosen, np.sqrt(total / rng.chisquare(len(self._design), len(values)))

    def shocks(self, values: Array, rng: np.random.Generator | None = None) -> Array:
        """The shocks' size, their autocorrelation and today's gap from the mean, (draw, 3).

        The size is that of the recent errors, as a share of today's rate: a programme grows less
        noisy as it gains funds. With `rng` they are drawn, and otherwise they are best estimates.
        """
        if self.exact:
            return np.zeros((len(values), 3))
        means = np.maximum(values @ self._design[-_RECENT:].T, _LEAST_MEAN)
        errors = self._target[-_RECENT:] - means
        size = errors.std(axis=1, ddof=1)
        gap = self._gap(errors / means, rng)
        if rng is None:
            autocorrelation = softmax(self._on_grid(values)[1], axis=1) @ self._autocorrelation
        else:
            autocorrelation = self.autocorrelation(values, rng)
            freedom = errors.shape[1] - 1
            size *= np.sqrt(freedom / rng.chisquare(freedom, len(values)))
        noise = np.minimum(size / (means.mean(axis=1) * (1 + gap)), _MOST_NOISE)
        return np.column_stack([noise, autocorrelation, gap])

    def _gap(self, errors: Array, rng: np.random.Generator | None) -> Array:
        """The lasting part of today's relative error, for each row of recent `errors`.

        One quarter is too noisy to show it, so the errors are split into a slow AR(1) and noise.
        """
        ago = np.flatnonzero(self.known[::-1])[::-1][-_RECENT:]
        slow = _SLOW_PERSISTENCE ** np.abs(ago[:, None] - ago)
        fast = np.diag(np.where(self._recession[-_RECENT:], _RECESSION_DOUBT, 1.0))
        gaps, spreads, log_likelihoods = np.empty((3, len(_SLOW_SHARES), len(errors)))
        for row, share in enumerate(_SLOW_SHARES):
            covariance, with_today = (
                share * slow + (1 - share) * fast,
                share * _SLOW_PERSISTENCE**ago,
            )
            inverse = np.linalg.inv(covariance)
            variance = np.maximum((errors @ inverse * errors).mean(axis=1), 1e-300)
            gaps[row] = errors @ inverse @ with_today
            spreads[row] = np.sqrt(variance * (share - with_today @ inverse @ with_today))
            log_determinant = np.linalg.slogdet(covariance)[1]
            log_likelihoods[row] = -(log_determinant + len(ago) * np.log(variance)) / 2
        if rng is None:
            gap = (softmax(log_likelihoods, axis=0) * gaps).sum(axis=0)
        else:
            chosen = np.argmax(log_likelihoods + rng.gumbel(size=gaps.shape), axis=0)
            gap = np.choose(chosen, gaps + spreads * rng.standard_normal(len(errors)))
        return np.maximum(gap, _LOWEST_GAP)

    def autocorrelation(self, values: Array, rng: np.random.Generator) -> Array:
        """Draws of the shocks' autocorrelation."""
        return self._autocorrelation[self._draw_shocks(values, rng)[0]]

    def replicate(self, values: Array, rng: np.random.Generator) -> Array:
        """A simulated history for each draw, (draw, quarter), NaN where the data are."""
        chosen, size = self._draw_shocks(values, rng)
        carry = self._carry[chosen]
        shocks = self._news[chosen] * rng.standard_normal(carry.shape)
        for t in range(1, shocks.shape[1]):
            shocks[:, t] += carry[:, t] * shocks[:, t - 1]
        history = np.full((len(values), len(self.known)), np.nan)
        history[:, self.known] = (
            values @ self._design.T + size[:, None] * self._size[chosen] * shocks
        )
        return history
