"""Private equity commitments (Chen, Gambarotta, Scheidegger and Xu, 2025)."""

from typing import Any

import pandas as pd

from stratalloc.allocation._assessment import Assessment
from stratalloc.allocation._solver import Solver
from stratalloc.allocation._study import Study
from stratalloc.allocation.commitments import assessment, findings, methods
from stratalloc.allocation.commitments import experiments as experiments
from stratalloc.allocation.commitments.investor import LimitedPartner, Portfolio, read_portfolio
from stratalloc.allocation.commitments.policy import CommitmentPolicy
from stratalloc.allocation.commitments.policy import load_policy as load_policy
from stratalloc.allocation.commitments.simulation import simulate as simulate
from stratalloc.calibration.commitments import CommitmentCalibration


class CommitmentSolver(Solver[CommitmentCalibration, LimitedPartner, CommitmentPolicy]):
    investor_type = LimitedPartner

    def solve(
        self,
        world: CommitmentCalibration,
        investor: LimitedPartner,
        method: str,
        seed: int,
        **settings: Any,
    ) -> CommitmentPolicy:
        return methods.solve(world, investor, method, seed, **settings)

    def read_start(self, start: Any, world: CommitmentCalibration) -> Portfolio:
        return read_portfolio(start)

    def assess(
        self,
        recommended: CommitmentPolicy,
        draw: CommitmentCalibration | None,
        observed: pd.Series | None,
        start: Portfolio | None,
        seed: int,
    ) -> Assessment:
        return assessment.assess(recommended, draw, observed, start, seed)

    def examine(self, study: Study[CommitmentPolicy]) -> dict[str, pd.DataFrame]:
        return findings.examine(study)


SOLVER = CommitmentSolver({name: method.settings for name, method in methods.METHODS.items()})
