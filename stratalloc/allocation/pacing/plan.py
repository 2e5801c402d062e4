"""What following a way of committing leads to, as tables and figures."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stratalloc._checks import Array, count, number
from stratalloc._errors import InputError
from stratalloc.allocation.pacing.objective import private_share, stacked, sure_return, value
from stratalloc.allocation.pacing.outlook import measures_of, summarise
from stratalloc.allocation.pacing.policy import PacingPolicy
from stratalloc.allocation.pacing.simulation import EXHAUSTED, Decide, Economy, Year, follow
from stratalloc.calibration.pacing.parameters import PacingCalibration
from stratalloc.calibration.pacing.scenarios import NO_STRESS, Stress, stack

PATHS = 4096
_MOST_PATHS = 50_000  # every path keeps each vintage's flows, so memory is the limit
NEAR_TARGET = 0.05  # of the target: a median share this close has reached it
_JUDGING = 1  # the stream of random numbers, which is not the one that the plan was found on


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """The simulated years of a commitment plan."""

    _policy: PacingPolicy
    _years: Year

    @property
    def share(self) -> Array:
        """NAV over total wealth at each year's end, by year and path."""
        return private_share(self._years.closing).numpy()

    @property
    def commitments(self) -> Array:
        """The commitments in the ledger's money, by year, path and strategy."""
        return self._years.commitments.numpy() * self._policy._position.wealth

    @property
    def table(self) -> pd.DataFrame:
        """The contents of `plan.csv`: `strategy, year, measure, mean, p05, p50, p95`.

        The measures are a forecast's and `commitments`, all in the ledger's money, and `share`,
        which is NAV over total wealth.
        """
        closing, wealth = self._years.closing, self._policy._position.wealth
        measures = measures_of(self._years.flows.numpy() * wealth)
        measures["commitments"] = self.commitments
        measures["share"] = (closing.nav / closing.wealth[..., None]).clamp(max=2).numpy()
        by_path = {name: paths.transpose(1, 2, 0) for name, paths in measures.items()}
        return summarise(by_path, self._policy.calibration.strategies)

    def _outside(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Whether the share is below its range, and whether above, by year and path."""
        mandate = self._policy._mandate
        return self.share < mandate.low, self.share > mandate.high

    def _year_reached(self) -> float:
        """The first year whose median share is near the target or has crossed it.

        NaN if there is none, or if the median share ends outside the range all the same.
        """
        position, mandate = self._policy._position, self._policy._mandate
        target = mandate.target
        if not mandate.low <= np.median(self.share[-1]) <= mandate.high:
            return np.nan
        gaps = np.append(position.nav / position.wealth, np.median(self.share, axis=1)) - target
        reached = (np.abs(gaps) <= NEAR_TARGET * target) | (gaps * gaps[0] < 0)
        return float(reached.argmax()) if reached.any() else np.nan

    def _value(self) -> float:
        return float(value(self._years, self._policy._mandate))

    def figures(self) -> dict[str, float]:
        """Chances, sizes and returns over the years simulated.

        Probabilities and the shares of years outside the range are decimals. `forced_sale_size` is
        a share of today's wealth, and `certainty_equivalent_return` is a decimal a year.
        """
        years, mandate = self._years, self._policy._mandate
        below, above = self._outside()
        # From outside the range, a path counts if it leaves after arriving or never arrives.
        position = self._policy._position
        started_inside = mandate.low <= position.nav / position.wealth <= mandate.high
        entered = np.maximum.accumulate(~(below | above), axis=0) | started_inside
        left = ((below | above) & entered).any(axis=0) | ~entered[-1]
        sold = years.sold.sum(0).numpy()
        return {
            "private_share_year_5": float(np.median(self.share[min(4, len(self.share) - 1)])),
            "year_target_reached": self._year_reached(),
            "leave_range_probability": float(left.mean()),
            "years_below_range": float(below.mean()),
            "years_above_range": float(above.mean()),
            "forced_sale_probability": float(np.mean(sold > 0)),
            "forced_sale_size": float(sold[sold > 0].mean()) if sold.any() else 0.0,
            "credit_line_probability": float((years.borrowed > 0).any(0).double().mean()),
            "exhaustion_probability": float((years.closing.wealth[-1] < EXHAUSTED).double().mean()),
            "certainty_equivalent_return": float(
                sure_return(years, mandate.investor.risk_aversion).expm1()
            ),
        }


def run(policy: PacingPolicy, decide: Decide, economy: Economy) -> Plan:
    return Plan(policy, stacked(follow(decide, economy, policy._mandate)))


def fresh_economy(
    policy: PacingPolicy, seed: int, stress: Stress = NO_STRESS, years: int = 0
) -> Economy:
    years = years or policy.investor.years_shown
    return policy._economy(years, PATHS, [seed, _JUDGING], stress=stress)


def simulate(policy: PacingPolicy, world: Any, paths: int, seed: int, start: Any) -> Plan:
    if start is not None:
        raise InputError("a pacing policy starts where it was solved; give start to propagate")
    worlds = None
    if world is not None:
        names = policy.calibration.strategies
        if not isinstance(world, PacingCalibration) or world._extended(names).strategies != names:
            raise InputError(f"world must be a pacing calibration of {', '.join(names)}")
        worlds = stack([world._extended(names)])
    paths = int(number("paths", count("paths", paths, at_least=1), at_most=_MOST_PATHS))
    seeds = [count("seed", seed), _JUDGING]
    return run(
        policy, policy._rule, policy._economy(policy.investor.years_shown, paths, seeds, worlds)
    )
