"""Simulated regimes, returns and levels of activity: all that funds have in common."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stratalloc._checks import Array
from stratalloc.calibration.pacing.parameters import PacingCalibration

Worlds = Mapping[str, Array]  # the numeric fields of several calibrations, a row to each


def stack(calibrations: Sequence[PacingCalibration]) -> dict[str, Array]:
    names = [f.name for f in dataclasses.fields(PacingCalibration) if f.name != "strategies"]
    return {name: np.array([getattr(world, name) for world in calibrations]) for name in names}


@dataclass(frozen=True)
class Stress:
    """What is imposed on the first quarters. Everything else stays as uncertain as before."""

    quarters: int = 0
    recession: bool = False
    stock_change: float | None = None  # the return of stocks over those quarters together
    payout_factor: float = 1.0


NO_STRESS = Stress()
STRESSES = {
    # A year is the mean length of a postwar US recession, and a quarter off stocks a usual fall.
    "recession": Stress(quarters=4, recession=True, stock_change=-0.25),
    "payouts_halve": Stress(quarters=8, payout_factor=0.5),
}


class Scenarios(NamedTuple):
    """Paths of the world. Arrays run by quarter, path and strategy, and returns are gross."""

    worlds: Worlds
    world: NDArray[np.intp]  # the row of `worlds` that each path lives in
    recession: NDArray[np.bool_]  # starts with the quarter just ended
    stock: Array
    bond: Array  # by path alone
    private: Array  # as reported
    factors: Array  # what multiplies the curves, with a last axis for calls and payouts

    @property
    def secondary_price(self) -> Array:
        low, high = self.worlds["secondary_price"][self.world].T
        return np.where(self.recession[1:], low, high)


class _Shocks:
    """Random numbers in mirrored pairs of paths. A longer horizon starts with the same ones."""

    def __init__(self, seed: Sequence[int], quarters: int, paths: int) -> None:
        self._rng = np.random.default_rng(list(seed))
        self._quarters, self._paths = quarters, paths

    def normal(self, *shape: int) -> Array:
        (stream,) = self._rng.spawn(1)
        half = stream.standard_normal((self._quarters + 1, (self._paths + 1) // 2, *shape))
        return np.concatenate([half, -half], axis=1)[:, : self._paths]


def draw_scenarios(
    worlds: Worlds, quarters: int, paths: int, seed: Sequence[int], stress: Stress = NO_STRESS
) -> Scenarios:
    """Each path lives in one of `worlds`. One seed gives the same shocks in any worlds."""
    row = np.arange(paths) % ((paths + 1) // 2) % len(worlds["recession"])
    own = {name: values[row] for name, values in worlds.items() if not name.endswith("_rate")}
    shocks = _Shocks(seed, quarters, paths)
    recession = _regimes(own, shocks, stress)
    surprise, stock = _stocks(own, recession[1:], shocks, stress)
    private = _private_returns(own, surprise, shocks)
    factors = _activity(own, recession[1:], shocks)
    factors[: stress.quarters, ..., 1] *= stress.payout_factor
    return Scenarios(
        worlds, row, recession, stock, (1 + own["bond_return"]) ** 0.25, private, factors
    )


def recession_share(switch_probability: Array) -> Array:
    """The long-run share of quarters that are in a recession."""
    return switch_probability[..., 1] / switch_probability.sum(axis=-1)


def _regimes(own: Worlds, shocks: _Shocks, stress: Stress) -> NDArray[np.bool_]:
    from scipy.special import ndtr

    uniform = ndtr(shocks.normal())
    recover, slump = own["switch_probability"].T
    recession = np.empty(uniform.shape, dtype=bool)
    recession[0] = uniform[0] < own["recession"]
    for t in range(1, len(uniform)):
        recession[t] = uniform[t] < np.where(recession[t - 1], 1 - recover, slump)
        if stress.recession and t <= stress.quarters:
            recession[t] = True
    return recession


def _drift(own: Worlds, yearly: Array, beta: Array) -> Array:
    """The mean log return [path, asset] that gives assets with these betas their expected returns.

    Regimes last, so their effect is taken over the long run: it is the largest eigenvalue of the
    transition matrix, once each regime is weighted by its expected return.
    """
    share = recession_share(own["switch_probability"])[:, None]
    recover, slump = own["switch_probability"].T[..., None]
    wide, calm = own["stock_volatility"].T[..., None]
    gap = own["recession_stock_gap"][:, None]
    bad = np.exp(beta * gap * (1 - share) + (beta * wide) ** 2 / 2)
    good = np.exp(-beta * gap * share + (beta * calm) ** 2 / 2)
    trace = (1 - recover) * bad + (1 - slump) * good
    determinant = (1 - recover - slump) * bad * good
    return np.log1p(yearly) / 4 - np.log(trace / 2 + np.sqrt(trace**2 / 4 - determinant))


def _stocks(
    own: Worlds, recession: NDArray[np.bool_], shocks: _Shocks, stress: Stress
) -> tuple[Array, Array]:
    """The log return's distance from its long-run mean, and the gross return."""
    drift = _drift(own, own["stock_return"][:, None], np.ones(1))[:, 0]
    mean = own["recession_stock_gap"] * (recession - recession_share(own["switch_probability"]))
    surprise = mean + np.where(recession, *own["stock_volatility"].T) * shocks.normal()[1:]
    if stress.stock_change is not None:
        imposed = np.log1p(stress.stock_change) / stress.quarters - drift
        surprise[: stress.quarters] += imposed - surprise[: stress.quarters].mean(axis=0)
    return surprise, np.exp(drift + surprise)


