"""Opens a stored estimate."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stratalloc._checks import Array, count
from stratalloc._errors import InputError
from stratalloc._storage import PathLike, entries, entry, read_json, reading
from stratalloc._table import Table, frame_from_dict
from stratalloc._warnings import read_warnings
from stratalloc.calibration._estimate import Estimate
from stratalloc.calibration._files import from_document, from_fields
from stratalloc.estimation._estimator import estimator_type


def load(path: PathLike) -> Estimate[Any]:
    """Read an estimate from a JSON file.

    Parameters
    ----------
    path : a file that `Estimate.save` wrote, such as `fit.json`. A file of your own needs only the
        entries `model` and `parameters`, and gives an estimate with no draws.
    """
    stored = read_json(path)
    with reading(path):
        point = from_document(stored)
        sample = []
        for position, fields in enumerate(entries(stored, "draws", dict), start=1):
            with reading(f"draw {position}"):
                sample.append(from_fields(point.model, fields))
        tables = entry(stored, "tables", dict, {})
        states = entry(stored, "states", dict, {})
        return estimator_type(point.model)._estimate_type(
            point,
            sample=tuple(sample),
            chains=count("chains", stored.get("chains", 1), at_least=1),
            warnings=read_warnings(stored),
            tables={name: Table._from_dict(name, entry(tables, name, dict)) for name in tables},
            diagnostics=entry(stored, "diagnostics", dict, {}),
            states=frame_from_dict(states) if states else None,
            sample_states=_draw_states(stored, len(sample)),
            provenance=entry(stored, "provenance", dict, {}),
        )


def _draw_states(stored: Mapping[str, Any], draws: int) -> Array | None:
    if stored.get("draw_states") is None:
        return None
    rows = entries(stored, "draw_states", list)
    if len(rows) != draws:
        raise InputError(f"{draws} draws but {len(rows)} draw_states")
    try:
        return np.array(rows, dtype=float)  # an unknown balance is null, and becomes NaN
    except (TypeError, ValueError):
        raise InputError("draw_states must be rows of numbers, all of one length") from None
