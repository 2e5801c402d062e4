"""The rules of thumb that limited partners use, tuned so that comparing with them is fair.

Pacing to a target follows Takahashi and Alexander (2002), Illiquid Alternative Asset Fund Modeling,
Journal of Portfolio Management 28, 90-100.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from stratalloc._checks import Array
from stratalloc.allocation.commitments.investor import Portfolio
from stratalloc.allocation.commitments.policy import CommitmentPolicy
from stratalloc.allocation.commitments.problem import Problem
from stratalloc.allocation.commitments.simulation import States, Strategy, run, scenarios

_TUNING_PATHS = 1500
_TRIALS_PER_SETTING = 22


@dataclass(frozen=True)
class _Pacing(Strategy):
    """Stocks top private holdings up to `risky_share`, by (recession, expansion)."""

    _problem: Problem
    risky_share: tuple[float, float]

    def _allowed(self, commitment: float) -> float:
        """What the simulator makes of a setting that is beyond the investor's limits."""
        limit = self.investor.commitment_limit
        return max(commitment if limit is None else min(commitment, limit), 0)

    def _with_stock(self, commitment: Array | float, states: States) -> Array:
        stock = np.array(self.risky_share)[states.regime] - (1 - states.liquid)
        return np.array(np.broadcast_arrays(commitment, stock))


@dataclass(frozen=True)
class ConstantCommitment(_Pacing):
    """Commits the same share of total wealth every quarter."""

    commitment: float

    def __str__(self) -> str:
        return f"{self._allowed(self.commitment):.1%} of wealth a quarter"

    def _choose(self, step: int, states: States) -> Array:
        return self._with_stock(self.commitment, states)


@dataclass(frozen=True)
class TargetPacing(_Pacing):
    """Takahashi and Alexander's (2002) pacing, re-planned every quarter.

    Calls, growth and payouts are projected at constant average rates, and the commitment is the
    steady one that brings NAV to `target` in `quarters_ahead`, up to `most` a quarter. Payouts are
    their model's yield, without its rise with age, because the simulated funds have no ages.
    """

    target: float
    quarters_ahead: float
    most: float

    def __str__(self) -> str:
        ahead = round(max(self.quarters_ahead, 1))
        return (
            f"target {max(self.target, 0):.0%} in {ahead} quarter{'s' * (ahead > 1)}, "
            f"at most {self._allowed(self.most):.1%} of wealth a quarter"
        )

    def __post_init__(self) -> None:
        world, shares = self.calibration, self.calibration.regime_shares()
        old, new = shares @ world.call_rate_uncalled, shares @ world.call_rate_new
        growth = np.exp(shares @ world.expected_return_moments()[0])
        liquid_growth = np.exp(shares @ world.log_risk_free)
        wealth_growth = liquid_growth + self.target * (growth - liquid_growth)
        wealth_growth -= self.investor.spending_rate
        # One quarter's map of (NAV, uncalled, commitment), as shares of the wealth projected.
        kept = growth * (1 - shares @ world.payout_rate)
        step = np.array([[kept, old, new], [0, 1 - old, 1 - new], [0, 0, wealth_growth]])
        whole, part = divmod(max(self.quarters_ahead, 1), 1)
        power = np.linalg.matrix_power(step / wealth_growth, int(whole))
        projection = (1 - part) * power[0] + part * power[0] @ step / wealth_growth
        object.__setattr__(self, "_projection", projection)

    def _choose(self, step: int, states: States) -> Array:
        of_nav, of_uncalled, of_commitment = self._projection  # type: ignore[attr-defined]
        shortfall = self.target - of_nav * (1 - states.liquid) - of_uncalled * states.uncalled
        return self._with_stock(np.minimum(shortfall / max(of_commitment, 1e-9), self.most), states)


def best_pacing_rules(
    policy: CommitmentPolicy, start: Portfolio | None = None, *, seed: int = 0
) -> dict[str, Strategy]:
    """Target pacing and a constant commitment, each with the settings that suit this investor best.

    Settings maximise the certainty equivalent in the policy's world, on other paths than those that
    `simulate` draws from the same seed. `simulate` runs the rules as it runs the policy.
    """
    start, problem, world = start or Portfolio(), policy._problem, policy.calibration
    drawn = scenarios(world, policy.investor.horizon, _TUNING_PATHS, [seed, 1], start)
    optimal = run(policy, world, drawn, start.shares)
    risky = list(policy.stock_after_default)
    private = float(np.median(1 - optimal.liquid[-1]))
    paces = optimal.commitment.mean(axis=1, dtype=float)

    def tuned(make: Callable[..., Strategy], guesses: Sequence[Sequence[float]]) -> Strategy:
        def rule(settings: Array) -> Strategy:
            return make(problem, tuple(settings[:2]), *settings[2:])

        def loss(settings: Array) -> float:
            return -policy._score(run(rule(settings), world, drawn, start.shares))

        first = min((np.array([*risky, *guess]) for guess in guesses), key=loss)
        simplex = np.vstack([first, first - np.diag(0.15 * np.abs(first) + 0.002)])
        options = {"initial_simplex": simplex, "maxfev": _TRIALS_PER_SETTING * len(first)}
        return rule(minimize(loss, first, method="Nelder-Mead", options=options).x)

    targets = [(share * private, ahead, paces.max()) for share in (0.9, 1) for ahead in (4, 8, 16)]
    constants = [(share * paces.mean(),) for share in (0, 0.5, 0.7, 0.85, 1, 1.2)]
    return {
        "Takahashi-Alexander pacing": tuned(TargetPacing, targets),
        "Constant commitment": tuned(ConstantCommitment, constants),
    }
