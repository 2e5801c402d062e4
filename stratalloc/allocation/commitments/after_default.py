"""The problem after default, (B.5): stocks and bonds only, with one stock share to each regime."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from stratalloc._checks import Array
from stratalloc.allocation._utility import certainty_equivalent
from stratalloc.allocation.commitments import economics
from stratalloc.allocation.commitments.economics import RUIN, Terms
from stratalloc.allocation.commitments.shocks import Shocks


class AfterDefault(NamedTuple):
    """The stock share by regime, and the value by [quarter, regime] up to the horizon."""

    stock: Array
    value: Array


def solve_after_default(terms: Terms, shocks: Shocks, horizon: int) -> AfterDefault:
    def growth(stock: float, regime: int) -> float:
        # No commitments are made, and committing the target is how to pay no adjustment cost.
        held = economics.take_position(terms, regime, 1.0, 0.0, terms.commitment_target, stock)
        wealth = np.maximum(stock * shocks.stock_return[regime] + held.cash_in_default, RUIN)
        return held.discount * certainty_equivalent(wealth, terms.risk_aversion, shocks.weight)

    stock, gain = np.empty((2, 2))
    for regime in (0, 1):
        _, most = economics.stock_limits(terms, regime, 1.0, terms.commitment_target)
        best = minimize_scalar(
            lambda share, regime: -growth(share, regime),
            bounds=(0, most),
            args=(regime,),
            options={"xatol": 1e-7},
        )
        stock[regime], gain[regime] = best.x, -best.fun

    value = np.ones((horizon + 1, 2))
    for quarter in reversed(range(horizon)):
        ahead = [
            certainty_equivalent(value[quarter + 1], terms.risk_aversion, chances)
            for chances in shocks.transition
        ]
        value[quarter] = gain * ahead
    return AfterDefault(stock, value)
