"""There are two closed forms: the paper's perturbation rule, and a more accurate ratio rule.

Both expand value around a constant weight w0. In the symbols of `QarCalibration`, let b be the
discount factor, k = gamma - 1, f select the real rate, l = L'e, v = l.l and h = -L l / v. Then

    R = b (I - b A')^-1        a = R f                  w0 = e.c / (k v) + h.a
    y = w0 e + a               m = -k L'y               d = c - (I - A) centre + L m
    D = B(z) - L               P = b (sum of y_r Q_r + A'P A)
    g1 = (y.e) R p             g2 = R (y'G_i m)_i       g3 = 2 R A'P d + 2 P (d + A z)

The perturbation rule's weight is the sum of these parts:

    myopic                 (e.c + p.z) / (k v)
    rate_hedge             h.a
    changing_risk_price    e'D m / (k v)
    changing_exposure      -y'D l / v
    premium_hedge          h.g1
    volatility_hedge       h.g2
    curvature_hedge        h.g3
    log_concavity          -w0 / k

The ratio rule multiplies w0 by k / gamma and does not expand the variance. With u = B(z)'e,

    weight = (e.c + p.z - k u.[B(z)'a + L'(g1 + g2 + g3)]) / (gamma u.u)

Corrections to Wada (2023):

- Section 3.2 and A.5 have 3/2 in the condition, and so 2 / (3k) on the second-order premium.
  Equation (19) and A.6 have 2 / k there. It should be 1 / k.
- (19) lacks the term -w0 / k for the concavity of the log return.
- A.5: the rate's exposure has an extra Theta11 and no Lambda10. It should be a'L.
- (9): exp(delta) in one term should be exp(-delta).
- Table 1: the vacancy shock's variance of 0.089 should be 0.0089; the presample gives 0.0092.
- Tables 4 and 8: Lambda21's first entry, -0.042, has zero likelihood on the public data. It is
  taken to be -0.0042, which cannot be confirmed.
- Table 4's Theta11 differs from that of Tables 3 and 8. Table 8's is used.
"""

from abc import abstractmethod

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc._errors import SolveError
from stratalloc._types import State
from stratalloc._warnings import Caution
from stratalloc.allocation._epstein_zin import EpsteinZin
from stratalloc.allocation.qar.rule import QarRule
from stratalloc.calibration.qar import RETURN, QarCalibration


class ClosedForm(QarRule):
    """Expands value around a constant weight (Appendix A.5), and is cut off at any bounds."""

    def __init__(self, calibration: QarCalibration, investor: EpsteinZin, aversion: float) -> None:
        """`aversion` sets the constant weight: gamma - 1 in the paper, gamma in the ratio rule."""
        super().__init__(calibration, investor)
        calibration = self.calibration
        A, L, b = calibration.slope, calibration.impact, self._discount
        a, R, k = self._rate_value, self._annuity, investor.risk_aversion - 1
        self._variance = L[RETURN] @ L[RETURN]
        self._hedge = -L @ L[RETURN] / self._variance
        self._constant_weight = (
            calibration.intercept[RETURN] / self._variance + k * self._hedge @ a
        ) / aversion
        self._exposure = y = a + self._constant_weight * np.eye(3)[RETURN]
        self._tilt = m = -k * L.T @ y
        self._tilted_drift = calibration.intercept + (A - np.eye(3)) @ calibration.centre + L @ m
        flow = b * np.tensordot(y, calibration.quadratic, 1)
        P = np.linalg.solve(np.eye(9) - b * np.kron(A.T, A.T), flow.ravel()).reshape(3, 3)
        self._curvature = P
        self._linear = (
            y[RETURN] * R @ calibration.premium,
            R @ (y @ calibration.volatility @ m),
            2 * R @ A.T @ P @ self._tilted_drift,
        )

    def _gradients(self, states: Array) -> dict[str, Array]:
        """How value responds to next period's state, through each of three channels."""
        ahead = self._tilted_drift + (states - self.calibration.centre) @ self.calibration.slope.T
        premium, volatility, curvature = self._linear
        return {
            "premium_hedge": np.broadcast_to(premium, states.shape),
            "volatility_hedge": np.broadcast_to(volatility, states.shape),
            "curvature_hedge": curvature + 2 * ahead @ self._curvature,
        }

    @abstractmethod
    def _parts(self, states: Array) -> dict[str, Array]:
        """The terms that sum to the unbounded weight."""

    def _weights(self, states: Array) -> Array:
        return self._bounded(np.sum(list(self._parts(states).values()), axis=0))

    def _myopic(self, states: Array) -> Array:
        return self._bounded(self._parts(states)["myopic"])

    def decomposition(self, state: State) -> pd.Series | pd.DataFrame:
        """The parts that sum to the weight: a Series for one state, a row to each of many.

        With weight bounds, the last part is what they add or take away.

        Parameters
        ----------
        state : as for `weights`. The parts are shares of wealth.
        """
        given = self._read(state)
        states = given.reshape(-1, 3)
        parts = pd.DataFrame(self._parts(states))
        if self._mandate.limited:
            parts["bounds"] = self._weights(states) - parts.sum(axis=1)
        return parts if given.ndim > 1 else parts.iloc[0].rename("weight")


