"""Hands a calibration and an investor to their model's solver."""

from typing import Any

from stratalloc import _models
from stratalloc._checks import count
from stratalloc._errors import InputError, unknown
from stratalloc.calibration._base import Calibration


def solve(
    calibration: Calibration,
    investor: Any,
    solver: str | None = None,
    *,
    seed: int = 0,
    **settings: Any,
) -> Any:
    """The investor's optimal policy in a calibrated world.

    Parameters
    ----------
    calibration : estimated, drawn or typed.
    investor : a `LimitedPartner` for commitments, an `EpsteinZin` for the other models.
    solver : for commitments "dkgp" (default) or "grid"; for qar "projection" (default), "ratio" or
        "perturbation".
    seed : for solvers that use random numbers. The same seed gives the same policy.
    settings : the solver's own, listed on the model's page.

    Raises
    ------
    SolveError : if the problem has no solution, with the reason.
    """
    if not isinstance(calibration, Calibration):
        raise InputError(
            f"solve needs a calibration, such as estimate.point, not {type(calibration).__name__}"
        )
    model = _models.part("allocation", calibration.model)
    if not isinstance(investor, model.INVESTOR):
        raise InputError(
            f"the {calibration.model} model needs an investor of type {model.INVESTOR.__name__}, "
            f"not {type(investor).__name__}"
        )
    if solver is not None and solver not in model.SOLVERS:
        raise unknown(f"{calibration.model} solver", solver, model.SOLVERS)
    chosen = solver or model.SOLVERS[0]
    return model.solve(calibration, investor, chosen, seed=count("seed", seed), **settings)
