"""The rule of Chacko and Viceira (1999) for changing volatility."""

from typing import Any

from stratalloc._checks import array
from stratalloc.allocation._epstein_zin import EpsteinZin
from stratalloc.allocation._rule_solver import RuleSolver
from stratalloc.allocation.volatility.rule import VolatilityRule
from stratalloc.calibration.volatility.parameters import VolatilityCalibration


class VolatilitySolver(RuleSolver[VolatilityCalibration, VolatilityRule]):
    def solve(
        self,
        world: VolatilityCalibration,
        investor: EpsteinZin,
        method: str,
        seed: int,
        **settings: Any,
    ) -> VolatilityRule:
        return VolatilityRule(world, investor)

    def read_start(self, start: Any, world: VolatilityCalibration) -> Any:
        array("precision", start, above=0)
        return start


SOLVER = VolatilitySolver({VolatilityRule.solver: ()})
