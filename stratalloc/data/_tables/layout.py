"""Layout files: what a user says about a file that cannot be worked out from the file itself."""

import codecs
import fnmatch
import zoneinfo
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from stratalloc._errors import InputError, unknown
from stratalloc._storage import PathLike, read_toml, reading

Settings = Mapping[str, Any]
Layout: TypeAlias = PathLike | Settings | None
"""Settings for reading a file: the path of a TOML layout file, or its tables as a dictionary."""

_KINDS = ("ledger", "market", "regimes")
_LEDGER_WORDS = {
    *("ledger", "signs", "types", "unit", "scaled_to", "cumulative", "capital_account"),
    *("fund", "type", "amount", "commitment", "contribution", "distribution", "nav", "uncalled"),
}
_SERIES_WORDS = ("kinds", "frequency", "bond_maturity")


def _is_encoding(name: Any) -> bool:
    try:
        return isinstance(codecs.decode(b"", name), str) and name != "undefined"
    except (LookupError, TypeError, ValueError):
        return False


def _is_zone(name: Any) -> bool:
    try:
        return bool(zoneinfo.ZoneInfo(name))
    except (LookupError, OSError, TypeError, ValueError):
        return False


_COMMON: dict[str, tuple[Callable[[Any], bool], str]] = {
    "sheet": (lambda value: isinstance(value, str), "a sheet's name, in quotes"),
    "header_row": (lambda value: type(value) is int and value > 0, "a line number, from 1"),
    "encoding": (_is_encoding, 'an encoding such as "cp1252"'),
    "separator": (
        lambda value: isinstance(value, str) and len(value.encode()) == 1 and value not in '"\r\n',
        'one character, such as ";"',
    ),
    "decimal": (lambda value: value in (".", ","), '"." or ","'),
    "date_order": (lambda value: value in ("dmy", "mdy", "ymd"), '"dmy", "mdy" or "ymd"'),
    "date_system": (lambda value: value in (1900, 1904), "1900 or 1904"),
    "time_zone": (_is_zone, 'a time zone such as "Europe/Paris" or "UTC"'),
    "columns": (lambda value: isinstance(value, Mapping), 'a table of name = "heading" lines'),
}


def file_settings(
    layout: Layout, path: PathLike, kind: str, keys: Collection[str] | None = ()
) -> dict[str, Any]:
    """The settings that apply to one file.

    They are the layout's `[kind]` table if it has one and otherwise its top level, overridden by
    each `[files."pattern"]` table that matches the file's name; inner tables merge key by key.

    Parameters
    ----------
    layout : a TOML file, or the same as a dictionary.
    kind : "ledger", "market" or "regimes".
    keys : the settings this kind of file has beyond the common ones. None allows any.
    """
    if layout is None:
        return {}
    document = _document(layout)
    with reading("layout" if isinstance(layout, Mapping) else layout):
        scope = _table(document, kind) if kind in document else document
        settings = {key: value for key, value in scope.items() if key not in (*_KINDS, "files")}
        files = {**_table(document, "files"), **_table(scope, "files")}
        for pattern in files:
            if _matches(pattern, path):
                for key, value in _table(files, pattern).items():
                    both = isinstance(value, Mapping) and isinstance(settings.get(key), Mapping)
                    settings[key] = {**settings[key], **value} if both else value
        for key, value in settings.items():
            if key in _COMMON and not _COMMON[key][0](value):
                raise InputError(f"{key} must be {_COMMON[key][1]}, not {value!r}")
            if keys is not None and key not in (*_COMMON, *keys):
                raise unknown(f"{kind} setting", key, [*_COMMON, *keys])
    return settings


def describes_ledger(layout: Layout) -> bool:
    """Whether a layout has settings that only a ledger has."""
    document = _document(layout)
    columns, units = (document.get(key) for key in ("columns", "units"))
    words = {*document, *(columns if isinstance(columns, Mapping) else ())}
    if isinstance(units, Mapping):  # a ledger's units are numbers, and a market's are words
        words |= {key for key, unit in units.items() if not isinstance(unit, str)}
    return bool(words & _LEDGER_WORDS)


def unapplied(layout: Layout, paths: Collection[PathLike], kind: str) -> list[str]:
    """The parts of a layout that `series_settings` gives to none of these files."""
    document = _document(layout)
    top = {key: value for key, value in document.items() if key not in (*_KINDS, "files")}
    files = dict(_table(_table(document, kind), "files"))
    if describes_ledger(document):
        if kind not in document and top:
            return [f"{', '.join(top)}, since it describes a ledger and has no [{kind}] table"]
        top = {key: value for key, value in top.items() if key in _SERIES_WORDS}
    else:
        files |= _table(document, "files")
    parts = [f"{key}, which is outside its [{kind}] table" for key in top if kind in document]
    return parts + [
        f'[files."{pattern}"], which matches no file'
        for pattern in files
        if not any(_matches(pattern, path) for path in paths)
    ]


def _matches(pattern: str, path: PathLike) -> bool:
    name = Path(path).name.lower()
    return name == pattern.lower() or fnmatch.fnmatchcase(name, pattern.lower())


def beside_ledger(layout: Layout, kind: str) -> Settings:
    """What a ledger's layout says about another kind of file: its `[kind]` table alone."""
    return {kind: _document(layout).get(kind, {})}


def series_settings(
    layout: Layout, path: PathLike, kind: str, keys: Collection[str] | None = ()
) -> dict[str, Any]:
    """`file_settings` for a time series, which may share its layout file with a ledger."""
    own = beside_ledger(layout, kind) if describes_ledger(layout) else layout
    return file_settings(own, path, kind, None if keys is None else ("filter", *keys))


def _document(layout: Layout) -> Settings:
    return {} if layout is None else layout if isinstance(layout, Mapping) else read_toml(layout)


def _table(document: Settings, key: str) -> Settings:
    table = document.get(key, {})
    if not isinstance(table, Mapping):
        raise InputError(f"{key} must be a table of settings, not {table!r}")
    return table
