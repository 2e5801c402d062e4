"""The parameters of a private-markets programme and of the markets around it."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np

from stratalloc._checks import Array, ArrayField, array, count, number, set_fields
from stratalloc._errors import InputError
from stratalloc._storage import read_json
from stratalloc.calibration._base import Calibration
from stratalloc.calibration.commitments import REGIMES
from stratalloc.calibration.pacing.families import ALL, family_of

FLOWS = ("calls", "payouts")
LAPSE_AGE = 6  # years; by then a fund's investment period is over
BUILT_IN_FILE = Path(__file__).with_name("built_in.json")

_SHARE = {"at_least": 0.0, "at_most": 1.0}
_SPREAD = {"at_least": 0.0, "at_most": 3.0}
_RETURN = {"above": -1.0, "below": 1.0}
# The axes and the bounds of each field.
_FIELDS: dict[str, tuple[tuple[str, ...], dict[str, float]]] = {
    "call_rate": (("strategy", "age"), {"above": 0.0, "at_most": 1.0}),
    "payout_rate": (("strategy", "age"), {"above": 0.0, "at_most": 1.0}),
    "private_return": (("strategy",), _RETURN),
    "stock_return": ((), _RETURN),
    "bond_return": ((), _RETURN),
    "recession_effect": (("flow",), {"above": 0.0}),
    "season": (("season", "flow"), {}),
    "level": (("strategy", "flow"), {}),
    "level_persistence": (("flow",), {"at_least": 0.0, "below": 1.0}),
    "shared_volatility": (("flow",), _SPREAD),
    "strategy_volatility": (("strategy", "flow"), _SPREAD),
    "quarter_volatility": (("flow",), _SPREAD),
    "lumpiness": (("flow",), _SHARE),
    "recallable_share": ((), {"at_least": 0.0, "below": 1.0}),
    "lapse_rate": ((), _SHARE),
    "stock_beta": (("strategy",), {}),
    "private_volatility": (("strategy",), _SHARE),
    "private_correlation": ((), _SHARE),
    "unreported_return": (("strategy", "lag"), {}),
    "stock_volatility": (("regime",), _SHARE),
    "recession_stock_gap": ((), _RETURN),
    "switch_probability": (("regime",), _SHARE),
    "secondary_price": (("regime",), {"above": 0.0, "at_most": 1.0}),
    "recession": ((), _SHARE),
}


@dataclass(frozen=True, eq=False)
class PacingCalibration(Calibration):
    r"""How funds call, grow and pay out, from today on. Rates are quarterly unless said otherwise.

    A fund of strategy :math:`s` and age :math:`a`, with uncalled capital :math:`U` and NAV
    :math:`N`, calls :math:`C = c_s(a) x_s U` and distributes :math:`D = d_s(a) y_s N`. Then

    .. math:: N' = R_s N + C - D, \qquad U' = U - (1 - \rho) C - \text{lapsed}

    The factors :math:`x, y` are the product of the regime, the season, a drifting level, a shock
    that lasts one quarter and the lumpiness of single funds. Fields marked "by flow" are pairs of
    (calls, payouts), and those marked "by regime" are (recession, expansion). One number may
    stand for a whole field. What is left out has no noise.

    Parameters
    ----------
    strategies : the names of the strategies.
    call_rate, payout_rate : :math:`c, d` in an expansion, by strategy and for each of `ages`.
    private_return, stock_return, bond_return : expected simple returns a year.
    ages : in years. Log rates are interpolated between them, and the last holds for ever.
    recession_effect : by flow, what multiplies the rates in a recession.
    season : by calendar quarter and flow, the log of what multiplies the rates.
    level : by strategy and flow, today's log distance of the rates from their curves.
    level_persistence : by flow, the share of the level that is left a quarter later.
    shared_volatility : by flow, the long-run standard deviation of the part of the level that all
        strategies share.
    strategy_volatility : by strategy and flow, the same for each strategy's own part.
    quarter_volatility : by flow, the standard deviation of the shared log shock that lasts one
        quarter.
    lumpiness : by flow, the variance of a single fund's rate over its mean.
    recallable_share : :math:`\rho`, the part of calls that does not use up the commitment,
        because it was recallable or was a fee outside it.
    lapse_rate : the share of uncalled capital that a fund releases, once it is six years old.
    stock_beta, private_volatility : by strategy, the true log return's exposure to stocks, and the
        standard deviation of the part that stocks do not explain.
    private_correlation : the correlation of that unexplained part between any two strategies.
    appraisal_weights : the share of a true return that is reported at once, a quarter later, and
        so on. :math:`R` is the reported return.
    unreported_return : by strategy, the unexpected log return already earned that each of the
        next quarters will report.
    stock_volatility : by regime, the standard deviation of the log stock return.
    recession_stock_gap : the mean log stock return in recessions less that in expansions.
    switch_probability : by regime, the chance of leaving it.
    secondary_price : by regime, the share of NAV that a forced sale brings.
    recession : the chance that the quarter just ended was in a recession.
    calendar_quarter : which quarter of the year that was, from 1 to 4.
    """

    model: ClassVar[str] = "pacing"

    strategies: tuple[str, ...]
    call_rate: ArrayField
    payout_rate: ArrayField
    private_return: ArrayField
    stock_return: float
    bond_return: float
    ages: ArrayField = (0.0,)
    recession_effect: ArrayField = 1.0
    season: ArrayField = 0.0
    level: ArrayField = 0.0
    level_persistence: ArrayField = 0.0
    shared_volatility: ArrayField = 0.0
    strategy_volatility: ArrayField = 0.0
    quarter_volatility: ArrayField = 0.0
    lumpiness: ArrayField = 0.0
    recallable_share: float = 0.0
    lapse_rate: float = 0.0
    stock_beta: ArrayField = 0.0
    private_volatility: ArrayField = 0.0
    private_correlation: float = 0.0
    appraisal_weights: ArrayField = (1.0,)
    unreported_return: ArrayField = 0.0
    stock_volatility: ArrayField = 0.0
    recession_stock_gap: float = 0.0
    switch_probability: ArrayField = (1.0, 0.0)
    secondary_price: ArrayField = (0.66, 0.90)
    recession: float = 0.0
    calendar_quarter: float = 4

    def __post_init__(self) -> None:
        names = self.strategies
        if not isinstance(names, list | tuple) or not all(isinstance(n, str) for n in names):
            raise InputError(f"strategies must be a list of names, not {names!r}")
        if not names or len(set(names)) < len(names) or {ALL, "total"} & set(names):
            raise InputError("strategies must have different names, other than 'all' and 'total'")
        ages = array("ages", self.ages, at_least=0, at_most=50)
        if ages.ndim != 1 or not ages.size or (np.diff(ages) <= 0).any():
            raise InputError("ages must be a rising list of years")
        weights = array("appraisal_weights", self.appraisal_weights, at_least=0)
        if weights.ndim != 1 or abs(weights.sum() - 1) > 1e-3:
            raise InputError("appraisal_weights must be a list that sums to 1")
        set_fields(self, strategies=tuple(names), ages=ages, appraisal_weights=weights)

        quarter = count("calendar_quarter", self.calendar_quarter, at_least=1)
        set_fields(self, calendar_quarter=number("calendar_quarter", quarter, at_most=4))

        sizes = {"strategy": len(names), "age": len(ages), "lag": len(weights) - 1, "season": 4}
        for name, (axes, bounds) in _FIELDS.items():
            value, shape = getattr(self, name), tuple(sizes.get(axis, 2) for axis in axes)
            if not shape:
                set_fields(self, **{name: number(name, value, **bounds)})
                continue
            if np.isscalar(value):
                value = np.full(shape, value)
            set_fields(self, **{name: array(name, value, shape, **bounds)})
        if not self.switch_probability.any():
            raise InputError("switch_probability must be positive in at least one regime")

    def _label(self, field: str, axis: int, position: int) -> str:
        match _FIELDS[field][0][axis] if field in _FIELDS else None:
            case "strategy":
                return self.strategies[position]
            case "age":
                return f"age {self.ages[position]:g}"
            case "season":
                return f"Q{position + 1}"
            case "flow":
                return FLOWS[position]
            case "regime":
                return REGIMES[position]
        return str(position)

    def _for(self, strategies: Sequence[str]) -> "PacingCalibration":
        """The same world for other strategies, each like its namesake or else like its family."""
        names = [name if name in self.strategies else family_of(name) for name in strategies]
        rows = [self.strategies.index(name) for name in names]
        chosen = {name: getattr(self, name)[rows] for name in _BY_STRATEGY}
        return self.replace(strategies=tuple(strategies), **chosen)

    def _extended(self, strategies: Sequence[str]) -> "PacingCalibration":
        """With those of `strategies` that are not held, on the built-in curves of their family.

        They start from the average level of the others, and earn the same beyond their beta.
        """
        new = [name for name in strategies if name not in self.strategies]
        if not new:
            return self
        usual = built_in()._for(new)
        premium = self.stock_return - self.bond_return
        beyond_beta = np.mean(self.private_return - self.stock_beta * premium)
        added = {
            "private_return": beyond_beta + usual.stock_beta * premium,
            "level": np.tile(self.level.mean(axis=0), (len(new), 1)),
            "strategy_volatility": usual.strategy_volatility,
            "stock_beta": usual.stock_beta,
            "private_volatility": usual.private_volatility,
            "unreported_return": np.tile(self.unreported_return.mean(axis=0), (len(new), 1)),
        }
        # A single age means that ages are unknown, and then the rates of middle age serve.
        ages = self.ages if len(self.ages) > 1 else np.array([LAPSE_AGE - 1.0])
        for name in ("call_rate", "payout_rate"):
            added[name] = np.exp(np.log(getattr(usual, name)) @ age_weights(usual.ages, ages).T)
        joined = {name: np.concatenate([getattr(self, name), added[name]]) for name in added}
        return self.replace(strategies=(*self.strategies, *new), **joined)


_BY_STRATEGY = [name for name, (axes, _) in _FIELDS.items() if "strategy" in axes]


def age_weights(knots: Array, ages: Array) -> Array:
    """The weights [age, knot] that interpolate a curve linearly, and hold it level at its ends."""
    return np.column_stack([np.interp(ages, knots, unit) for unit in np.eye(len(knots))])


@functools.cache
def built_in() -> PacingCalibration:
    """Every family's curves, estimated from public ledgers. The file says from which, and how."""
    return PacingCalibration(**read_json(BUILT_IN_FILE)["parameters"])
