"""What every investor is."""

import dataclasses
from typing import Any, Self

from stratalloc._checks import construct, set_fields


@dataclasses.dataclass(frozen=True)
class Investor:
    """Frozen preferences and constraints. A subclass checks its fields in `__post_init__`."""

    @classmethod
    def _from_fields(cls, stated: dict[str, Any], defaults: dict[str, Any]) -> Self:
        """An investor who remembers which fields the user `stated`."""
        investor = construct(cls, defaults | stated)
        set_fields(investor, _stated=frozenset(stated))
        return investor

    def _defaults(self) -> list[str]:
        """The fields that the user left unsaid or, if that is not known, left at their default."""
        fields = dataclasses.fields(self)
        stated = vars(self).get("_stated")
        if stated is not None:
            return [field.name for field in fields if field.name not in stated]
        return [field.name for field in fields if getattr(self, field.name) == field.default]

    def _to_dict(self) -> dict[str, Any]:
        """The two entries that describe an investor in a stored result."""
        return {"investor": dataclasses.asdict(self), "investor_defaults": self._defaults()}
