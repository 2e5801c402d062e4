"""What the three rules share: the investor's constants, and how states are taken."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stratalloc._checks import Array
from stratalloc._errors import InputError
from stratalloc.allocation._rule import EpsteinZin, Rule
from stratalloc.allocation._state import read_state
from stratalloc.calibration.qar import RATE, QarCalibration

_SWEEP = np.linspace(-2, 2, 21)  # standard deviations


class QarRule(Rule):
    """A state is (predictor, real rate, excess return), in levels: `centre` is subtracted here.

    A mapping, Series or DataFrame that holds the calibration's names is read by name.
    """

    calibration: QarCalibration
    assets = ("stock",)

    def __init__(self, calibration: QarCalibration, investor: EpsteinZin) -> None:
        if investor.eis != 1:
            raise InputError(
                f"eis is {investor.eis:g}, but the qar model is solved only for eis = 1; the var "
                "and volatility models take other values"
            )
        self.calibration, self.investor = calibration, investor
        self.mean_state, covariance = calibration.state_moments()
        self._discount = np.exp(-investor.time_preference / calibration.periods_per_year)
        # Turns a flow that is linear in the variables into its discounted expected sum.
        self._annuity = self._discount * np.linalg.inv(
            np.eye(3) - self._discount * calibration.slope.T
        )
        # Log value is exactly this vector times the variables, plus a function of the state.
        self._rate_value = self._annuity[:, RATE]
        steps = np.diag(np.sqrt(covariance.diagonal()))
        self._sweep = self.mean_state + steps[:, None] * _SWEEP[:, None]

    @abstractmethod
    def _weights(self, states: Array) -> Array:
        """One bounded weight to each row."""

    @abstractmethod
    def _myopic(self, states: Array) -> Array:
        """One bounded myopic weight to each row."""

    def weights(self, state: ArrayLike) -> Any:
        return self._at(self._weights, state)

    def myopic(self, state: ArrayLike) -> Any:
        return self._at(self._myopic, state)

    def consumption_wealth(self, state: ArrayLike) -> Any:
        return self._at(lambda states: np.full(len(states), 1 - self._discount), state)

    def _at(self, function: Callable[[Array], Array], state: ArrayLike) -> Any:
        """A float for one state, an array for many."""
        states = self._read(state)
        values = function(states.reshape(-1, 3))
        return values.reshape(states.shape[:-1]) if states.ndim > 1 else float(values[0])

    def _read(self, state: ArrayLike) -> Array:
        return read_state(state, self.calibration.names)

    def _bounded(self, weights: Array) -> Array:
        bounds = self.investor.weight_bounds
        return weights if bounds is None else np.clip(weights, *bounds)

    def _outcome(self, state: Array) -> dict[str, float]:
        year = self.calibration.periods_per_year
        return super()._outcome(state) | {
            "expected_excess_return": year * float(self.calibration.expected_return(state)),
            "return_volatility": year**0.5 * float(self.calibration.return_volatility(state)),
        }

    def _series(self) -> dict[str, Array]:
        """The weight as each variable moves alone, [variable, point]."""
        return {"sweep": self._weights(self._sweep.reshape(-1, 3)).reshape(3, -1)}

    def _solve_again(self, calibration: QarCalibration) -> "QarRule":
        rule = type(self)(calibration, self.investor, **self._settings())
        rule._sweep = self._sweep  # so that the curves of all draws share one axis
        return rule

    def _settings(self) -> dict[str, Any]:
        return {}
