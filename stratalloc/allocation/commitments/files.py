"""A policy on disk: a NumPy archive of plain arrays, with a JSON header."""

import dataclasses
import io
import zipfile
import zlib
from pathlib import Path

import numpy as np

from stratalloc._checks import array, construct, count, number
from stratalloc._errors import InputError
from stratalloc._storage import PathLike, from_json, reading, to_json, write_files
from stratalloc._version import __version__
from stratalloc.allocation.commitments.checks import Checks
from stratalloc.allocation.commitments.investor import LimitedPartner
from stratalloc.allocation.commitments.mesh import Axis, Mesh
from stratalloc.allocation.commitments.policy import CommitmentPolicy
from stratalloc.allocation.commitments.problem import Problem
from stratalloc.calibration._files import from_fields


def save_policy(policy: CommitmentPolicy, path: PathLike) -> None:
    mesh = policy._problem.mesh
    header = {
        "model": policy.calibration.model,
        "parameters": policy.calibration.to_dict(),
        "investor": dataclasses.asdict(policy.investor),
        "solver": policy.solver,
        "mesh": mesh._asdict()
        | {"liquid": mesh.liquid._asdict(), "uncalled": mesh.uncalled._asdict()},
        "shock_nodes": policy._problem.shock_nodes,
        "checks": policy.checks._asdict(),
        "version": __version__,
    }
    arrays = {"header": np.frombuffer(to_json(header), dtype=np.uint8), "values": policy._values}
    if policy._fitted_choices is not None:
        arrays["choices"] = policy._fitted_choices
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)  # type: ignore[arg-type]
    write_files({Path(path): buffer.getvalue()})


def load_policy(path: PathLike) -> CommitmentPolicy:
    """A commitment policy written by its `save`. It decides exactly as it did, without torch."""
    with reading(path):
        content = Path(path).read_bytes()
        if not zipfile.is_zipfile(io.BytesIO(content)):
            raise InputError("not a stored policy, or truncated")
        try:
            arrays = dict(np.load(io.BytesIO(content), allow_pickle=False))
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise InputError(f"the stored policy is damaged ({error})") from error
        header = from_json(arrays["header"].tobytes())
        stored = header["mesh"]
        mesh = Mesh(
            _axis(stored["liquid"]),
            _axis(stored["uncalled"]),
            count("expected_nodes", stored["expected_nodes"], at_least=2),
            tuple(array("expected_centre", stored["expected_centre"], (2,)).tolist()),
            tuple(array("expected_reach", stored["expected_reach"], (2,), above=0).tolist()),
        )
        investor = construct(LimitedPartner, header["investor"])
        calibration = from_fields(header["model"], header["parameters"])
        shock_nodes = count("shock_nodes", header["shock_nodes"], at_least=8)
        # Compiled code does not check its indices, so the shapes must be right.
        values = array("values", arrays["values"], (investor.horizon + 1, 2, *mesh.shape)).copy()
        choices = arrays.get("choices")
        if choices is not None:
            choices = array("choices", choices, (investor.horizon, 2, 2, *mesh.shape)).copy()
        problem = Problem(calibration, investor, mesh, shock_nodes)
        policy = CommitmentPolicy(problem, header["solver"], values, fitted_choices=choices)
        policy.checks = Checks(**header["checks"])
        return policy


def _axis(stored: dict[str, float]) -> Axis:
    top = number("top", stored["top"], above=0)
    return Axis(
        count("nodes", stored["nodes"], at_least=2),
        top,
        number("centre", stored["centre"], at_least=0, at_most=top),
        number("bend", stored["bend"], above=0),
    )
