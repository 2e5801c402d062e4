"""Lets one process at a time change a folder. The lock dies with its holder and leaves no file."""

import contextlib
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from stratalloc._errors import InputError

_PATIENCE_SECONDS = 60  # a holder only writes a few files, so by then it is stuck
_RETRY_SECONDS = 0.01


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for the folder, and hold it. A file system that has no locks is used without one."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    with contextlib.ExitStack() as held:
        while True:
            try:
                held.callback(os.close, _acquire(folder))
            except (BlockingIOError, FileExistsError):
                if time.monotonic() > deadline:
                    raise InputError(f"{folder}: another run is still writing here") from None
                time.sleep(_RETRY_SECONDS)
                continue
            except OSError:
                pass  # if the folder itself is at fault, the write that follows says how
            break
        yield


if sys.platform == "win32":

    def _acquire(folder: Path) -> int:
        return os.open(folder / ".stratalloc.lock", os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)

else:
    import fcntl

    def _acquire(folder: Path) -> int:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(descriptor)
            raise
        return descriptor
