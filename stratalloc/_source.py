"""Digests of the package's own code, which tell whether stored or remote work came from it."""

import functools
import hashlib
from pathlib import Path

from stratalloc import _version


@functools.cache
def file_digest(path: str | Path) -> bytes:
    """Of a source file as this process first read it, whichever line endings it was given."""
    return hashlib.sha256(Path(path).read_bytes().replace(b"\r\n", b"\n")).digest()


def build_name() -> str:
    """The version and a digest of the code, since installs from git can share a version."""
    return f"{_version.__version__} (code {_package_digest()})"


@functools.cache
def _package_digest() -> str:
    digests = sorted(map(file_digest, Path(__file__).parent.rglob("[!.]*.py")))
    return hashlib.sha256(b"".join(digests)).hexdigest()[:8]
