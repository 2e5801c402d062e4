"""One investor file for every model: shared fields at the top, and a table for each model."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from stratalloc import _models
from stratalloc._errors import InputError, unknown
from stratalloc._storage import PathLike, entry, read_toml, reading
from stratalloc.allocation._investor import Investor
from stratalloc.allocation._solver import solver_of


def load_investor(path: PathLike, model: str) -> Investor:
    """Read an investor from a TOML file.

    Fields at the top apply to every model that has them. A table such as `[commitments]` holds that
    model's own, and overrides the top. A field that no model has is refused.

    Parameters
    ----------
    path : the investor file.
    model : the name of the model that the investor is for, such as "pacing" or "var".

    Returns
    -------
    A `PacingInvestor` for "pacing", a `LimitedPartner` for "commitments", and otherwise an
    `EpsteinZin`.
    """
    fields = read_fields(path, model)
    with reading(path):
        return solver_of(model).investor_type._from_fields(fields, {})


def read_fields(path: PathLike, model: str) -> dict[str, Any]:
    document = read_toml(path)
    models = _models.having(_models.Part.SOLVER)
    own = field_names(model)
    shared = {}
    with reading(path):
        for name, value in document.items():
            if name in models:
                _check_table(name, entry(document, name, dict))
            elif name in own:
                shared[name] = value
            elif not any(name in field_names(other) for other in models):
                known = [field for other in (model, *models) for field in field_names(other)]
                raise unknown("field", name, dict.fromkeys([*known, *models]))
    return {name: none_or(value) for name, value in (shared | document.get(model, {})).items()}


def _check_table(model: str, table: Mapping[str, Any]) -> None:
    for name in table:
        if name not in field_names(model):
            raise InputError(f"under [{model}]: {unknown('field', name, field_names(model))}")


def field_names(model: str) -> list[str]:
    return [field.name for field in dataclasses.fields(solver_of(model).investor_type)]


def none_or(value: Any) -> Any:
    """TOML has no null, so the word "none" lifts a limit."""
    return None if isinstance(value, str) and value.lower() == "none" else value
