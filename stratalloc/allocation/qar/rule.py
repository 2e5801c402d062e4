"""What the three rules share: the investor's constants, and how states are taken."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from stratalloc._checks import Array
from stratalloc._errors import InputError
from stratalloc._types import State
from stratalloc.allocation._epstein_zin import EpsteinZin
from stratalloc.allocation._normal_points import normal_points
from stratalloc.allocation._recommendation import Forecast
from stratalloc.allocation._rule import Rule, Scenarios
from stratalloc.allocation._state import read_state
from stratalloc.allocation.qar.horizon import forecast, scenarios
from stratalloc.calibration.qar import RATE, QarCalibration
from stratalloc.calibration.var import square_root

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
        super().__init__(calibration, investor)
        calibration = self.calibration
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

    def weights(self, state: State) -> Any:
        """The share of wealth in stocks; the rest is in cash.

        Parameters
        ----------
        state : the predictor in its own units, then the real rate and the last excess return in
            decimals per period; or a row to each state.
        """
        return self._at(self._weights, state)

    def myopic(self, state: State) -> Any:
        """The stock weight of an investor who looks one period ahead.

        Parameters
        ----------
        state : the predictor in its own units, then the real rate and the last excess return in
            decimals per period; or a row to each state.
        """
        return self._at(self._myopic, state)

    def consumption_wealth(self, state: State) -> Any:
        """Consumption per period, as a share of wealth.

        Parameters
        ----------
        state : the predictor in its own units, then the real rate and the last excess return in
            decimals per period; or a row to each state.
        """
        return self._at(lambda states: np.full(len(states), 1 - self._discount), state)

    def _at(self, function: Callable[[Array], Array], state: State) -> Any:
        """A float for one state, an array for many."""
        states = self._read(state)
        values = function(states.reshape(-1, 3))
        return values.reshape(states.shape[:-1]) if states.ndim > 1 else float(values[0])

    def _read(self, state: State) -> Array:
        return read_state(state, self.calibration.names)

    def _bounded(self, weights: Array) -> Array:
        return np.clip(weights, *self._mandate.interval())

    def _typical_states(self) -> Array:
        spread = square_root(self.calibration.state_moments()[1])
        return self.mean_state + normal_points(128, 3) @ spread.T

    def _forecast(self, worlds: Sequence[QarCalibration]) -> Forecast:
        return forecast(worlds, self._horizon)

    def _scenarios(
        self, world: QarCalibration, paths: int, rng: np.random.Generator, start: Array
    ) -> Scenarios:
        return scenarios(world, self._horizon, paths, rng, start)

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
