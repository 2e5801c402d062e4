"""How a policy is stored: a NumPy archive of plain arrays, with a JSON header."""

import io
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from stratalloc._checks import Array
from stratalloc._errors import InputError
from stratalloc._storage import PathLike, from_json, reading, to_json, write_files


def write_archive(path: PathLike, header: Mapping[str, Any], arrays: Mapping[str, Array]) -> None:
    contents: dict[str, Any] = {"header": np.frombuffer(to_json(header), dtype=np.uint8), **arrays}
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **contents)
    write_files({Path(path): buffer.getvalue()})


def read_archive(path: PathLike) -> tuple[dict[str, Any], dict[str, Array]]:
    """The header and the arrays."""
    with reading(path):
        content = Path(path).read_bytes()
        if not zipfile.is_zipfile(io.BytesIO(content)):
            raise InputError("not a stored policy, or truncated")
        try:
            arrays = dict(np.load(io.BytesIO(content), allow_pickle=False))
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError) as error:
            raise InputError(f"the stored policy is damaged ({error})") from error
        if "header" not in arrays:
            raise InputError("not a stored policy: the archive has no header")
        return from_json(arrays.pop("header").tobytes()), arrays