class PerturbationRule(ClosedForm):
    """Equation (19), with its factor on the premium corrected and log concavity restored.

    It needs a risk aversion above 1. Its `myopic` weight has the paper's meaning, and is larger
    than that of a one-period investor.
    """

    solver = "perturbation"
    warnings = (
        Caution(
            "approximate_rule",
            "The perturbation rule is accurate only for small shocks, and is far from optimal at "
            "the paper's own estimates. Prefer the projection solver.",
        ),
    )

    def __init__(self, calibration: QarCalibration, investor: EpsteinZin) -> None:
        if investor.risk_aversion <= 1:
            raise SolveError(
                "the perturbation rule divides by risk_aversion - 1, so it needs risk_aversion "
                "above 1; use the projection or the ratio solver"
            )
        super().__init__(calibration, investor, investor.risk_aversion - 1)

    def _parts(self, states: Array) -> dict[str, Array]:
        world, k, v = self.calibration, self.investor.risk_aversion - 1, self._variance
        D = world._loading(states) - world.impact
        return {
            "myopic": world.expected_return(states) / (k * v),
            "rate_hedge": np.full(len(states), self._hedge @ self._rate_value),
            "changing_risk_price": D[:, RETURN] @ self._tilt / (k * v),
            "changing_exposure": -self._exposure @ D @ world.impact[RETURN] / v,
            **{name: g @ self._hedge for name, g in self._gradients(states).items()},
            "log_concavity": np.full(len(states), -self._constant_weight / k),
        }


class RatioRule(ClosedForm):
    """Merton's ratio of premium to variance at each state, less the same hedges."""

    solver = "ratio"
    warnings = (
        Caution(
            "approximate_rule",
            "The ratio rule approximates the hedging demand; the projection solver does not.",
        ),
    )

    def __init__(self, calibration: QarCalibration, investor: EpsteinZin) -> None:
        super().__init__(calibration, investor, investor.risk_aversion)

    def _parts(self, states: Array) -> dict[str, Array]:
        world, gamma = self.calibration, self.investor.risk_aversion
        B = world._loading(states)
        u = B[:, RETURN]
        risk = gamma * np.square(u).sum(axis=1)
        if not risk.all():
            raise SolveError("the stock has no risk at this state, so the ratio rule is undefined")
        exposures = {"rate_hedge": self._rate_value @ B}
        exposures |= {name: g @ world.impact for name, g in self._gradients(states).items()}
        hedges = {name: (1 - gamma) * (u * x).sum(axis=1) / risk for name, x in exposures.items()}
        return {"myopic": world.expected_return(states) / risk, **hedges}