def _private_returns(own: Worlds, stock_surprise: Array, shocks: _Shocks) -> Array:
    beta, volatility = own["stock_beta"], own["private_volatility"]
    correlation = own["private_correlation"][:, None]
    rest = np.sqrt(correlation) * shocks.normal(1)[1:]
    rest = rest + np.sqrt(1 - correlation) * shocks.normal(beta.shape[1])[1:]
    true = beta * stock_surprise[..., None] + volatility * rest
    reported = np.zeros_like(true)
    for lag, weight in enumerate(own["appraisal_weights"].T[: len(true)]):
        reported[lag:] += weight[:, None] * true[: len(true) - lag]
    pending = np.moveaxis(own["unreported_return"], -1, 0)[: len(true)]
    reported[: len(pending)] += pending
    return np.exp(_drift(own, own["private_return"], beta) - volatility**2 / 2 + reported)


def _activity(own: Worlds, recession: NDArray[np.bool_], shocks: _Shocks) -> Array:
    level, persistence = own["level"], own["level_persistence"][:, None]
    news = own["shared_volatility"][:, None] * shocks.normal(1, 2)[1:]
    news = news + own["strategy_volatility"] * shocks.normal(level.shape[1], 2)[1:]
    news *= np.sqrt(1 - persistence**2)
    levels = np.empty_like(news)
    for t in range(len(news)):
        level = levels[t] = persistence * level + news[t]
    levels += own["quarter_volatility"][:, None] * shocks.normal(1, 2)[1:]
    levels += recession[..., None, None] * np.log(own["recession_effect"])[:, None]
    seasons = (int(own["calendar_quarter"][0]) + np.arange(len(levels))) % 4
    levels += own["season"][:, seasons].swapaxes(0, 1)[:, :, None]
    return np.exp(levels)


def average_scenario(world: PacingCalibration, quarters: int) -> Scenarios:
    """One path on which returns and activity stay at their long-run means."""
    share = recession_share(world.switch_probability)
    variance = world.shared_volatility**2 + world.strategy_volatility**2
    variance += world.quarter_volatility**2
    factor = np.exp(variance / 2) * (1 - share + share * world.recession_effect)
    factor *= np.exp(world.season).mean(axis=0)
    shape = (quarters, 1, len(world.strategies))
    return Scenarios(
        stack([world]),
        np.zeros(1, dtype=np.intp),
        np.zeros((quarters + 1, 1), dtype=bool),
        np.full((quarters, 1), (1 + world.stock_return) ** 0.25),
        np.full(1, (1 + world.bond_return) ** 0.25),
        np.full(shape, (1 + world.private_return) ** 0.25),
        np.full((*shape, 2), factor),
    )
