"""The coordinates in which the posterior is found, and the prior on them.

Every parameter lies in (0, 1) or in (-1, 1), and its coordinate is the logit of its place in that
range. So every point is a valid calibration.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, log_expit, logit

from stratalloc._checks import Array
from stratalloc.calibration.commitments import REGIMES, CommitmentCalibration

_SHARES = (
    "switch_probability",
    "call_rate_uncalled",
    "call_rate_new",
    "payout_rate",
    "secondary_price",
    "stock_volatility",
    "private_volatility",
)
_PAIRS = (*_SHARES, "log_risk_free", "stock_mean", "correlation", "private_intercept")
LABELS = [*(f"{name}[{regime}]" for name in _PAIRS for regime in REGIMES), "persistence"]
_LOWEST = np.where(np.arange(len(LABELS)) < 2 * len(_SHARES), 0.0, -1.0)
_MARGIN = 1e-3  # how far a centre on a bound is moved inside it
_FARTHEST = 30.0  # beyond this, a coordinate would round to its bound

# Student's t gives way when the data disagree. At this scale its 90% interval is a normal's.
_DEGREES, _SCALE = 5, 0.816
_RELATIVE_SPREAD = 0.25
# A mean near zero has no relative spread: these are about a quarter of the expansion values.
_ABSOLUTE_SPREAD = {
    "log_risk_free": 0.0013,
    "stock_mean": 0.006,
    "private_intercept": 0.01,
    "persistence": 0.15,
}


def positions(*names: str) -> list[int]:
    """Where these parameters stand among the coordinates."""
    return [i for name in names for i, label in enumerate(LABELS) if label.split("[")[0] == name]


def to_values(points: Array, where: list[int] | slice = slice(None)) -> Array:
    low = _LOWEST[where]
    return low + (1 - low) * expit(np.minimum(np.maximum(points, -_FARTHEST), _FARTHEST))


def to_points(values: Array, where: list[int] | slice = slice(None)) -> Array:
    low = _LOWEST[where]
    return logit(np.clip((values - low) / (1 - low), _MARGIN, 1 - _MARGIN))


@dataclass(frozen=True, eq=False)
class Prior:
    """Independent Student t distributions on the coordinates.

    The coordinate of `private_intercept` is that of the mean return it leads to, the intercept over
    one minus the persistence, so that doubt about the persistence is not doubt about the mean.

    Attributes
    ----------
    centre, unit : of each coordinate; `unit` is its scale at a strength of one.
    strength : multiplies the precision.
    gap : `mean_persistence` less `return_feedback`. Only their sum is estimated.
    flat : the coordinates whose parameter is instead uniform over its range.
    """

    centre: Array
    unit: Array
    strength: float
    gap: float
    flat: Array

    @classmethod
    def around(cls, calibration: CommitmentCalibration, strength: float) -> "Prior":
        values = np.append([getattr(calibration, name) for name in _PAIRS], calibration.persistence)
        values[positions("private_intercept")] /= 1 - calibration.persistence
        centre = to_points(values)
        values = to_values(centre)
        spread = _RELATIVE_SPREAD / np.maximum(1 - values, 0.7)
        for name, absolute in _ABSOLUTE_SPREAD.items():
            spread[positions(name)] = 2 * absolute  # near zero, a coordinate is twice its value
        correlation = positions("correlation")
        spread[correlation] = _RELATIVE_SPREAD * np.maximum(np.abs(centre[correlation]), 1)
        gap = float(np.clip(calibration.mean_persistence - calibration.return_feedback, -1, 1))
        return cls(centre, _SCALE * spread, strength, gap, np.zeros(len(LABELS), bool))

    @functools.cached_property
    def scale(self) -> Array:
        return self.unit / np.sqrt(self.strength)

    def log_density(self, points: Array, where: list[int]) -> Array:
        distance = (points - self.centre[where]) / self.scale[where]
        density = -(_DEGREES + 1) / 2 * np.log1p(distance**2 / _DEGREES)
        if self.flat.any():
            density = np.where(self.flat[where], log_expit(points) + log_expit(-points), density)
        return density.sum(axis=1)

    def precision(self, point: Array, where: list[int]) -> Array:
        """That of the normal prior which would pull on `point` as hard as this one does."""
        distance = point - self.centre[where]
        student = (_DEGREES + 1) / (_DEGREES * self.scale[where] ** 2 + distance**2)
        return np.where(self.flat[where], 2 * expit(point) * expit(-point), student)

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self.centre + self.scale * rng.standard_t(_DEGREES, (*shape, len(LABELS)))

    def calibration(self, point: Array) -> CommitmentCalibration:
        """The calibration at one point."""
        values = to_values(point)
        persistence = values[-1]
        pairs: dict[str, Any] = dict(zip(_PAIRS, values[:-1].reshape(-1, 2).tolist(), strict=True))
        intercept = np.multiply(pairs["private_intercept"], 1 - persistence)
        pairs["private_intercept"] = np.clip(intercept, _MARGIN - 1, 1 - _MARGIN)
        return CommitmentCalibration(
            **pairs,
            mean_persistence=(persistence + self.gap) / 2,
            return_feedback=(persistence - self.gap) / 2,
        )
