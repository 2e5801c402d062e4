"""The posterior: independent blocks, each with its mode, its reliance on the data, and draws.

Regime switches are a Markov chain. Calls, payouts and bill returns are each the regime's mean plus
a normal AR(1) shock, which runs on through changes of regime and gaps. Call shocks are in
proportion to uncalled capital plus new commitments. The shocks' size, autocorrelation (-0.3 to
0.98) and relative size in recessions are integrated out, so a run of similar quarters in one
recession counts as little more than one observation.

Private and stock returns are jointly normal, with the expected private return filtered by equation
(13). A return between two distant reports is one observation of the sum of its quarters. As in the
paper, `mean_persistence` equals `return_feedback`; if they differ in the prior's centre, the
difference is kept and their sum is estimated.

Each block has 16 Metropolis chains. One that misses R-hat 1.01 or 400 effective draws is run again,
five times as long, and raises a warning if it still does.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from stratalloc._arviz import convergence, has_converged
from stratalloc._checks import Array
from stratalloc.estimation._sampling import metropolis
from stratalloc.estimation.commitments.prior import LABELS, Prior, to_points, to_values

CHAINS = 16
_STEP = 1e-4  # of finite differences, in the prior's units
_JUMPS = 0.85
_PATIENCE = 5


class Likelihood(Protocol):
    """Some of the data, as a function of the parameters at `where`."""

    where: list[int]
    guess: Array  # rough values from the data alone, NaN where they give none

    def __call__(self, values: Array) -> Array:
        """The log likelihood of each row of (draw, parameter)."""


@dataclass(frozen=True, eq=False)
class _Block:
    likelihood: Likelihood
    prior: Prior

    def log_likelihood(self, points: Array) -> Array:
        return self.likelihood(to_values(points, self.likelihood.where))

    def log_density(self, points: Array) -> Array:
        return self.log_likelihood(points) + self.prior.log_density(points, self.likelihood.where)

    def mode(self) -> Array:
        """The higher of the peaks reached from the prior's centre and from the data's guess."""
        from scipy.optimize import minimize

        where = self.likelihood.where
        centre, guess = self.prior.centre[where], to_points(self.likelihood.guess, where)
        unit = self.prior.unit[where]
        steps = np.diag(_STEP * unit)

        def objective(scaled: Array) -> tuple[float, Array]:
            point = scaled * unit
            height = self.log_density(np.vstack([point + steps, point - steps, point]))
            ahead, behind = height[:-1].reshape(2, -1)
            return -height[-1], (behind - ahead) / (2 * _STEP)

        starts = (centre, np.where(np.isnan(guess), centre, guess))
        peaks = [minimize(objective, s / unit, jac=True, options={"gtol": 1e-4}) for s in starts]
        return min(peaks, key=lambda peak: peak.fun).x * unit

    def covariance(self, point: Array) -> Array:
        """Of a normal approximation at `point`."""
        unit = self.prior.unit[self.likelihood.where]
        steps = np.diag(_STEP * unit)
        plus, minus = steps[:, None] + steps, steps[:, None] - steps
        corners = point + np.array([plus, -plus, minus, -minus])
        height = self.log_likelihood(corners.reshape(-1, len(point))).reshape(4, *steps.shape)
        information = (height[2] + height[3] - height[0] - height[1]) / (4 * _STEP**2)
        # Away from its own peak the likelihood can curve upwards, which is no information.
        sizes, axes = np.linalg.eigh(information)
        precision = self.prior.precision(point, self.likelihood.where) * unit**2
        scaled = np.linalg.inv(axes * np.maximum(sizes, 0) @ axes.T + np.diag(precision))
        return scaled * np.outer(unit, unit)

    def sample(self, mode: Array, length: int, thin: int, rng: np.random.Generator) -> Array:
        covariance = self.covariance(mode)
        with threadpool_limits(1):  # waking threads for such small matrices only costs time
            return metropolis(
                self.log_density,
                rng.multivariate_normal(mode, covariance, CHAINS, method="cholesky"),
                covariance,
                warmup=length * thin // 3,
                draws=length,
                thin=thin,
                jumps=_JUMPS,
                seed=int(rng.integers(2**32)),
            ).values


class Posterior:
    """A prior updated by likelihoods of separate parameters. The others keep their prior.

    Attributes
    ----------
    mode : the most probable point.
    sampled : the coordinates that some likelihood speaks of.
    """

    def __init__(self, likelihoods: Sequence[Likelihood], prior: Prior) -> None:
        self.prior, self.mode = prior, prior.centre.copy()
        self._blocks = [(each.where, _Block(each, prior)) for each in likelihoods]
        self.sampled = [i for each in likelihoods for i in each.where]
        for where, block in self._blocks:
            self.mode[where] = block.mode()

    def data_share(self) -> pd.Series:
        """One less how far each coordinate of the mode moves with its prior's centre."""
        share = np.zeros(len(LABELS))
        for where, block in self._blocks:
            mode = self.mode[where]
            share[where] = 1 - np.diag(block.covariance(mode)) * self.prior.precision(mode, where)
        return pd.Series(np.where(self.prior.flat, 1, share).clip(0, 1).round(4), LABELS)

    def sample(self, draws: int, seed: int, *, retry: bool = False) -> Array:
        """At least `draws` points, (chain, draw, coordinate), thinned to be nearly independent.

        With `retry`, a block that fails the convergence limits is run again, for longer.
        """
        rng, length = np.random.default_rng(seed), -(-draws // CHAINS)
        points = self.prior.draw((CHAINS, length), rng)
        for where, block in self._blocks:
            thin = 3 * len(where) // 2 + 1
            points[..., where] = block.sample(self.mode[where], length, thin, rng)
            if retry and not has_converged(mixing(points, where)):
                points[..., where] = block.sample(self.mode[where], length, _PATIENCE * thin, rng)
        return points


def mixing(points: Array, where: list[int]) -> pd.DataFrame:
    """R-hat and the effective sample size of some coordinates."""
    return convergence({LABELS[i]: points[..., i] for i in where})
