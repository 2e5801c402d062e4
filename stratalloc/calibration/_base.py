"""What every calibration shares: equality, labels and conversion to plain fields."""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from stratalloc._checks import construct
from stratalloc._storage import plain


@dataclasses.dataclass(frozen=True, eq=False)
class Calibration:
    """Frozen parameters. A subclass checks its fields in `__post_init__`, so each one is valid."""

    model: ClassVar[str]

    @classmethod
    def _published(cls) -> Mapping[str, "Calibration"]:
        """The paper's calibrations by variant, the usual one first."""
        return {}

    def to_dict(self) -> dict[str, Any]:
        """The fields in JSON's types, as they stand under `parameters` in a stored fit."""
        return {field.name: plain(getattr(self, field.name)) for field in dataclasses.fields(self)}

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, checked like any new calibration.

        Parameters
        ----------
        changes : the new values, by the names of their fields.
        """
        return construct(type(self), self.to_dict() | changes)

    def flat(self) -> dict[str, float]:
        """Every number under its own label, such as `slope[stock, bill]`."""
        labelled = {}
        for field in dataclasses.fields(self):
            values = np.asarray(getattr(self, field.name))
            if values.dtype.kind != "f":
                continue
            for index, value in np.ndenumerate(values):
                place = ", ".join(self._label(field.name, axis, i) for axis, i in enumerate(index))
                labelled[f"{field.name}[{place}]" if index else field.name] = float(value)
        return labelled

    def _label(self, field: str, axis: int, position: int) -> str:
        """The name of a position along one axis of an array field."""
        return str(position)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(tuple(self.flat().values()))
