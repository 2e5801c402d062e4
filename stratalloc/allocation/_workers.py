"""Maps re-solves over an executor, losing none when a worker dies."""

import collections
import concurrent.futures as futures
import contextlib
import functools
import itertools
import math
import pickle
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from stratalloc import _models
from stratalloc._errors import StratallocError
from stratalloc.allocation._assessment import Assessment

Result = Assessment | str  # the figures, or the reason there are none

_BATCH_SECONDS = 1.0  # long enough to hide the cost of a task, short enough to balance workers
_POOL_START_SECONDS = 2.0
_ATTEMPTS = 3
_IN_FLIGHT = 256  # tasks; keeps memory flat however many draws there are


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
    job: Job, draws: Sequence[Draw], executor: futures.Executor | None, workers: int | None
) -> Iterator[tuple[Draw, Result]]:
    """Each draw with its result, in the order they finish."""
    import loky

    queue = collections.deque(draws)
    seconds = math.inf
    # The first two draws run here and show what one costs once everything is loaded.
    for _ in range(2 if executor is None else 0):
        if queue:
            began, draw = time.perf_counter(), queue.popleft()
            (result,) = _assess(job, [draw])
            seconds = time.perf_counter() - began
            yield draw, result
    if not queue:
        return

    processes = min(workers or loky.cpu_count(), len(queue))
    batch_size = max(1, min(int(_BATCH_SECONDS / seconds), len(queue) // (4 * processes)))
    worth_a_pool = processes > 1 and seconds * len(queue) > 2 * _POOL_START_SECONDS
    if executor is not None:
        yield from _distribute(job, queue, executor, max(1, len(queue) // (4 * _IN_FLIGHT)))
    elif worth_a_pool:
        for _ in range(_ATTEMPTS):
            if queue:
                with _local_pool(processes) as pool:
                    yield from _distribute(job, queue, pool, batch_size)
    while queue:  # too little work for a pool, or what broken executors left
        batch = _take(queue, batch_size)
        yield from zip(batch, _assess(job, batch), strict=True)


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
    import signal

    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _distribute(
    job: Job, queue: collections.deque[Draw], executor: futures.Executor, batch_size: int
) -> Iterator[tuple[Draw, Result]]:
    """Work through `queue`, and leave in it whatever the executor fails to return."""
    packed = pickle.dumps(job)
    running: dict[futures.Future[list[Result]], list[Draw]] = {}
    lost: list[Draw] = []
    broken = False
    try:
        while running or (queue and not broken):
            while queue and not broken and len(running) < _IN_FLIGHT:
                batch = _take(queue, batch_size)
                try:
                    running[executor.submit(_assess_packed, packed, batch)] = batch
                except RuntimeError:  # the executor is broken or shut down
                    lost += batch
                    broken = True
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                batch = running.pop(future)
                if future.cancelled() or future.exception() is not None:
                    lost += batch
                else:
                    yield from zip(batch, future.result(), strict=True)
    finally:
        for future in running:
            future.cancel()
    queue.extend(lost)


def _take(queue: collections.deque[Draw], size: int) -> list[Draw]:
    return [queue.popleft() for _ in itertools.repeat(None, min(size, len(queue)))]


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
