"""The one sampler: independent Metropolis chains on emcee, tuned in warm-up and then frozen."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stratalloc._checks import Array

_TAIL_DEGREES = 6  # of the Student t from which independent proposals come
_TARGET_ACCEPTANCE = 0.25
_TUNING_BATCH = 50


@dataclass(frozen=True)
class Chains:
    """Kept draws, (chain, draw, parameter), their log densities, and the share of moves taken."""

    values: Array
    log_density: Array
    acceptance: float

    def thinned(self, total: int) -> Array:
        """About `total` evenly spaced draws, as (chain, draw, parameter)."""
        chains, length, _ = self.values.shape
        each = min(length, -(-total // chains))
        return self.values[:, np.linspace(0, length - 1, each).round().astype(int)]


class _Proposal:
    """A normal random walk, or a Student t around the posterior mean, with one shape for both."""

    def __init__(self, centre: Array, covariance: Array) -> None:
        self.centre, self.root = centre, np.linalg.cholesky(covariance)
        self._whitening = np.linalg.inv(self.root).T
        self.scale = 2.38 / np.sqrt(len(centre))

    def walk(self, points: Array, rng: np.random.RandomState) -> tuple[Array, Array]:
        # emcee's GaussianMove would give every chain the same step, which spoils R-hat.
        steps = rng.standard_normal(points.shape) @ self.root.T
        return points + self.scale * steps, np.zeros(len(points))

    def jump(self, points: Array, rng: np.random.RandomState) -> tuple[Array, Array]:
        # This runs at every step, where scipy's multivariate_t took three times as long.
        spread = np.sqrt(_TAIL_DEGREES / rng.chisquare(_TAIL_DEGREES, (len(points), 1)))
        new = spread * rng.standard_normal(points.shape)
        old = (points - self.centre) @ self._whitening
        distance = np.log1p(np.square([new, old]).sum(axis=2) / _TAIL_DEGREES)
        log_ratio = (_TAIL_DEGREES + points.shape[1]) / 2 * (distance[0] - distance[1])
        return self.centre + new @ self.root.T, log_ratio

    def reshape(self, draws: Array, moves: float) -> None:
        """Move towards the draws' covariance, as far as their number of accepted moves warrants."""
        trust = moves / (moves + 5 * draws.shape[1] ** 2)
        observed = np.atleast_2d(np.cov(draws, rowvar=False))
        self.root = np.linalg.cholesky(trust * observed + (1 - trust) * self.root @ self.root.T)
        self._whitening = np.linalg.inv(self.root).T
        self.centre = draws.mean(axis=0)


def metropolis(
    log_density: Callable[[Array], Array],
    start: Array,
    covariance: Array,
    *,
    warmup: int,
    draws: int,
    thin: int = 1,
    jumps: float = 0.0,
    extend: Callable[[Chains], bool] | None = None,
    seed: int,
) -> Chains:
    """Sample a posterior.

    Parameters
    ----------
    log_density : maps (chain, parameter) to one value a chain, -inf outside the support.
    start : (chain, parameter), spread out and inside the support.
    covariance : a first guess at the posterior's covariance.
    warmup : steps of each chain that tune the proposal and are discarded.
    draws, thin : each chain keeps `draws` points, `thin` steps apart.
    jumps : the share of kept steps that propose independently of the current point. They mix far
        faster than a random walk when the posterior has few dimensions or is nearly normal.
    extend : shown the chains after each run of `draws`. While it returns True, another is added.
    """
    import emcee

    chains, size = start.shape
    proposal = _Proposal(start.mean(axis=0), covariance)
    walk, jump = emcee.moves.MHMove(proposal.walk), emcee.moves.MHMove(proposal.jump)
    random_state = np.random.RandomState(np.random.SeedSequence(seed).generate_state(4))
    state = emcee.State(start, random_state=random_state.get_state())

    def run(moves: list[tuple[object, float]], kept: int, thin: int) -> Chains:
        nonlocal state
        sampler = emcee.EnsembleSampler(chains, size, log_density, moves=moves, vectorize=True)
        sampler.log_prob_fn = log_density  # emcee's wrapper prints a traceback, even for Ctrl-C
        state = sampler.run_mcmc(state, kept, thin_by=thin, skip_initial_state_check=True)
        values = sampler.get_chain().swapaxes(0, 1)
        return Chains(values, sampler.get_log_prob().T, sampler.acceptance_fraction.mean())

    # Each window is twice the last, and forgets the earlier ones, which had not yet settled.
    for share in (1 / 16, 1 / 16, 1 / 8, 1 / 4, 1 / 2):
        batches, moves = [], 0.0
        for batch in range(max(1, round(share * warmup / _TUNING_BATCH))):
            tried = run([(walk, 1.0)], _TUNING_BATCH, 1)
            proposal.scale *= np.exp(
                2 * (tried.acceptance - _TARGET_ACCEPTANCE) / (batch + 1) ** 0.5
            )
            batches.append(tried.values[:, ::5].reshape(-1, size))
            moves += tried.acceptance * chains * _TUNING_BATCH
        proposal.reshape(np.concatenate(batches), moves)

    runs: list[Chains] = []
    while True:
        runs.append(run([(walk, 1 - jumps), (jump, jumps)], draws, thin))
        kept = Chains(
            np.concatenate([each.values for each in runs], axis=1),
            np.concatenate([each.log_density for each in runs], axis=1),
            float(np.mean([each.acceptance for each in runs])),
        )
        if extend is None or not extend(kept):
            return kept
