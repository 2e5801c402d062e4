"""The rule of Campbell, Chan and Viceira (2001) for predictable returns."""

from typing import Any

import pandas as pd

from stratalloc._checks import Array
from stratalloc.allocation._epstein_zin import EpsteinZin
from stratalloc.allocation._rule_solver import RuleSolver
from stratalloc.allocation._state import read_state
from stratalloc.allocation._study import Study
from stratalloc.allocation.var import findings
from stratalloc.allocation.var.rule import VarRule
from stratalloc.calibration.var import VarCalibration


class VarSolver(RuleSolver[VarCalibration, VarRule]):
    backtest_draws = 200  # they need no Markov chain, so they are cheap

    def solve(
        self, world: VarCalibration, investor: EpsteinZin, method: str, seed: int, **settings: Any
    ) -> VarRule:
        return VarRule(world, investor)

    def read_start(self, start: Any, world: VarCalibration) -> Array:
        return read_state(start, world.names)

    def examine(self, study: Study[VarRule]) -> dict[str, pd.DataFrame]:
        return super().examine(study) | findings.examine(study)


SOLVER = VarSolver({VarRule.solver: ()})
