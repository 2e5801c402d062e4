"""Checks on values that users type, each raising an InputError that names the field."""

import dataclasses
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from stratalloc._errors import InputError, unknown
from stratalloc._limits import limit

Array: TypeAlias = NDArray[np.float64]
"""A NumPy array of floats."""

# A dataclass has one type for what a field takes and what it holds. `Any` lets a list in.
ArrayField: TypeAlias = Array | Any
"""A field that is given as an array or as nested lists of numbers, and is kept as an array."""

Seed: TypeAlias = "int | Sequence[int] | np.random.SeedSequence | np.random.Generator | None"
"""A seed for `numpy.random.default_rng`. The same whole number gives the same draws."""

Record = TypeVar("Record")


def array(
    name: str,
    value: Any,
    shape: tuple[int, ...] | None = None,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> Array:
    """`value` as a read-only array of finite numbers, of the given shape and within bounds."""
    try:
        values = np.array(value)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
    if values.dtype.kind not in "iuf":
        raise InputError(f"{name} must be numeric, not {_brief(value)}")
    values = values.astype(float)
    if shape is not None and values.shape != shape:
        wanted = f"have shape {shape}" if shape else "be a single number"
        raise InputError(f"{name} must {wanted}, not {_brief(value)}")
    if not np.isfinite(values).all():
        raise InputError(f"{name} must be finite, not {values[~np.isfinite(values)].flat[0]}")
    for words, bound, holds in (
        ("above", above, np.greater),
        ("at least", at_least, np.greater_equal),
        ("below", below, np.less),
        ("at most", at_most, np.less_equal),
    ):
        if bound is not None and (broken := ~holds(values, bound)).any():
            raise InputError(f"{name} must be {words} {bound:g}, not {values[broken].flat[0]:g}")
    values.flags.writeable = False
    return values


def number(name: str, value: Any, **bounds: float) -> float:
    """`value` as one finite number; `bounds` are those of `array`."""
    if _is_valid_float(value, **bounds):
        return float(value)
    return float(array(name, value, (), **bounds))


def pair(name: str, value: Any, **bounds: float) -> tuple[float, float]:
    """`value` as two finite numbers; `bounds` are those of `array`."""
    is_pair = isinstance(value, tuple | list) and len(value) == 2
    if not (is_pair and all(_is_valid_float(each, **bounds) for each in value)):
        value = array(name, value, (2,), **bounds)
    return float(value[0]), float(value[1])


def _is_valid_float(
    value: Any,
    above: float = -math.inf,
    at_least: float = -math.inf,
    below: float = math.inf,
    at_most: float = math.inf,
) -> bool:
    """A posterior checks thousands of calibrations, and this is far quicker than `array`."""
    return isinstance(value, float) and above < value < below and at_least <= value <= at_most


def count(name: str, value: Any, *, at_least: int = 0) -> int:
    """`value` as a whole number, no larger than the limit for a count of that name."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not _is_whole(value):
        raise InputError(f"{name} must be a whole number, not {_brief(value)}")
    whole = int(value)  # type: ignore[call-overload]
    if whole < at_least:
        raise InputError(f"{name} must be at least {at_least}, not {value}")
    if (most := limit(name)) is not None and whole > most:
        raise InputError(f"{name} must be at most {most:,}, not {_brief(whole)}")
    return whole


def _is_whole(value: numbers.Real) -> bool:
    return isinstance(value, numbers.Integral) or float(value).is_integer()


def set_fields(record: object, **values: Any) -> None:
    """Store checked values on a frozen dataclass, from its `__post_init__`."""
    for name, value in values.items():
        object.__setattr__(record, name, value)


def construct(kind: type[Record], values: Mapping[str, Any]) -> Record:
    """Build a dataclass from typed-in fields, naming any that is unknown or missing."""
    fields = {field.name: field for field in dataclasses.fields(kind)}  # type: ignore[arg-type]
    for name in values:
        if name not in fields:
            raise unknown("field", name, fields)
    missing = [
        name
        for name, field in fields.items()
        if name not in values and field.default is field.default_factory is dataclasses.MISSING
    ]
    if missing:
        raise InputError(f"missing field {', '.join(missing)}")
    return kind(**values)


def _brief(value: Any) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."
