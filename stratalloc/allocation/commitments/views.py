"""Moves a calibration's mean returns to the investor's own expectations.

Both regimes' mean log returns move by the one amount that makes the expected simple return over a
year equal to the view. Every draw moves by the point estimate's amount.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stratalloc.calibration.commitments import CommitmentCalibration

ASSETS = ("stock", "private", "bond")
_RUN_IN = 200  # quarters, after which the first expected return is forgotten


class Shift(NamedTuple):
    """What is added to each mean log return a quarter, in both regimes.

    The point estimate's shift also moves every draw, so that the draws keep their spread.
    """

    stock: float = 0.0
    private: float = 0.0
    bond: float = 0.0

    def applied_to(self, world: CommitmentCalibration) -> CommitmentCalibration:
        if not any(self):
            return world
        intercept = np.add(world.private_intercept, self.private * (1 - world.persistence))
        return world.replace(
            stock_mean=np.add(world.stock_mean, self.stock),
            private_intercept=intercept,
            log_risk_free=np.add(world.log_risk_free, self.bond),
        )


def stated(views: Mapping[str, float] | None) -> dict[str, float]:
    """The views that this model uses. Its bonds are riskless, so a view of cash can stand in."""
    given = dict(views or {})
    if "cash" in given:
        given.setdefault("bond", given["cash"])
    return {name: given[name] for name in ASSETS if name in given}


def shift_to(views: Mapping[str, float] | None, world: CommitmentCalibration) -> Shift:
    if not (wanted := stated(views)):
        return Shift()
    own = yearly_returns(world)
    return Shift(**{name: math.log((1 + x) / (1 + own[name])) / 4 for name, x in wanted.items()})


def yearly_returns(world: CommitmentCalibration) -> dict[str, float]:
    """Each asset's expected simple return over a year that starts in a random regime."""
    return {
        "stock": _yearly(world, world.stock_mean, world.stock_volatility),
        "private": _yearly(
            world,
            world.private_intercept,
            world.private_volatility,
            world.persistence,
            world.return_feedback,
        ),
        "bond": _yearly(world, world.log_risk_free, 0.0),
    }


def _yearly(
    world: CommitmentCalibration,
    intercept: ArrayLike,
    volatility: ArrayLike,
    persistence: float = 0.0,
    feedback: float = 0.0,
) -> float:
    """Works backwards: the expected gross return is scale[regime] * exp(slope * expected)."""
    chain, scale, slope = world.transition(), np.ones(2), 0.0
    for counted in [1] * 4 + [0] * _RUN_IN:
        scale = chain @ (scale * np.exp(slope * np.asarray(intercept)))
        scale *= np.exp(((counted + feedback * slope) * np.asarray(volatility)) ** 2 / 2)
        slope = counted + persistence * slope
    return float(world.regime_shares() @ scale - 1)
