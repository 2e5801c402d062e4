"""The world of Chen, Gambarotta, Scheidegger and Xu (2025): regimes, calls, payouts, returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stratalloc._checks import Array, Seed, number, pair, set_fields
from stratalloc._errors import InputError
from stratalloc.calibration._base import Calibration

REGIMES = ("recession", "expansion")
RECESSION, EXPANSION = 0, 1
Pair = tuple[float, float]
Regimes = NDArray[np.int8]

_SHARE = {"at_least": 0.0, "at_most": 1.0}
# A quarterly log return beyond 100% is a number typed in percent.
_RETURN = {"above": -1.0, "below": 1.0}
_VOLATILITY = {"above": 0.0, "below": 1.0}
_PAIR_BOUNDS = {
    "switch_probability": _SHARE,
    "call_rate_new": _SHARE,
    "call_rate_uncalled": _SHARE,
    "payout_rate": _SHARE,
    "secondary_price": {"above": 0.0, "at_most": 1.0},
    "log_risk_free": _RETURN,
    "stock_mean": _RETURN,
    "stock_volatility": _VOLATILITY,
    "correlation": {"at_least": -1.0, "at_most": 1.0},
    "private_volatility": _VOLATILITY,
    "private_intercept": _RETURN,
}
FLOWS = ("call", "payout")
_FLOW_BOUNDS: dict[str, dict[str, float]] = {
    "noise": {"at_least": 0.0, "at_most": 5.0},
    "persistence": {"above": -1.0, "below": 1.0},
    "rate_gap": {"above": -1.0},
}
FLOW_FIELDS = {f"{flow}_{kind}": bounds for flow in FLOWS for kind, bounds in _FLOW_BOUNDS.items()}
MATURING = 20  # quarters in which today's call and payout rates reach their long-run values


class _Markets(NamedTuple):
    regime: Regimes
    expected_return: Array
    private_return: Array
    stock_return: Array


class Scenarios(_Markets):
    """Simulated regimes and returns, a row to each date and a column to each path.

    `regime` (0 in recession) and `expected_return` hold at dates 0 to T. The log returns have T
    rows: row t is earned from date t to date t + 1. `levels`, [call or payout, quarter, path],
    multiplies the regime's rates. It is an attribute only, so the tuple unpacks into four.
    """

    levels: Array


@dataclass(frozen=True, eq=False)
class CommitmentCalibration(Calibration):
    r"""Quarterly parameters, as in Table 1 of Chen, Gambarotta, Scheidegger and Xu (2025).

    Each pair is (recession, expansion), and rates and returns are decimals.

    Log private and stock returns are jointly normal given this quarter's regime :math:`s`, and the
    expected log private return follows equation (13):

    .. math:: \mu' = \varrho_1 \mu + \varrho_2 \log R_P' + \nu(s')

    Calls, payouts and secondary sales take the rates of next quarter's regime :math:`s'`.

    Parameters
    ----------
    switch_probability : chance of leaving the regime, :math:`p_{12}, p_{21}`.
    call_rate_new, call_rate_uncalled : share called of the quarter's new commitments,
        :math:`\lambda_N`, and of older ones, :math:`\lambda_K`.
    payout_rate : share of NAV, after its return, that is distributed, :math:`\lambda_D`.
    secondary_price : share of NAV recovered in a forced sale, :math:`\alpha`.
    log_risk_free : the log return on bonds, :math:`\log R_f`.
    stock_mean, stock_volatility : of the log stock return, :math:`\mu_S, \sigma_S`.
    correlation : between private and stock shocks, :math:`\rho`.
    private_volatility : the standard deviation of the log private return, :math:`\sigma_P`.
    private_intercept : the constant in the expected log private return, :math:`\nu`.
    mean_persistence, return_feedback : the weights that the new expectation gives to the last
        expectation, :math:`\varrho_1`, and to the last return, :math:`\varrho_2`.
    call_noise, payout_noise : the standard deviation of a lognormal factor on the rate, whose
        mean is 1. This and the following are not in the paper, where they are all zero.
    call_persistence, payout_persistence : the quarterly autocorrelation of that factor's log.
    call_rate_gap, payout_rate_gap : how far today's rate is from its long-run value, as a share of
        that: -0.4 is 40% below. The gap closes evenly over five years.
    """

    model: ClassVar[str] = "commitments"

    switch_probability: Pair
    call_rate_new: Pair
    call_rate_uncalled: Pair
    payout_rate: Pair
    secondary_price: Pair
    log_risk_free: Pair
    stock_mean: Pair
    stock_volatility: Pair
    correlation: Pair
    private_volatility: Pair
    private_intercept: Pair
    mean_persistence: float
    return_feedback: float
    call_noise: float = 0.0
    call_persistence: float = 0.0
    call_rate_gap: float = 0.0
    payout_noise: float = 0.0
    payout_persistence: float = 0.0
    payout_rate_gap: float = 0.0

    def __post_init__(self) -> None:
        for name, bounds in _PAIR_BOUNDS.items():
            set_fields(self, **{name: pair(name, getattr(self, name), **bounds)})
        for name in ("mean_persistence", "return_feedback"):
            set_fields(self, **{name: number(name, getattr(self, name), above=-1, below=1)})
        for name, bounds in FLOW_FIELDS.items():
            set_fields(self, **{name: number(name, getattr(self, name), **bounds)})
        if abs(self.persistence) >= 1:
            raise InputError(
                f"mean_persistence + return_feedback is {self.persistence:g}; it must lie between "
                "-1 and 1, or the expected private return explodes"
            )
        if not any(self.switch_probability):
            raise InputError("switch_probability must be positive in at least one regime")

    @classmethod
    def _published(cls) -> Mapping[str, Calibration]:
        return PUBLISHED

    def to_dict(self) -> dict[str, Any]:
        """The fields in JSON's types. Those that the paper lacks are left out while zero."""
        fields = super().to_dict()
        return {name: x for name, x in fields.items() if name not in FLOW_FIELDS or x != 0}

    def _label(self, field: str, axis: int, position: int) -> str:
        return REGIMES[position]

    @property
    def persistence(self) -> float:
        """The autoregressive coefficient of the expected private return, as in equation (14)."""
        return self.mean_persistence + self.return_feedback

    def transition(self) -> Array:
        """Regime probabilities, [from, to]."""
        recover, slump = self.switch_probability
        return np.array([[1 - recover, recover], [slump, 1 - slump]])

    def regime_shares(self) -> Array:
        """The long-run share of quarters in each regime."""
        return np.array(self.switch_probability[::-1]) / sum(self.switch_probability)

    def expected_return_moments(self) -> tuple[Array, Array]:
        """Stationary mean and variance of the expected log private return, given the regime."""
        # A two-state chain is reversible: the transition matrix also looks one quarter back.
        back, intercept = self.transition(), np.array(self.private_intercept)
        mean = np.linalg.solve(np.eye(2) - self.persistence * back, intercept)
        news = back @ (self.return_feedback * np.array(self.private_volatility)) ** 2
        square = np.linalg.solve(
            np.eye(2) - self.persistence**2 * back, news + intercept * (2 * mean - intercept)
        )
        return mean, np.maximum(square - mean**2, 0.0)

    def next_expected_return(
        self, expected: float | Array, log_return: float | Array, regime: int | NDArray[np.integer]
    ) -> Any:
        """Equation (13), once the quarter's return and the new regime are known.

        Parameters
        ----------
        expected : the log private return that was expected for the quarter.
        log_return : the log private return that it earned.
        regime : the new regime, 0 in recession and 1 in expansion.
        """
        intercept = np.array(self.private_intercept)[regime]
        return self.mean_persistence * expected + self.return_feedback * log_return + intercept

    def without_autocorrelation(self) -> "CommitmentCalibration":
        """Section 4.5's variant: the same mean and volatility by regime, with no smoothing."""
        mean, variance = self.expected_return_moments()
        return self.replace(
            mean_persistence=0.0,
            return_feedback=0.0,
            private_intercept=mean,
            private_volatility=np.sqrt(np.square(self.private_volatility) + variance),
        )

    def simulate(
        self,
        quarters: int,
        paths: int = 1,
        *,
        seed: Seed = 0,
        recession: bool | None = None,
        expected_return: float | None = None,
    ) -> Scenarios:
        """Draw regimes and returns. What is not given starts from its stationary distribution.

        One seed gives the same underlying shocks in every calibration, so worlds can be compared
        on common random numbers.

        Parameters
        ----------
        quarters : the length of each path.
        paths : how many to draw.
        recession : whether the first quarter is one.
        expected_return : the expected log private return of the first quarter.
        """
        rng = np.random.default_rng(seed)
        regime = np.empty((quarters + 1, paths), dtype=np.int8)
        expected = np.empty((quarters + 1, paths))
        private, stock = np.empty((2, quarters, paths))

        in_recession = rng.random(paths) < self.regime_shares()[RECESSION]
        regime[0] = np.where(in_recession if recession is None else recession, RECESSION, EXPANSION)
        mean, variance = self.expected_return_moments()
        typical = mean[regime[0]] + np.sqrt(variance)[regime[0]] * rng.standard_normal(paths)
        expected[0] = typical if expected_return is None else expected_return

        to_recession = self.transition()[:, RECESSION]
        volatility, stock_mean = np.array(self.private_volatility), np.array(self.stock_mean)
        shared = np.multiply(self.stock_volatility, self.correlation)
        own = np.multiply(self.stock_volatility, np.sqrt(1 - np.square(self.correlation)))
        for t in range(quarters):
            now = regime[t].astype(np.intp)
            first, second = rng.standard_normal((2, paths))
            private[t] = expected[t] + volatility[now] * first
            stock[t] = stock_mean[now] + shared[now] * first + own[now] * second
            regime[t + 1] = rng.random(paths) >= to_recession[now]
            expected[t + 1] = self.next_expected_return(expected[t], private[t], regime[t + 1])
        drawn = Scenarios(regime, expected, private, stock)
        drawn.levels = self._levels(quarters, paths, rng)
        return drawn

    def _expected_levels(self, quarters: int) -> Array:
        """The mean multiple of the regime's rate, [call or payout, quarter], seen from today."""
        left = np.maximum(1 - np.arange(1, quarters + 1) / MATURING, 0)
        return 1 + np.outer([self.call_rate_gap, self.payout_rate_gap], left)

    def _levels(self, quarters: int, paths: int, rng: np.random.Generator) -> Array:
        """Draws of those multiples, [call or payout, quarter, path]."""
        means = self._expected_levels(quarters)[..., None]
        if not (self.call_noise or self.payout_noise):
            return np.broadcast_to(means, (len(FLOWS), quarters, paths))
        persistence = np.array([[self.call_persistence], [self.payout_persistence]])
        shocks = rng.standard_normal((len(FLOWS), quarters, paths))
        for t in range(1, quarters):
            shocks[:, t] = (
                persistence * shocks[:, t - 1] + np.sqrt(1 - persistence**2) * shocks[:, t]
            )
        variance = np.log1p(np.square([self.call_noise, self.payout_noise]))[:, None, None]
        return means * np.exp(np.sqrt(variance) * shocks - variance / 2)


CALIBRATION = CommitmentCalibration
PUBLISHED = {
    "table_1": CommitmentCalibration(
        switch_probability=(0.25, 0.05),
        call_rate_new=(0.18, 0.047),
        call_rate_uncalled=(0.050, 0.078),
        payout_rate=(0.028, 0.071),
        secondary_price=(0.66, 0.90),
        log_risk_free=(0.0028, 0.0051),
        stock_mean=(0.0079, 0.0238),
        stock_volatility=(0.1493, 0.0829),
        correlation=(0.9527, 0.4575),
        private_volatility=(0.0768, 0.0424),
        private_intercept=(0.0024, 0.0317),
        mean_persistence=0.1006,
        return_feedback=0.1006,
    )
}
