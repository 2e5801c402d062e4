"""A policy on disk: a NumPy archive of plain arrays, with a JSON header."""

import dataclasses

from stratalloc._checks import array, construct, count, number
from stratalloc._storage import PathLike, entry, reading
from stratalloc._version import __version__
from stratalloc.allocation._archive import read_archive, write_archive
from stratalloc.allocation.commitments.checks import Checks
from stratalloc.allocation.commitments.investor import LimitedPartner
from stratalloc.allocation.commitments.mesh import Axis, Mesh
from stratalloc.allocation.commitments.problem import Problem
from stratalloc.allocation.commitments.solution import Solution
from stratalloc.calibration.commitments import CommitmentCalibration


def write(path: PathLike, policy: Solution, solver: str, checks: Checks) -> None:
    mesh = policy._problem.mesh
    header = {
        "model": policy.calibration.model,
        "parameters": policy.calibration.to_dict(),
        "investor": dataclasses.asdict(policy.investor),
        "solver": solver,
        "mesh": mesh._asdict()
        | {"liquid": mesh.liquid._asdict(), "uncalled": mesh.uncalled._asdict()},
        "shock_nodes": policy._problem.shock_nodes,
        "checks": checks._asdict(),
        "version": __version__,
    }
    arrays = {"values": policy._values}
    if policy._fitted_choices is not None:
        arrays["choices"] = policy._fitted_choices
    write_archive(path, header, arrays)


def read(path: PathLike) -> tuple[Solution, str, Checks]:
    header, arrays = read_archive(path)
    with reading(path):
        stored = entry(header, "mesh", dict)
        mesh = Mesh(
            _axis(entry(stored, "liquid", dict)),
            _axis(entry(stored, "uncalled", dict)),
            count("expected_nodes", stored.get("expected_nodes"), at_least=2),
            tuple(array("expected_centre", stored.get("expected_centre"), (2,)).tolist()),
            tuple(array("expected_reach", stored.get("expected_reach"), (2,), above=0).tolist()),
        )
        investor = construct(LimitedPartner, entry(header, "investor", dict))
        calibration = construct(CommitmentCalibration, entry(header, "parameters", dict))
        shock_nodes = count("shock_nodes", header.get("shock_nodes"), at_least=8)
        # Compiled code does not check its indices, so the shapes must be right.
        problem = Problem(calibration, investor, mesh, shock_nodes)
        horizon = problem.quarters
        values = array("values", arrays.get("values"), (horizon + 1, 2, *mesh.shape)).copy()
        choices = arrays.get("choices")
        if choices is not None:
            choices = array("choices", choices, (horizon, 2, 2, *mesh.shape)).copy()
        checks = entry(header, "checks", dict)
        return (
            Solution(problem, values, fitted_choices=choices),
            entry(header, "solver", str),
            Checks(**{name: number(name, checks.get(name)) for name in Checks._fields}),
        )


def _axis(stored: dict[str, float]) -> Axis:
    top = number("top", stored.get("top"), above=0)
    return Axis(
        count("nodes", stored.get("nodes"), at_least=2),
        top,
        number("centre", stored.get("centre"), at_least=0, at_most=top),
        number("bend", stored.get("bend"), above=0),
    )
