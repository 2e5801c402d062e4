"""Calibrations from files and from the papers."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, overload

from stratalloc import _models
from stratalloc._checks import construct
from stratalloc._errors import InputError, unknown
from stratalloc._storage import PathLike, entry, read_json, reading
from stratalloc.calibration._base import Calibration

if TYPE_CHECKING:
    from stratalloc.calibration.commitments import CommitmentCalibration
    from stratalloc.calibration.qar import QarCalibration
    from stratalloc.calibration.var import VarCalibration
    from stratalloc.calibration.volatility import VolatilityCalibration


def calibration_type(model: str) -> type[Calibration]:
    return _models.load(_models.Part.CALIBRATION, model)


def from_fields(model: str, fields: Mapping[str, Any]) -> Any:
    """The calibration of `model` that has these fields."""
    return construct(calibration_type(model), fields)


def from_document(document: Mapping[str, Any]) -> Any:
    return from_fields(entry(document, "model", str), entry(document, "parameters", dict))


def load(path: PathLike) -> Any:
    """Read a calibration from a JSON file.

    Parameters
    ----------
    path : a stored fit, whose point estimate is read, or a file of your own with the entries
        `model` and `parameters`.

    Returns
    -------
    A calibration of the file's model, such as a `VarCalibration`.
    """
    document = read_json(path)
    with reading(path):
        return from_document(document)


@overload
def published(
    model: Literal["commitments"], variant: str | None = None
) -> "CommitmentCalibration": ...
@overload
def published(model: Literal["qar"], variant: str | None = None) -> "QarCalibration": ...
@overload
def published(model: Literal["var"], variant: str | None = None) -> "VarCalibration": ...
@overload
def published(
    model: Literal["volatility"], variant: str | None = None
) -> "VolatilityCalibration": ...
@overload
def published(model: str, variant: str | None = None) -> Calibration: ...
def published(model: str, variant: str | None = None) -> Calibration:
    """A paper's own calibration.

    Parameters
    ----------
    model : the name of a model that has a paper, such as "commitments".
    variant : which one, where the paper prints several, such as "annual". The default is the first
        that the model's page lists.

    Examples
    --------
    >>> calibration.published("var", "annual").periods_per_year
    1
    """
    variants = calibration_type(model)._published()
    if not variants:
        raise InputError(f"no published calibration for {model}")
    if variant is not None and variant not in variants:
        raise unknown(f"{model} calibration", variant, variants)
    return variants[variant or next(iter(variants))]
