"""The stock weight under a quadratic autoregression: one numerical rule and two closed forms."""

from typing import Any

import pandas as pd

from stratalloc._checks import Array
from stratalloc.allocation._epstein_zin import EpsteinZin
from stratalloc.allocation._rule_solver import RuleSolver
from stratalloc.allocation._state import read_state
from stratalloc.allocation._study import Study
from stratalloc.allocation.qar import findings
from stratalloc.allocation.qar.closed_forms import PerturbationRule, RatioRule
from stratalloc.allocation.qar.projection import ProjectionRule
from stratalloc.allocation.qar.rule import QarRule
from stratalloc.calibration.qar import QarCalibration

_RULES: dict[str, type[QarRule]] = {
    rule.solver: rule for rule in (ProjectionRule, RatioRule, PerturbationRule)
}


class QarSolver(RuleSolver[QarCalibration, QarRule]):
    def solve(
        self, world: QarCalibration, investor: EpsteinZin, method: str, seed: int, **settings: Any
    ) -> QarRule:
        return _RULES[method](world, investor, **settings)

    def read_start(self, start: Any, world: QarCalibration) -> Array:
        return read_state(start, world.names)

    def examine(self, study: Study[QarRule]) -> dict[str, pd.DataFrame]:
        return super().examine(study) | findings.examine(study)


SOLVER = QarSolver({"projection": ("points", "nodes", "width"), "ratio": (), "perturbation": ()})
