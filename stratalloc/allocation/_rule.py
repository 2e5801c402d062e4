"""The form that the rules of the three analytical models share."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stratalloc._checks import Array, array
from stratalloc._errors import InputError
from stratalloc._types import State
from stratalloc.allocation._epstein_zin import CASH, EpsteinZin
from stratalloc.allocation._mandate import Mandate, check_assets
from stratalloc.allocation._recommendation import Forecast, Objective
from stratalloc.allocation._views import assumed_cash, unused_views


class Scenarios(NamedTuple):
    """Simulated markets as (period, path, ...): the state as each period opens, and its returns.

    A portfolio's gross return is exp(`log_bill`) (1 + weights . `excess`).
    """

    states: Array
    log_bill: Array
    excess: Array


class Rule(ABC):
    """A portfolio and consumption rule. Methods take one state, or many along the first axis.

    Attributes
    ----------
    calibration : the world that the rule was solved for, with the investor's expected returns.
    assets : the names of the risky assets, in the order of the weights.
    mean_state : the long-run mean of the state.
    warnings : sentences on what is approximate in this rule.
    """

    calibration: Any
    investor: EpsteinZin
    solver: str
    assets: Sequence[str]
    mean_state: Any
    warnings: Sequence[str] = ()
    _across_draws: Objective | None = None  # in a study, that of the recommended mix

    def __init__(self, calibration: Any, investor: EpsteinZin) -> None:
        self.investor, self.assets = investor, calibration.assets
        self._mandate = Mandate(investor, self.assets)
        self._holdings = _holdings(investor, self.assets)
        views = investor.expected_returns or {}
        self.warnings = (*self.warnings, *unused_views(views, self.assets))
        self._views = {asset: views[asset] for asset in self.assets if asset in views}
        self._cash_return = views.get(CASH) if self._views else None
        if self._views and self._cash_return is None:
            self._cash_return = cash = calibration._cash_return()
            source = "the model's usual bill return, which may be net of inflation"
            self.warnings = (*self.warnings, assumed_cash(cash, source))
        self.calibration = self._with_views(calibration)

    @abstractmethod
    def weights(self, state: State) -> Any:
        """Shares of wealth in the risky assets; the rest is in the short-term asset.

        Parameters
        ----------
        state : one state or many, in the form and units that the rule's class describes.
        """

    @abstractmethod
    def myopic(self, state: State) -> Any:
        """The weights of an investor who looks one period ahead.

        Parameters
        ----------
        state : one state or many, in the form and units that the rule's class describes.
        """

    def hedging(self, state: State) -> Any:
        """What looking further ahead adds to the myopic weights.

        Parameters
        ----------
        state : one state or many, in the form and units that the rule's class describes.
        """
        return self.weights(state) - self.myopic(state)

    def average_weights(self) -> Any:
        """Each weight's average over time. With bounds, it is not the weight at the mean state."""
        return np.mean(self.weights(self._typical_states()), axis=0)

    @abstractmethod
    def consumption_wealth(self, state: State) -> Any:
        """Consumption as a share of wealth, per period of the calibration.

        Parameters
        ----------
        state : one state or many, in the form and units that the rule's class describes.
        """

    @abstractmethod
    def _typical_states(self) -> Array:
        """Equally likely states that stand for the long run."""

    @abstractmethod
    def _forecast(self, worlds: Sequence[Any]) -> Forecast:
        """What each world expects of returns up to the investor's horizon."""

    @abstractmethod
    def _scenarios(
        self, world: Any, paths: int, rng: np.random.Generator, start: Array
    ) -> Scenarios:
        """Markets up to the investor's horizon."""

    def _path_weights(self, states: Array) -> Any:
        """The weights for a simulation, which asks for very many."""
        return self.weights(states)

    @property
    def _periods_per_year(self) -> int:
        return self.calibration.periods_per_year

    @property
    def _horizon(self) -> int:
        """In periods."""
        return round(self.investor.horizon_years * self._periods_per_year)

    def _with_views(self, world: Any) -> Any:
        if self._cash_return is None:
            return world
        cash = np.log1p(self._cash_return)
        try:
            return world._with_premia({a: np.log1p(x) - cash for a, x in self._views.items()})
        except InputError as error:
            raise InputError(f"with the investor's expected_returns, {error}") from None

    def _believed(self, draws: Sequence[Any]) -> tuple[list[int], list[Any]]:
        """The draws that can take the investor's expected returns: their positions, and them."""
        worlds = {}
        for position, draw in enumerate(draws):
            with contextlib.suppress(InputError):
                worlds[position] = self._with_views(draw)
        return list(worlds), list(worlds.values())

    def _outcome(self, state: Array) -> dict[str, float]:
        """The figures of a study's `outcome` group."""
        return {"consumption_wealth": np.asarray(self.consumption_wealth(state)).item()}

    def _series(self) -> dict[str, Array]:
        """Curves that a report shows with a band across draws."""
        return {}

    def _state_warnings(self, state: Array) -> list[str]:
        """What is doubtful about the weights at today's state."""
        return []

    @abstractmethod
    def _solve_again(self, calibration: Any) -> "Rule":
        """The same investor's rule in another world."""

    def _parts_by_asset(
        self, states: Any, parts: Sequence[str] = ("total", "myopic", "hedging")
    ) -> dict[str, Any]:
        """Weights under the names "asset, part", for one state or for many."""
        one_state = np.ndim(states) == np.ndim(self.mean_state) and np.ndim(states) < 2
        shape = (len(self.assets),) if one_state else (-1, len(self.assets))
        total = np.reshape(self.weights(states), shape).T
        myopic = np.reshape(self.myopic(states), shape).T
        values = {"total": total, "myopic": myopic, "hedging": total - myopic}
        return {
            f"{asset}, {part}": values[part][position]
            for position, asset in enumerate(self.assets)
            for part in parts
        }

    def __repr__(self) -> str:
        weights = zip(self.assets, np.ravel(self.weights(self.mean_state)), strict=True)
        usual = ", ".join(f"{asset} {weight:.1%}" for asset, weight in weights)
        return f"<{self.calibration.model} rule for {self.investor}: at the mean state {usual}>"


def _holdings(investor: EpsteinZin, assets: Sequence[str]) -> Array | None:
    if investor.holdings is None:
        return None
    check_assets("holdings", investor.holdings, [*assets, CASH])
    total = sum(investor.holdings.values())
    if CASH in investor.holdings and CASH not in assets and abs(total - 1) > 0.005:
        raise InputError(f"holdings add up to {total:.1%} of wealth with cash, not 100%")
    return np.array([investor.holdings.get(asset, 0.0) for asset in assets])


def state_today(rule: Rule, observed: pd.Series | None, start: Any) -> Array:
    """The state of the decision: `start` if given, else the last one `observed`, else the mean."""
    known = observed if start is None else start
    state = rule.mean_state if known is None else np.squeeze(np.asarray(known))
    return array("state", state, np.shape(rule.mean_state))
