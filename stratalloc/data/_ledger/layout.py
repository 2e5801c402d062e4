"""The settings of a layout file that only ledgers have."""

from collections.abc import Mapping
from typing import Any

from stratalloc._checks import number
from stratalloc._errors import InputError, unknown
from stratalloc._storage import PathLike, reading
from stratalloc.data._ledger.names import COLUMNS, KINDS
from stratalloc.data._tables import Layout, file_settings

_TABLES = ("types", "units", "filter")
_SWITCHES = ("cumulative", "capital_account", "recallable_apart")
_SIGNS = ("calls negative", "calls positive")


def ledger_settings(layout: Layout, path: PathLike) -> dict[str, Any]:
    """One file's checked settings. Each value in `columns` and `filter` becomes a list."""
    keys = (*_TABLES, *_SWITCHES, "signs", "unit", "scaled_to")
    settings = file_settings(layout, path, "ledger", keys)
    with reading("layout" if layout is None or isinstance(layout, Mapping) else layout):
        for key in ("columns", *_TABLES):
            if not isinstance(settings.setdefault(key, {}), Mapping):
                raise InputError(f"{key} must be a table, such as [{key}], not {settings[key]!r}")
        for key in _SWITCHES:
            if not isinstance(settings.get(key, False), bool):
                raise InputError(f"{key} must be true or false, not {settings[key]!r}")
        if settings.get("signs", _SIGNS[0]) not in _SIGNS:
            raise unknown("signs", settings["signs"], _SIGNS)
        for key in ("unit", "scaled_to"):
            number(key, settings.get(key, 1), above=0)
        for heading, unit in settings["units"].items():
            number(f"the unit of {heading!r}", unit, above=0)
        for role in settings["columns"]:
            if role not in COLUMNS:
                raise unknown("column role", role, COLUMNS)
        for kind in settings["types"].values():
            if kind not in KINDS:
                raise unknown("kind of transaction", kind, KINDS)
    for key in ("columns", "filter"):
        settings[key] = {
            name: [str(item) for item in (value if isinstance(value, list) else [value])]
            for name, value in settings[key].items()
        }
    return settings
