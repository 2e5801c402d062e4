"""The connection to a dask scheduler."""

import contextlib
import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any

from stratalloc._errors import InputError

_TIMEOUT_SECONDS = 10
_CLOSING_SECONDS = 2
# Each logs tracebacks when a scheduler is lost, which the run reports in a sentence of its own.
_NOISY_LOGGERS = ("distributed", "distributed.client", "tornado", "asyncio", "concurrent.futures")
_LOG = logging.getLogger(__name__)


@contextlib.contextmanager
def cluster(
    address: str | None, workers: int | None
) -> Iterator[tuple[Executor | None, int | None]]:
    """An executor on a dask scheduler, or None without an address, and its number of workers."""
    if address is None:
        yield None, workers
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs dask: install stratalloc's cluster extra") from None
    for name in _NOISY_LOGGERS:  # for good, since they go on until the process exits
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    with contextlib.ExitStack() as undo:
        try:
            client = Client(address, timeout=_TIMEOUT_SECONDS)
            undo.callback(_close, client)
            threads = sum(client.nthreads(callback_timeout=_TIMEOUT_SECONDS).values())
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler {address}: cannot connect: {error}") from error
        _check_versions(client, address)
        if not threads:
            _LOG.warning(f"Waiting for a worker to join {address}")
        yield client.get_executor(pure=False), workers or threads or None


def _check_versions(client: Any, address: str) -> None:
    """Refuse before the work starts. Each task checks again, for workers that join later."""

    def installed() -> str:  # nested, so that it travels whole to a worker without the package
        try:
            import stratalloc
        except ImportError:
            return "no stratalloc"
        try:
            from stratalloc._source import build_name
        except ImportError:
            return f"an older stratalloc ({stratalloc.__version__})"
        return f"stratalloc {build_name()}"

    try:
        found = client.run(installed, on_error="ignore", callback_timeout=_TIMEOUT_SECONDS)
    except OSError:
        return
    for worker, theirs in found.items():
        if theirs != (ours := installed()):
            raise InputError(
                f"--scheduler {address}: the worker at {worker} has {theirs}, and this machine has "
                f"{ours}; install the same version on every worker"
            )


def _close(client: Any) -> None:
    with contextlib.suppress(OSError):  # the scheduler is not answering
        client.close(timeout=_CLOSING_SECONDS)
