"""The rule of Campbell, Chan and Viceira (2001) for predictable returns."""

from typing import Any

from stratalloc._errors import InputError
from stratalloc.allocation._rule import EpsteinZin, assess
from stratalloc.allocation.var.rule import VarRule
from stratalloc.calibration.var import VarCalibration

__all__ = ["INVESTOR", "SOLVERS", "assess", "solve"]

INVESTOR = EpsteinZin
SOLVERS = (VarRule.solver,)


def solve(
    calibration: VarCalibration, investor: EpsteinZin, solver: str, *, seed: int, **settings: Any
) -> VarRule:
    if settings:
        raise InputError(f"the var solver has no settings, but was given {', '.join(settings)}")
    return VarRule(calibration, investor)
