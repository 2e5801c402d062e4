"""What a model must provide to be solved, re-solved at draws and examined."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Generic, TypeVar

import pandas as pd

from stratalloc import _models
from stratalloc.allocation._assessment import Assessment
from stratalloc.allocation._investor import Investor
from stratalloc.allocation._policy import PolicyType
from stratalloc.allocation._study import Study
from stratalloc.calibration._base import Calibration
from stratalloc.calibration._estimate import Estimate

World = TypeVar("World", bound=Calibration)
InvestorType = TypeVar("InvestorType", bound=Investor)


class Solver(ABC, Generic[World, InvestorType, PolicyType]):
    """A model's part in `allocation`.

    Attributes
    ----------
    investor_type : the investor that it solves for.
    methods : the settings that each method takes, by the method's name. The first is the default.
    """

    investor_type: type[InvestorType]

    def __init__(self, methods: Mapping[str, Sequence[str]]) -> None:
        self.methods = methods

    @abstractmethod
    def solve(
        self, world: World, investor: InvestorType, method: str, seed: int, **settings: Any
    ) -> PolicyType:
        """The optimal policy. The method and the names of its settings are already checked."""

    def recommend(
        self, estimate: Estimate[World], investor: InvestorType, method: str, start: Any, seed: int
    ) -> PolicyType:
        """The policy that a study puts forward: unless a model does better, the point's own."""
        return self.solve(estimate.point, investor, method, seed)

    @abstractmethod
    def read_start(self, start: Any, world: World) -> Any:
        """Where the investor stands today, checked: as a user gave it, or as a result stored it."""

    @abstractmethod
    def assess(
        self,
        recommended: PolicyType,
        draw: World | None,
        observed: pd.Series | None,
        start: Any,
        seed: int,
    ) -> Assessment:
        """The figures of the recommended policy or, given a `draw`, of a fresh solve in that world.

        `observed` is the last state in the data. The groups `decision` and `outcome` are required.
        """

    def examine(self, study: Study[PolicyType]) -> dict[str, pd.DataFrame]:
        """The study's `findings`: whatever else is worth knowing and takes further solves."""
        return {}


def solver_of(model: str) -> Solver[Any, Any, Any]:
    return _models.load(_models.Part.SOLVER, model)
