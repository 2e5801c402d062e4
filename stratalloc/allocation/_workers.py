"""Maps re-solves over an executor, losing none when a worker dies."""

import collections
import contextlib
import functools
import pickle
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from stratalloc import _models
from stratalloc._errors import StratallocError
from stratalloc.allocation._assessment import Assessment

Result = Assessment | str  # the figures, or the reason there are none

_BATCH_SECONDS = 0.5  # long enough to hide the cost of a task, short enough to balance workers
_WORTH_A_POOL_SECONDS = 4.0
_POOL_ATTEMPTS = 3
_TASKS_PER_WORKER = 3  # in flight at once, which keeps memory flat however many draws there are
_ASSUMED_WORKERS = 16


class Job(NamedTuple):
    """What all draws share."""

    policy: Any
    start: Any
    seed: int


class Draw(NamedTuple):
    number: int
    calibration: Any
    observed: Any


def run_draws(
    job: Job,
    draws: Sequence[Draw],
    executor: futures.Executor | None,
    workers: int | None,
    deliver: Callable[[Draw, Result], None],
) -> list[str]:
    """Deliver each draw's result as it finishes. Returns warnings about the executor."""
    import loky

    queue = collections.deque(draws)

    def run_here(size: int) -> None:
        batch = _take(queue, size)
        for draw, result in zip(batch, _assess(job, batch), strict=True):
            deliver(draw, result)

    size, trouble = 1, None
    if executor is not None:
        workers = workers or _ASSUMED_WORKERS
        size = max(1, len(queue) // (64 * workers))
        trouble = _distribute(job, queue, executor, workers, size, deliver)
    elif queue:
        began = time.perf_counter()
        run_here(1)
        seconds = time.perf_counter() - began
        workers = min(workers or loky.cpu_count(), len(queue))
        size = max(1, int(_BATCH_SECONDS / seconds))
        for _ in range(_POOL_ATTEMPTS):
            if workers > 1 and seconds * len(queue) > _WORTH_A_POOL_SECONDS:
                with _local_pool(workers) as pool:
                    trouble = _distribute(job, queue, pool, workers, size, deliver)
    left = len(queue)
    while queue:
        run_here(size)
    if trouble is None:
        return []
    return [f"The workers failed ({trouble}), so {left} draws were solved in the main process."]


@contextlib.contextmanager
def _local_pool(processes: int) -> Iterator[futures.Executor]:
    """loky's processes need no main guard in the caller's script."""
    import loky

    single = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    pool = loky.ProcessPoolExecutor(processes, initializer=_leave_interrupts_to_parent, env=single)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _leave_interrupts_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _distribute(
    job: Job,
    queue: collections.deque[Draw],
    executor: futures.Executor,
    workers: int,
    size: int,
    deliver: Callable[[Draw, Result], None],
) -> str | None:
    """Work through `queue`. What the executor fails to return stays there; the result says why."""
    packed = pickle.dumps(job)
    running: dict[futures.Future[list[Result]], list[Draw]] = {}
    lost: list[Draw] = []
    trouble, broken = None, False
    try:
        while running or (queue and not broken):
            while queue and not broken and len(running) < _TASKS_PER_WORKER * workers:
                batch = _take(queue, size)
                try:
                    running[executor.submit(_assess_packed, packed, batch)] = batch
                except RuntimeError as error:  # the executor is broken or shut down
                    lost += batch
                    trouble, broken = trouble or type(error).__name__, True
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                batch = running.pop(future)
                failure = futures.CancelledError() if future.cancelled() else future.exception()
                if failure is None:
                    for draw, result in zip(batch, future.result(), strict=True):
                        deliver(draw, result)
                else:
                    lost += batch
                    trouble = trouble or type(failure).__name__
    finally:
        for future in running:
            future.cancel()
    queue.extend(lost)
    return trouble


def _take(queue: collections.deque[Draw], size: int) -> list[Draw]:
    return [queue.popleft() for _ in range(min(size, len(queue)))]


_unpack = functools.lru_cache(maxsize=1)(pickle.loads)  # a worker keeps what the policy caches


def _assess_packed(packed: bytes, batch: Sequence[Draw]) -> list[Result]:
    return _assess(_unpack(packed), batch)


def _assess(job: Job, batch: Sequence[Draw]) -> list[Result]:
    assess = _models.part("allocation", job.policy.calibration.model).assess
    results: list[Result] = []
    with threadpool_limits(1):  # the same sums in the same order, wherever a draw runs
        for draw in batch:
            try:
                results.append(
                    assess(job.policy, draw.calibration, draw.observed, job.start, job.seed)
                )
            except (StratallocError, ArithmeticError, ValueError) as error:
                results.append(str(error) or type(error).__name__)
    return results
