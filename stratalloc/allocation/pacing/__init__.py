"""The cash-flow forecast, and the plan of yearly commitments by strategy."""

from typing import Any

import pandas as pd

from stratalloc._checks import count
from stratalloc.allocation._assessment import Assessment
from stratalloc.allocation._solver import Solver
from stratalloc.allocation._study import Study
from stratalloc.allocation.commitments.investor import Portfolio, read_portfolio
from stratalloc.allocation.pacing import assessment, findings, methods
from stratalloc.allocation.pacing.investor import PacingInvestor
from stratalloc.allocation.pacing.labels import relabel_investor
from stratalloc.allocation.pacing.policy import METHOD, PacingPolicy
from stratalloc.allocation.pacing.position import position_of
from stratalloc.calibration._estimate import Estimate
from stratalloc.calibration.pacing.parameters import PacingCalibration
from stratalloc.calibration.pacing.programme import Programme


class PacingSolver(Solver[PacingCalibration, PacingInvestor, PacingPolicy]):
    investor_type = PacingInvestor

    def solve(
        self,
        world: PacingCalibration,
        investor: PacingInvestor,
        method: str,
        seed: int,
        **settings: Any,
    ) -> PacingPolicy:
        """A calibration holds no funds, so this is the plan of an investor who has none yet."""
        start = read_portfolio(settings.get("start", Portfolio()))
        paths = count("paths", settings.get("paths", methods.PATHS), at_least=2)
        position = position_of(Programme.empty(), start)
        return methods.solve(world, [world], investor, position, seed, paths)

    def recommend(
        self,
        estimate: Estimate[PacingCalibration],
        investor: PacingInvestor,
        method: str,
        start: Portfolio | None,
        seed: int,
    ) -> PacingPolicy:
        position = position_of(Programme.of(estimate), start)
        sample = estimate.sample[: methods.WORLDS] or [estimate.point]
        return methods.solve(
            estimate.point, sample, relabel_investor(investor, estimate), position, seed
        )

    def read_start(self, start: Any, world: PacingCalibration) -> Portfolio:
        return read_portfolio(start)

    def assess(
        self,
        recommended: PacingPolicy,
        draw: PacingCalibration | None,
        observed: pd.Series | None,
        start: Portfolio | None,
        seed: int,
    ) -> Assessment:
        if draw is None:
            return assessment.assess_recommended(recommended, observed, start, seed)
        return assessment.assess_draw(recommended, draw, seed)

    def examine(self, study: Study[PacingPolicy]) -> dict[str, pd.DataFrame]:
        return findings.examine(study)


SOLVER = PacingSolver({METHOD: ("start", "paths")})
