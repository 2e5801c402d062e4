"""A calibration with its draws and evidence: what estimators make and solvers take."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from stratalloc._arviz import inference_data
from stratalloc._checks import Array, count
from stratalloc._errors import InputError
from stratalloc._storage import PathLike, to_json, write_files
from stratalloc._table import Table, frame_to_dict
from stratalloc._warnings import codes_of, store_warnings
from stratalloc.calibration._base import Calibration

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
    diagnostics : further figures, in JSON's types. Every fit has `converged`, `max_r_hat` and
        `min_ess`, each None where it does not apply.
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
        """The name of the model, such as "pacing"."""
        return self.point.model

    @property
    def warning_codes(self) -> list[str]:
        """A stable name for each of `warnings`, in the same order."""
        return codes_of(self.warnings)

    def draws(self, number: int, seed: int = 0) -> list[Point]:
        """Calibrations picked at random from the stored posterior draws.

        Parameters
        ----------
        number : how many to pick. None repeats until the stored draws are used up.
        seed : fixes which are picked.
        """
        return [self.sample[position] for position in self._positions(number, seed)]

    def _today(self, position: int | None = None) -> pd.Series | None:
        """Today's state, under the point estimate or under one stored draw."""
        if self.states is None:
            return None
        today = self.states.iloc[-1].astype(float)
        if position is None or self.sample_states is None:
            return today
        return pd.Series(self.sample_states[position], index=today.index, name=today.name)

    def _positions(self, number: int, seed: int) -> list[int]:
        """Where `draws` stand in the sample. A longer list starts with the shorter one."""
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
            **store_warnings(self.warnings),
            "provenance": self.provenance,
            "diagnostics": self.diagnostics,
            "tables": {name: table._to_dict() for name, table in self.tables.items()},
            "states": None if self.states is None else frame_to_dict(self.states),
            "chains": self.chains,
            "draws": [draw.to_dict() for draw in self.sample],
            "draw_states": self.sample_states,
        }

    def save(self, path: PathLike) -> None:
        """Write the estimate to `path` as JSON, for `estimation.load`.

        If writing fails, an existing file is left as it was.
        """
        write_files({Path(path): to_json(self.to_dict())})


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
