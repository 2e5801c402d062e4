"""Local worker processes, which leave Ctrl-C to their parent and never outlive it."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from stratalloc._signals import stop_signals_held

Result = TypeVar("Result")

_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    # loky takes growth for a leak and replaces the worker, which is slow.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15",
}


class LocalPool(futures.Executor):
    """loky's processes, which need no main guard in the caller's script.

    They start with the first task, so `submit` raises whatever prevents that. Shutting down kills
    them. Do not cancel a task first: loky then fails in a thread of its own.
    """

    def __init__(self, processes: int) -> None:
        self._processes = processes
        self._pool: Any = None
        self._lifeline: tuple[Any, ...] = ()

    def submit(self, task: Callable[..., Any], /, *args: Any, **kwargs: Any) -> futures.Future[Any]:
        with stop_signals_held():  # a worker that is left half started prints a traceback
            if self._pool is None:
                self._start()
            with _ctrl_c_blocked():
                return self._pool.submit(task, *args, **kwargs)

    def _start(self) -> None:
        import loky

        self._lifeline = multiprocessing.Pipe(duplex=False)
        self._pool = loky.ProcessPoolExecutor(
            self._processes,
            initializer=_prepare_worker,
            initargs=(self._lifeline[0],),
            env=_ENVIRONMENT,
        )

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        if self._pool is not None:
            with contextlib.suppress(RuntimeError):  # its thread could not be started
                self._pool.shutdown(wait, kill_workers=True)
        for end in self._lifeline:
            end.close()


@contextlib.contextmanager
def meanwhile(task: Callable[[], Result], workers: int | None) -> Iterator[Callable[[], Result]]:
    """Run a task in another process during the block, which is given a way to get its result.

    With a single worker or core, or if that process fails in any way, the task runs here instead.
    """
    import loky

    def result() -> Result:
        if future is not None and future.exception() is None:
            return future.result()
        with threadpool_limits(1):  # as in a worker, so that the sums are the same
            return task()

    future: futures.Future[Result] | None = None
    with LocalPool(1) as pool:
        if (workers or loky.cpu_count()) > 1:
            with contextlib.suppress(Exception):
                future = pool.submit(task)
        yield result


@contextlib.contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """Processes started in this block inherit it, and so ignore Ctrl-C even while they load."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare_worker(lifeline: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, args=(lifeline,), daemon=True).start()


def _exit_with_parent(lifeline: Any) -> None:
    """Nothing is ever sent down the pipe, and it closes however the parent ends."""
    with contextlib.suppress(EOFError, OSError):
        lifeline.recv_bytes()
    os._exit(1)
