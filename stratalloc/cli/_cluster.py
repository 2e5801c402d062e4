"""The connection to a dask scheduler."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import Executor

import click

from stratalloc._errors import InputError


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
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: cannot connect: {error}") from error
    with client:
        threads = sum(client.nthreads().values())
        if not threads:
            click.echo(f"Waiting for a worker to join {address}", err=True)
        yield client.get_executor(pure=False), workers or threads or None
