"""What every estimator is, and how each one finishes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Generic

import pandas as pd

from stratalloc import _models
from stratalloc._table import Table
from stratalloc._version import __version__
from stratalloc.calibration._estimate import Estimate, Point
from stratalloc.data._audit import Audit

_NOT_SAMPLED = {"converged": None, "max_r_hat": None, "min_ess": None}


class Estimator(ABC, Generic[Point]):
    """A model with its data. The constructor takes and checks the data; `fit` estimates."""

    _estimate_type: ClassVar[type[Estimate[Any]]] = Estimate  # what a stored fit is opened as

    @abstractmethod
    def fit(self, *, seed: int = 0, draws: int = 2000) -> Estimate[Point]:
        """The point estimate, and at least `draws` posterior draws. It ends with `assemble`."""


def estimator_type(model: str) -> type[Estimator[Any]]:
    return _models.load(_models.Part.ESTIMATOR, model)


def assemble(
    point: Point,
    *,
    audit: Audit,
    periods: pd.Index,
    options: Mapping[str, Any],
    seed: int,
    tables: Sequence[Table],
    warnings: Sequence[str],
    diagnostics: Mapping[str, Any],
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
        diagnostics={**_NOT_SAMPLED, **diagnostics},
        provenance=provenance,
        **fields,
    )
