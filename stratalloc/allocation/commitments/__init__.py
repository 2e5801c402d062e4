"""Private equity commitments (Chen, Gambarotta, Scheidegger and Xu, 2025)."""

from stratalloc.allocation.commitments import experiments
from stratalloc.allocation.commitments.assessment import assess
from stratalloc.allocation.commitments.files import load_policy
from stratalloc.allocation.commitments.investor import LimitedPartner, Portfolio
from stratalloc.allocation.commitments.simulation import simulate
from stratalloc.allocation.commitments.solvers import SOLVERS, solve

__all__ = [
    "INVESTOR",
    "SOLVERS",
    "START",
    "LimitedPartner",
    "Portfolio",
    "assess",
    "experiments",
    "load_policy",
    "simulate",
    "solve",
]

INVESTOR = LimitedPartner
START = Portfolio
