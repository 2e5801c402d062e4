"""Chooses the mesh from the problem: a coarse solve shows which states paths visit.

Nodes crowd around the states that the investor holds, and around the boundary where a missed call
becomes likely. That boundary runs diagonally, so both shares need a fine mesh.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from stratalloc.allocation.commitments.grid import solve_on_grid
from stratalloc.allocation.commitments.investor import LimitedPartner
from stratalloc.allocation.commitments.mesh import Axis, Mesh
from stratalloc.allocation.commitments.problem import QUICK_STRIDE, Problem
from stratalloc.allocation.commitments.shocks import NODES
from stratalloc.allocation.commitments.simple_rules import ConstantCommitment
from stratalloc.allocation.commitments.simulation import Simulation, run
from stratalloc.allocation.commitments.solution import Solution
from stratalloc.calibration.commitments import RECESSION, CommitmentCalibration

_PILOT_MESH = Mesh(Axis(21, 1.0, 0.3, 0.6), Axis(17, 20.0, 0.0, 1.0))
_PILOT_PATHS = 500
_LIQUID_NODES, _UNCALLED_NODES = 49, 37
_LIQUID_BEND = 0.4
_CENTRE_ABOVE_BOUNDARY = 0.03  # policies keep a little more cash than default requires
_LEAST_UNCALLED_RANGE = 2.0
_MOST_STRETCH = 2.0


class Survey(NamedTuple):
    """The problem on its chosen mesh, and the coarse policy and paths that led to it."""

    problem: Problem
    pilot: Solution
    paths: Simulation


def survey(
    calibration: CommitmentCalibration,
    investor: LimitedPartner,
    resolution: float,
    reach: float = 0.0,
) -> Survey:
    """The mesh covers uncalled shares up to twice what the investor holds, and at least `reach`."""
    coarse = _PILOT_MESH.centred_on(calibration)._replace(expected_nodes=2)
    pilot = solve_on_grid(Problem(calibration, investor, coarse, stride=QUICK_STRIDE))
    drawn = calibration.simulate(pilot._problem.quarters, _PILOT_PATHS)
    paths = run(pilot, calibration, drawn, (1.0, 0.0))
    usual = min(float(np.median(paths.uncalled)), pilot.most_uncalled)
    peak = float(np.quantile(paths.uncalled.max(axis=0), 0.99))
    top = max(round(2 * peak, 1), _LEAST_UNCALLED_RANGE, reach)
    # With no exit, the value bends most at the limit, which is where such an investor stays.
    if investor.may_exit:
        bend_at = _default_boundary(pilot, usual)
    else:
        bend_at = float(np.median(paths.liquid))
    mesh = Mesh(
        Axis(_LIQUID_NODES, 1.0, bend_at, _LIQUID_BEND),
        Axis(_UNCALLED_NODES, top, usual, max(1.5 * usual, 0.3)),
    )
    mesh = mesh.scaled(resolution).centred_on(calibration)
    if resolution > 1:
        mesh = mesh._replace(expected_nodes=2 * mesh.expected_nodes - 1)
    return Survey(
        Problem(calibration, investor, mesh, round(NODES * max(resolution, 1))), pilot, paths
    )


def moved_to(problem: Problem, world: CommitmentCalibration, uncalled: float = 0.0) -> Problem:
    """The problem in another world, on a mesh that has the default boundary in the same place.

    Faster calls or slower payouts move the boundary along the uncalled axis. Stretching that axis
    to match lets kernels trained in one world fit the other. It still reaches `uncalled`. An
    investor held within a limit lives far from the boundary, and keeps its axis.
    """
    moved, axis = dataclasses.replace(problem, calibration=world), problem.mesh.uncalled
    stretch = 1.0
    if problem.investor._ceiling == 1 or problem.investor.may_exit:
        stretch = min(max(_capacity(moved) / _capacity(problem), 1 / _MOST_STRETCH), _MOST_STRETCH)
    stretch = max(stretch, min(1.0, 1.5 * uncalled / axis.top))
    axis = Axis(axis.nodes, stretch * axis.top, stretch * axis.centre, stretch * axis.bend)
    return dataclasses.replace(moved, mesh=problem.mesh._replace(uncalled=axis).centred_on(world))


@functools.lru_cache(maxsize=2)  # every draw is compared with the same point estimate
def _capacity(problem: Problem) -> float:
    """The uncalled share that an investor who stops committing can typically still honour."""
    world, mesh = problem.calibration, problem.mesh
    idle = ConstantCommitment(problem, (0.0, 0.0), 0.0)
    start = (2 * mesh.liquid.centre + 1) / 3, np.linspace(0, 2 * mesh.uncalled.top, _PILOT_PATHS)
    paths = run(idle, world, world.simulate(problem.quarters, _PILOT_PATHS), start)
    # The extra hundredth keeps the ratio of two capacities finite when every path defaults.
    return 2 * mesh.uncalled.top * (1.01 - paths.default_probability)


def _default_boundary(pilot: Solution, uncalled: float) -> float:
    """The liquid share at which the value has risen from certain default to safety."""
    liquid = np.linspace(0, 1, 101)
    expected = pilot._problem.mesh.expected_centre[RECESSION]
    values = pilot.value(0, liquid, uncalled, expected, True)
    steepness = np.maximum(np.diff(values), 0) ** 2 + 1e-30
    return min(float(np.average(liquid[1:], weights=steepness)) + _CENTRE_ABOVE_BOUNDARY, 1.0)
