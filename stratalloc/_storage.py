"""Stored files: written whole or not at all, and read with a check of their format."""

import contextlib
import json
import math
import os
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from stratalloc._errors import InputError
from stratalloc._lock import locked
from stratalloc._swap import swap, writing

FORMAT = 1
PathLike: TypeAlias = str | os.PathLike[str]
"""The path of a file or folder, as a string or a `pathlib.Path`."""
Value = TypeVar("Value")
_KINDS: dict[type, str] = {str: "text", int: "a whole number", list: "a list", dict: "an object"}


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write files of one folder: all of them or none, and one process at a time."""
    (folder,) = {path.parent for path in contents}
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        swap(folder, {path.name: content for path, content in contents.items()}, displaced={})


def plain(value: Any) -> Any:
    """`value` in JSON's own types. A number that is not finite becomes null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def to_json(document: Mapping[str, Any]) -> bytes:
    """A stored document, stamped with the format: one line to each top-level entry."""
    entries = plain({"format": FORMAT, **document})
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


@contextlib.contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Name `path` in any error raised while its contents are being interpreted."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror or error}") from error


def entry(
    document: Mapping[str, Any], name: str, kind: type[Value], default: Value | None = None
) -> Value:
    """A stored entry of the given type. Without a `default` it must be there."""
    value = document.get(name)
    if value is None and default is not None:
        return default
    if value is None:
        raise InputError(f"the entry {name!r} is missing")
    if not isinstance(value, kind):
        raise InputError(f"the entry {name!r} must be {_KINDS.get(kind, kind.__name__)}")
    return value


def entries(document: Mapping[str, Any], name: str, kind: type[Value]) -> list[Value]:
    """A stored list whose items all have the given type; empty if it is not there."""
    items: list[Any] = entry(document, name, list, [])
    if not all(isinstance(item, kind) for item in items):
        raise InputError(f"each item of {name!r} must be {_KINDS[kind]}")
    return items


def from_json(content: bytes) -> dict[str, Any]:
    """A stored or typed document, refused if it is cut short or from a newer release."""
    try:
        document = json.loads(content)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"not valid JSON, or truncated ({error.msg}: {place})") from error
    except UnicodeDecodeError:
        raise InputError("not a JSON file: it does not hold text") from None
    if not isinstance(document, dict):
        raise InputError("expected a JSON object")
    version = document.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"format {version} is newer than this release reads ({FORMAT}); upgrade stratalloc"
        )
    if version != FORMAT:
        raise InputError(f"unknown format {version!r}")
    return document


def read_json(path: PathLike) -> dict[str, Any]:
    with reading(path):
        return from_json(Path(path).read_bytes())


def read_toml(path: PathLike) -> dict[str, Any]:
    """A settings file, in any Unicode encoding that an editor may have chosen."""
    with reading(path):
        content = Path(path).read_bytes()
        try:
            return tomllib.loads(content.decode(json.detect_encoding(content)))
        except UnicodeDecodeError:
            raise InputError("not Unicode text; save it as UTF-8") from None
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"not valid TOML: {error}") from error
