"""What the three analytical models share: their investor, and the form of their rules."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stratalloc._checks import Array, array, number, set_fields
from stratalloc._errors import InputError
from stratalloc._warnings import Caution
from stratalloc.allocation._assessment import Assessment
from stratalloc.allocation._investor import Investor
from stratalloc.allocation._solver import Solver, World


@dataclass(frozen=True)
class EpsteinZin(Investor):
    r"""An infinitely lived investor with recursive preferences.

    Parameters
    ----------
    risk_aversion : :math:`\gamma`.
    eis : elasticity of intertemporal substitution, :math:`\psi`.
    time_preference : a continuous annual rate.
    weight_bounds : (lowest, highest) weight of each risky asset. (0, 1) rules out
        shorting and borrowing; None allows any position.
    """

    risk_aversion: float
    eis: float = 1.0
    time_preference: float = 0.06
    weight_bounds: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        for name in ("risk_aversion", "eis", "time_preference"):
            set_fields(self, **{name: number(name, getattr(self, name), above=0)})
        number("time_preference (a decimal rate)", self.time_preference, below=1)
        if self.weight_bounds is not None:
            lowest, highest = array("weight_bounds", self.weight_bounds, (2,)).tolist()
            if lowest > highest:
                raise InputError(f"weight_bounds must be (lowest, highest), not {lowest, highest}")
            set_fields(self, weight_bounds=(lowest, highest))


class Rule(ABC):
    """A portfolio and consumption rule. Methods take one state, or many along the first axis.

    Attributes
    ----------
    assets : the names of the risky assets, in the order of the weights.
    mean_state : the state at which long-run weights are quoted.
    warnings : sentences on what is approximate in this rule.
    """

    calibration: Any
    investor: EpsteinZin
    solver: str
    assets: Sequence[str]
    mean_state: Any
    warnings: Sequence[str] = ()

    @abstractmethod
    def weights(self, state: ArrayLike) -> Any:
        """Shares of wealth in the risky assets; the rest is in the short-term asset."""

    @abstractmethod
    def myopic(self, state: ArrayLike) -> Any:
        """The weights of an investor who looks one period ahead."""

    def hedging(self, state: ArrayLike) -> Any:
        """What looking further ahead adds to the myopic weights."""
        return self.weights(state) - self.myopic(state)

    @abstractmethod
    def consumption_wealth(self, state: ArrayLike) -> Any:
        """Consumption as a share of wealth, per period of the calibration."""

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
        long_run = ", ".join(f"{asset} {weight:.1%}" for asset, weight in weights)
        return f"<{self.calibration.model} rule for {self.investor}: in the long run {long_run}>"


RuleType = TypeVar("RuleType", bound=Rule)


def state_today(rule: Rule, observed: pd.Series | None, start: Any) -> Array:
    """The state of the decision: `start` if given, else the last one `observed`, else the mean."""
    known = observed if start is None else start
    state = rule.mean_state if known is None else np.squeeze(known)
    return array("state", state, np.shape(rule.mean_state))


class RuleSolver(Solver[World, EpsteinZin, RuleType]):
    """The part that is the same for every analytical rule."""

    investor_type = EpsteinZin

    def assess(
        self,
        recommended: RuleType,
        draw: World | None,
        observed: pd.Series | None,
        start: Any,
        seed: int,
    ) -> Assessment:
        rule = recommended if draw is None else recommended._solve_again(draw)
        today = state_today(rule, observed, start)

        def by_asset(weights: Any) -> dict[str, float]:
            return dict(zip(rule.assets, np.ravel(weights).tolist(), strict=True))

        figures = {
            "decision": by_asset(rule.weights(today)),
            "myopic": by_asset(rule.myopic(today)),
            "hedging": by_asset(rule.hedging(today)),
            "long_run": by_asset(rule.weights(rule.mean_state)),
            "long_run_myopic": by_asset(rule.myopic(rule.mean_state)),
            "long_run_hedging": by_asset(rule.hedging(rule.mean_state)),
            "outcome": rule._outcome(today),
        }
        warnings = list(rule.warnings)
        if draw is None:
            warnings += rule._state_warnings(today)
        if observed is None and start is None:
            sentence = "No data were given, so today's weights are those of the mean state."
            warnings.append(Caution("no_observed_state", sentence))
        return Assessment(figures, rule._series(), warnings)
