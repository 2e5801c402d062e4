"""The stock weight under a quadratic autoregression: one numerical rule and two closed forms."""

from typing import Any

from stratalloc._errors import InputError, unknown
from stratalloc.allocation._rule import EpsteinZin, assess
from stratalloc.allocation.qar.closed_forms import PerturbationRule, RatioRule
from stratalloc.allocation.qar.projection import ProjectionRule
from stratalloc.allocation.qar.rule import QarRule
from stratalloc.calibration.qar import QarCalibration

__all__ = ["INVESTOR", "SOLVERS", "assess", "solve"]

_RULES: dict[str, type[QarRule]] = {
    rule.solver: rule for rule in (ProjectionRule, RatioRule, PerturbationRule)
}
INVESTOR = EpsteinZin
SOLVERS = tuple(_RULES)


def solve(
    calibration: QarCalibration, investor: EpsteinZin, solver: str, *, seed: int, **settings: Any
) -> QarRule:
    """No solver uses random numbers. Only `projection` has settings: points, nodes and width."""
    if settings and solver != "projection":
        raise InputError(f"the {solver} solver has no settings")
    for name in settings:
        if name not in (known := ("points", "nodes", "width")):
            raise unknown("setting", name, known)
    return _RULES[solver](calibration, investor, **settings)
