"""Chooses the mesh from the problem: a coarse solve shows where the investor will live."""

from typing import NamedTuple

import numpy as np

from stratalloc.allocation.commitments.grid import solve_on_grid
from stratalloc.allocation.commitments.investor import LimitedPartner
from stratalloc.allocation.commitments.mesh import Axis, Mesh
from stratalloc.allocation.commitments.policy import CommitmentPolicy
from stratalloc.allocation.commitments.problem import Problem
from stratalloc.allocation.commitments.shocks import NODES
from stratalloc.allocation.commitments.simulation import Simulation, simulate
from stratalloc.calibration.commitments import RECESSION, CommitmentCalibration

_PILOT_MESH = Mesh(Axis(21, 1.0, 0.3, 0.6), Axis(17, 20.0, 0.0, 1.0), 2)
_PILOT_PATHS = 500
_LIQUID_NODES, _UNCALLED_NODES = 49, 37
_LIQUID_BEND = 0.25
_SHOULDER = 0.03  # the investor lives just above the cliff
_LEAST_UNCALLED_RANGE = 2.0
_SPREAD_PER_NODE = 0.015


class Survey(NamedTuple):
    """The problem on its chosen mesh, and the coarse policy and paths that led to it."""

    problem: Problem
    pilot: CommitmentPolicy
    paths: Simulation


def survey(
    calibration: CommitmentCalibration, investor: LimitedPartner, resolution: float
) -> Survey:
    pilot = solve_on_grid(Problem(calibration, investor, _PILOT_MESH.centred_on(calibration)))
    paths = simulate(pilot, paths=_PILOT_PATHS)
    usual = min(float(np.median(paths.uncalled)), pilot.most_uncalled)
    peak = float(np.quantile(paths.uncalled.max(axis=0), 0.99))
    top = max(round(2 * peak, 1), _LEAST_UNCALLED_RANGE)
    # The value bends in the expected return only when news about it adds up to large sums.
    _, variance = calibration.expected_return_moments()
    spread = np.sqrt(variance.max()) / (1 - max(calibration.persistence, 0))
    mesh = Mesh(
        Axis(_LIQUID_NODES, 1.0, _cliff(pilot, usual), _LIQUID_BEND),
        Axis(_UNCALLED_NODES, top, usual, max(1.5 * usual, 0.3)),
        int(min(2 + spread // _SPREAD_PER_NODE, 4)) + (resolution > 1),
    )
    mesh = mesh.scaled(resolution).centred_on(calibration)
    return Survey(Problem(calibration, investor, mesh, round(NODES * max(resolution, 1))), pilot, paths)


def _cliff(pilot: CommitmentPolicy, uncalled: float) -> float:
    """The liquid share at which the value has risen from certain default to safety."""
    liquid = np.linspace(0, 1, 101)
    expected = pilot._problem.mesh.expected_centre[RECESSION]
    values = pilot.value(0, liquid, uncalled, expected, True)
    steepness = np.maximum(np.diff(values), 0) ** 2 + 1e-30
    return min(float(np.average(liquid[1:], weights=steepness)) + _SHOULDER, 1.0)
