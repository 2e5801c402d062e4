"""Hands a calibration and an investor to their model's solver."""

from typing import TYPE_CHECKING, Any, overload

from stratalloc._checks import count
from stratalloc._errors import InputError, unknown
from stratalloc.allocation._investor import Investor
from stratalloc.allocation._policy import Policy
from stratalloc.allocation._solver import solver_of
from stratalloc.calibration._base import Calibration

if TYPE_CHECKING:
    from stratalloc.allocation.commitments.policy import CommitmentPolicy
    from stratalloc.allocation.pacing.policy import PacingPolicy
    from stratalloc.allocation.qar.rule import QarRule
    from stratalloc.allocation.var.rule import VarRule
    from stratalloc.allocation.volatility.rule import VolatilityRule
    from stratalloc.calibration import (
        CommitmentCalibration,
        PacingCalibration,
        QarCalibration,
        VarCalibration,
        VolatilityCalibration,
    )


# The overloads tell an editor which policy comes back.
# fmt: off
@overload
def solve(calibration: "CommitmentCalibration", investor: Investor, solver: str | None = None, *,
          seed: int = 0, **settings: Any) -> "CommitmentPolicy": ...
@overload
def solve(calibration: "PacingCalibration", investor: Investor, solver: str | None = None, *,
          seed: int = 0, **settings: Any) -> "PacingPolicy": ...
@overload
def solve(calibration: "QarCalibration", investor: Investor, solver: str | None = None, *,
          seed: int = 0, **settings: Any) -> "QarRule": ...
@overload
def solve(calibration: "VarCalibration", investor: Investor, solver: str | None = None, *,
          seed: int = 0, **settings: Any) -> "VarRule": ...
@overload
def solve(calibration: "VolatilityCalibration", investor: Investor, solver: str | None = None, *,
          seed: int = 0, **settings: Any) -> "VolatilityRule": ...
@overload
def solve(calibration: Calibration, investor: Investor, solver: str | None = None, *,
          seed: int = 0, **settings: Any) -> Policy: ...
# fmt: on
def solve(
    calibration: Calibration,
    investor: Investor,
    solver: str | None = None,
    *,
    seed: int = 0,
    **settings: Any,
) -> Policy:
    """The investor's optimal policy in a calibrated world.

    Parameters
    ----------
    calibration : the model's parameters, such as `estimate.point` or the result of
        `calibration.published`.
    investor : a `LimitedPartner` for commitments, a `PacingInvestor` for pacing, and an
        `EpsteinZin` for the other models. A calibration holds no funds, so a pacing policy for
        those in a ledger comes from `propagate`.
    solver : for commitments "dkgp" (default), "grid" or "appendix_c"; for qar "projection"
        (default), "ratio" or "perturbation".
    seed : for solvers that use random numbers. The same seed gives the same policy.
    settings : options of the chosen solver. The model's validation page lists them.

    Returns
    -------
    For commitments, a `CommitmentPolicy` with `decide` and `value`. For pacing, a `PacingPolicy`
    with `decide`. For the other models, a rule with `weights`, `myopic`, `hedging` and
    `consumption_wealth`.

    Raises
    ------
    SolveError : if the problem has no solution, with the reason.

    Examples
    --------
    >>> rule = allocation.solve(calibration.published("var"), allocation.EpsteinZin(5))
    >>> weights = rule.weights(rule.mean_state)
    """
    if not isinstance(calibration, Calibration):
        raise InputError(
            f"solve needs a calibration, such as estimate.point, not {type(calibration).__name__}"
        )
    method = choose_method(calibration.model, investor, solver)
    model = solver_of(calibration.model)
    for name in settings:
        if not model.methods[method]:
            raise InputError(f"the {method} solver has no settings, but was given {name}")
        if name not in model.methods[method]:
            raise unknown(f"{method} setting", name, model.methods[method])
    return model.solve(calibration, investor, method, count("seed", seed), **settings)


def choose_method(model: str, investor: Investor, method: str | None) -> str:
    """The method asked for, or the model's default, once the investor is known to suit it."""
    solver = solver_of(model)
    if not isinstance(investor, solver.investor_type):
        raise InputError(
            f"the {model} model needs an investor of type {solver.investor_type.__name__}, "
            f"not {type(investor).__name__}"
        )
    if method is not None and method not in solver.methods:
        raise unknown(f"{model} solver", method, solver.methods)
    return method or next(iter(solver.methods))
