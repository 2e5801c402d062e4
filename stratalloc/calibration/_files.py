"""Calibrations from files and from the papers."""

from collections.abc import Mapping
from typing import Any

from stratalloc import _models
from stratalloc._checks import construct
from stratalloc._errors import InputError, unknown
from stratalloc._storage import PathLike, read_json, reading


def from_fields(model: str, fields: Mapping[str, Any]) -> Any:
    """The calibration of `model` that has these fields."""
    if not isinstance(fields, Mapping):
        raise InputError("parameters must be an object that maps each field to its value")
    return construct(_models.part("calibration", model).CALIBRATION, fields)


def load(path: PathLike) -> Any:
    """The point calibration in a stored fit, or in a typed file with `model` and `parameters`."""
    document = read_json(path)
    with reading(path):
        return from_fields(document["model"], document["parameters"])


def published(model: str, variant: str | None = None) -> Any:
    """A paper's own calibration.

    Parameters
    ----------
    model : "commitments", "volatility", "var" or "qar".
    variant : which one, where the paper prints several, such as "annual". The default is the first
        that the model's page lists.
    """
    variants = getattr(_models.part("calibration", model), "PUBLISHED", None)
    if not variants:
        raise InputError(f"no published calibration for {model}")
    if variant is not None and variant not in variants:
        raise unknown(f"{model} calibration", variant, variants)
    return variants[variant or next(iter(variants))]
