from stratalloc.allocation.commitments.domain import survey
from stratalloc.allocation.commitments.grid import solve_on_grid
from stratalloc.allocation.commitments.investor import LimitedPartner, Portfolio
from stratalloc.allocation.commitments.simulation import simulate

__all__ = ["LimitedPartner", "Portfolio", "simulate"]
INVESTOR = LimitedPartner
SOLVERS = ("grid",)


def solve(calibration, investor, solver, *, seed, resolution=1.0):
    return solve_on_grid(survey(calibration, investor, resolution).problem)
