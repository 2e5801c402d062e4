"""The one result type of every estimator, and its stored form."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from stratalloc import _models
from stratalloc._checks import Array, count
from stratalloc._errors import InputError
from stratalloc._storage import PathLike, read_json, reading, to_json, write_files
from stratalloc._table import Table, frame_from_dict, frame_to_dict
from stratalloc._version import __version__
from stratalloc.calibration._base import Calibration
from stratalloc.calibration._files import from_fields
from stratalloc.data._audit import Audit
from stratalloc.estimation._arviz import inference_data

Point = TypeVar("Point", bound=Calibration)


class Summary(str):
    """Text that shows as itself at a prompt, and as tables in a notebook."""

    markup = ""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.markup


@dataclass(frozen=True, eq=False)
class Estimate(Generic[Point]):
    """A point calibration, draws around it, and the evidence for both.

    Attributes
    ----------
    point : the calibration to act on.
    sample : the stored posterior draws, each a valid calibration, one chain after another.
    chains : how many chains of equal length `sample` holds; 1 for independent draws.
    warnings : sentences on anything that is not identified, not converged or assumed.
    tables : the estimator's tables by name; each has a DataFrame as its `frame`.
    diagnostics : further figures, in JSON's types.
    states : the model's state at each date of the sample. The last row is today.
    sample_states : today's state under each stored draw, where it depends on the parameters.
    provenance : input hashes, sample, options, seed and version.
    """

    point: Point
    sample: Sequence[Point] = ()
    chains: int = 1
    warnings: Sequence[str] = ()
    tables: Mapping[str, Table] = field(default_factory=dict)
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    states: pd.DataFrame | None = None
    sample_states: Array | None = None
    provenance: Mapping[str, Any] = field(default_factory=dict)

    @property
    def model(self) -> str:
        return self.point.model

    def draws(self, number: int, seed: int = 0) -> list[Point]:
        """Posterior draws. None repeats until the stored sample is used up."""
        return [self.sample[index] for index in self._choose(number, seed)]

    def _choose(self, number: int, seed: int) -> list[int]:
        """Positions in the sample. A longer list starts with the shorter one."""
        if count("draws", number) and not self.sample:
            raise InputError("this estimate has no posterior draws; ask for 0 draws")
        order = np.random.default_rng(count("seed", seed)).permutation(len(self.sample))
        return np.resize(order, number).tolist()

    @property
    def posterior(self) -> Any:
        """The stored draws for ArviZ: InferenceData in 0.23, a DataTree in 1.x."""
        if not self.sample:
            raise InputError("this estimate has no posterior draws")
        variables = {}
        for name in self.point.to_dict():
            values = np.array([getattr(draw, name) for draw in self.sample])
            if values.dtype.kind == "f" and np.ptp(values, axis=0).any():
                variables[name] = values.reshape(self.chains, -1, *values.shape[1:])
        return inference_data(variables, self.point._label)

    def summary(self) -> Summary:
        """The estimates, their diagnostics and the warnings."""
        heading = self._heading()
        tables = [t for t in self.tables.values() if t.shown and t.name != "data_audit"]
        tables = tables or [parameter_table(self.point, self.sample)]
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        summary = Summary("\n\n".join([heading, *map(repr, tables), "\n".join(warnings)]).rstrip())
        summary.markup = "".join(
            [f"<h3>{html.escape(heading)}</h3>"]
            + [f"<p><strong>{html.escape(warning)}</strong></p>" for warning in warnings]
            + [table._repr_html_() for table in tables]
        )
        return summary

    def _heading(self) -> str:
        span = self.provenance.get("sample")
        dates = f", {span['start']} to {span['end']} ({span['periods']} periods)" if span else ""
        synthetic = ", on SYNTHETIC data" if self.provenance.get("synthetic") else ""
        return f"Estimate of the {self.model} model{dates}{synthetic}"

    def __repr__(self) -> str:
        return f"<{self._heading()}: {len(self.sample)} draws, {len(self.warnings)} warnings>"

    def _repr_html_(self) -> str:
        return self.summary().markup

    def to_dict(self) -> dict[str, Any]:
        """The contents of the stored file."""
        return {
            "model": self.model,
            "parameters": self.point.to_dict(),
            "warnings": self.warnings,
            "provenance": self.provenance,
            "diagnostics": self.diagnostics,
            "tables": {name: table._to_dict() for name, table in self.tables.items()},
            "states": None if self.states is None else frame_to_dict(self.states),
            "chains": self.chains,
            "draws": [draw.to_dict() for draw in self.sample],
            "draw_states": self.sample_states,
        }

    def save(self, path: PathLike) -> None:
        """Write the estimate as JSON, whole or not at all."""
        write_files({Path(path): to_json(self.to_dict())})


def load(path: PathLike) -> Estimate[Any]:
    """A stored estimate. A typed file, with only `model` and `parameters`, has no draws."""
    stored = read_json(path)
    with reading(path):
        model = stored["model"]
        point = from_fields(model, stored["parameters"])
        sample = []
        for position, fields in enumerate(stored.get("draws") or (), start=1):
            with reading(f"draw {position}"):
                sample.append(from_fields(model, fields))
        states, sample_states = stored.get("states"), stored.get("draw_states")
        if sample_states is not None and len(sample_states) != len(sample):
            raise InputError(f"{len(sample)} draws but {len(sample_states)} draw_states")
        kind = getattr(_models.part("estimation", model), "ESTIMATE", Estimate)
        return kind(
            point,
            tuple(sample),
            stored.get("chains", 1),
            tuple(stored.get("warnings") or ()),
            {name: Table._from_dict(name, t) for name, t in (stored.get("tables") or {}).items()},
            stored.get("diagnostics") or {},
            None if states is None else frame_from_dict(states),
            None if sample_states is None else np.array(sample_states, dtype=float),
            stored.get("provenance") or {},
        )


def assemble(
    point: Point,
    *,
    audit: Audit,
    periods: pd.Index,
    options: Mapping[str, Any],
    seed: int,
    tables: Sequence[Table],
    warnings: Sequence[str] = (),
    **fields: Any,
) -> Estimate[Point]:
    """How every estimator finishes: adds provenance, and the data's own audit and warnings."""
    provenance = {
        "inputs": dict(audit.hashes),
        "synthetic": audit.synthetic,
        "sample": {"start": str(periods[0]), "end": str(periods[-1]), "periods": len(periods)},
        "options": dict(options),
        "seed": seed,
        "version": __version__,
    }
    every_table = [*tables, audit.table()] if audit.entries else tables
    return Estimate(
        point,
        warnings=tuple(dict.fromkeys([*audit.warnings, *warnings])),
        tables={table.name: table for table in every_table},
        provenance=provenance,
        **fields,
    )


def parameter_table(
    point: Calibration,
    sample: Sequence[Calibration],
    extra: pd.DataFrame | None = None,
    caption: str = "",
    formats: Mapping[str, str] | None = None,
) -> Table:
    """The table named "parameters": each one's estimate and 90% interval, then any `extra` columns.

    Parameters that are zero in every draw are restrictions, and are left out.
    """
    frame = pd.DataFrame({"estimate": point.flat()}).rename_axis("parameter")
    if sample:
        draws = pd.DataFrame([draw.flat() for draw in sample])
        frame = frame.assign(sd=draws.std(), p05=draws.quantile(0.05), p95=draws.quantile(0.95))
        frame = frame[draws.ne(0).any() | frame["estimate"].ne(0)]
    if extra is not None:
        frame = frame.join(extra)
    return Table("parameters", "Parameters", frame, caption, formats or {})
