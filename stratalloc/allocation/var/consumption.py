r"""The linearisation constant :math:`\rho`, one less the typical consumption-wealth ratio."""

import math
from typing import Any

from stratalloc._errors import SolveError
from stratalloc.allocation.var.bounded import BoundedEquations
from stratalloc.allocation.var.equations import Equations

# The search runs over the log odds of rho.
_LOWEST, _HIGHEST = -7.0, 16.0
_FIRST_STEP, _SMALLEST_STEP = 0.25, 1e-3


def solve_consumption(
    equations: Equations | BoundedEquations, delta: float, psi: float
) -> tuple[Any, float]:
    """The solution whose consumption rule implies its own rho, and its mean log value."""
    rho = delta if psi == 1 else _find_rho(equations, delta, psi)
    solution = equations.solve(rho)
    growth = math.log(delta) + solution.certainty_equivalent
    odds = delta / (1 - delta)
    if psi == 1:
        gain = odds * growth
    elif abs(psi - 1) < 1e-4:  # the last form, without its cancellation
        gain = math.log1p(-odds * math.expm1((psi - 1) * growth)) / (1 - psi)
    else:
        gain = math.log((1 - rho) / (1 - delta)) / (1 - psi)
    return solution, math.log(1 - delta) + gain


def _find_rho(equations: Equations | BoundedEquations, delta: float, psi: float) -> float:
    """Where log rho = psi log delta - (1 - psi) ce(rho), crossing from below."""
    from scipy.optimize import brentq
    from scipy.special import expit, log_expit, logit

    def gap(odds: float) -> float:
        earned = equations.solve(expit(odds)).certainty_equivalent
        return log_expit(odds) - psi * math.log(delta) + (1 - psi) * earned

    def gap_or_nan(odds: float) -> float:
        try:
            return gap(odds)
        except SolveError:
            return math.nan

    # The root is usually near delta; failing that, scan the whole range.
    for low in (logit(delta), _LOWEST):
        while not gap_or_nan(low) < 0 and low > _LOWEST:
            low -= 2 * _FIRST_STEP
        step = _FIRST_STEP
        while low < _HIGHEST and step > _SMALLEST_STEP:
            found = gap_or_nan(low + step)
            if math.isnan(found):
                step /= 4
            elif found < 0:
                low, step = low + step, min(1.15 * step, 1.0)
            elif gap(low) < 0:
                return float(expit(brentq(gap, low, low + step, xtol=1e-13)))
            else:
                raise SolveError(f"no solution at eis {psi:g}: all wealth is consumed at once")
    equations.solve(delta)  # if risk aversion alone is to blame, say that
    cause = (
        "returns are so attractive that saving more always raises utility, which is unbounded"
        if psi > 1
        else "risk-adjusted returns are so poor that no positive consumption can be sustained"
    )
    raise SolveError(
        f"no solution at eis {psi:g} and risk_aversion {equations.gamma:g}: {cause}, so no mean "
        "consumption-wealth ratio (1 - rho) lies between 0 and 1; move eis towards 1 or raise "
        "time_preference"
    )
