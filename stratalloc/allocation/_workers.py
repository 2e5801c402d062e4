"""Maps re-solves over an executor, losing none when a worker dies."""

import collections
import contextlib
import functools
import pickle
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd
from threadpoolctl import threadpool_limits

from stratalloc._warnings import Caution
from stratalloc.allocation._assessment import FAILURES, STAY_LIGHT, Assessment, Deferred
from stratalloc.allocation._policy import Policy
from stratalloc.allocation._solver import solver_of
from stratalloc.calibration._base import Calibration

Result = Assessment | str  # the figures, or the reason there are none

_BATCH_SECONDS = 0.5  # long enough to hide the cost of a task, short enough to balance workers
_WORTH_A_POOL_SECONDS = 4.0
_POOL_ATTEMPTS = 3
_TASKS_PER_WORKER = 3  # in flight at once, which keeps memory flat however many draws there are
_TASKS_WHILE_HELPING = 16
_FEW_WORKERS = 3  # so few that the calling process can do all of their retraining
_ASSUMED_WORKERS = 16


class Job(NamedTuple):
    """What all draws share."""

    policy: Policy
    start: Any
    seed: int


class Draw(NamedTuple):
    number: int
    calibration: Calibration
    observed: pd.Series | None


def run_draws(
    job: Job,
    draws: Sequence[Draw],
    executor: futures.Executor | None,
    workers: int | None,
    deliver: Callable[[Draw, Result], None],
) -> list[str]:
    """Deliver each draw's result as it finishes. Returns warnings about the executor."""
    import loky

    work = _Work(job, collections.deque(draws), deliver)
    trouble = None
    if executor is not None:
        workers = workers or _ASSUMED_WORKERS
        work.batch_size = max(1, len(draws) // (64 * workers))
        trouble = work.share(executor, workers, helping=False)
    elif draws:
        began = time.perf_counter()
        work.do_batch()
        seconds = time.perf_counter() - began
        work.batch_size = max(1, int(_BATCH_SECONDS / seconds))
        # This process has everything loaded already, so it is one of the workers.
        others = min(workers or loky.cpu_count(), len(work.queue)) - 1
        for _ in range(_POOL_ATTEMPTS):
            if others > 0 and seconds * len(work.queue) > _WORTH_A_POOL_SECONDS:
                with _local_pool(others) as pool:
                    trouble = work.share(pool, others, helping=True)
    left = len(work.queue)
    while work.queue:
        work.do_batch()
    if trouble is None:
        return []
    sentence = f"The workers failed ({trouble}), so {left} draws were solved in the main process."
    return [Caution("workers_failed", sentence)]


@dataclass
class _Work:
    job: Job
    queue: collections.deque[Draw]
    deliver: Callable[[Draw, Result], None]
    batch_size: int = 1

    def _take(self) -> list[Draw]:
        return [self.queue.popleft() for _ in range(min(self.batch_size, len(self.queue)))]

    def _finish(self, batch: Sequence[Draw], results: Sequence[Result | None]) -> None:
        for draw, result in zip(batch, results, strict=True):
            if result is None:
                self._finish([draw], _assess(self.job, [draw]))
            else:
                self.deliver(draw, result)

    def _depth(self, workers: int, helping: bool) -> int:
        """How many tasks to keep in flight."""
        if not helping:
            return _TASKS_PER_WORKER * workers
        # Workers must stay fed while this process is busy with a slow draw, yet finish with it.
        return min(_TASKS_WHILE_HELPING * workers, len(self.queue) // self.batch_size + workers)

    def do_batch(self) -> None:
        batch = self._take()
        self._finish(batch, _assess(self.job, batch))

    def share(self, executor: futures.Executor, workers: int, *, helping: bool) -> str | None:
        """Empty the queue. What the executor fails to return goes back; the result says why."""
        packed = pickle.dumps(self.job)
        running: dict[futures.Future[list[Result | None]], list[Draw]] = {}
        lost: list[Draw] = []
        trouble, broken = None, False
        try:
            while running or (self.queue and not broken):
                while self.queue and not broken and len(running) < self._depth(workers, helping):
                    batch = self._take()
                    try:
                        running[executor.submit(_assess_packed, packed, batch)] = batch
                    except RuntimeError as error:  # the executor is broken or shut down
                        lost += batch
                        trouble, broken = trouble or type(error).__name__, True
                if busy := helping and bool(self.queue):
                    self.do_batch()
                done, _ = futures.wait(running, 0 if busy else None, futures.FIRST_COMPLETED)
                for future in done:
                    batch = running.pop(future)
                    failure = futures.CancelledError() if future.cancelled() else future.exception()
                    if failure is None:
                        self._finish(batch, future.result())
                    else:
                        lost += batch
                        trouble = trouble or type(failure).__name__
        finally:
            for future in running:
                future.cancel()
        self.queue.extend(lost)
        return trouble


@contextlib.contextmanager
def _local_pool(processes: int) -> Iterator[futures.Executor]:
    """loky's processes need no main guard in the caller's script."""
    import loky

    environment = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    # loky takes growth for a leak and replaces the worker, which would reload torch and its caches.
    environment["LOKY_MAX_MEMORY_LEAK_SIZE"] = "1e15"
    pool = loky.ProcessPoolExecutor(
        processes, initializer=_prepare_worker, initargs=(processes,), env=environment
    )
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _prepare_worker(processes: int) -> None:

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles interrupts
    STAY_LIGHT.set(processes <= _FEW_WORKERS)


_unpack = functools.lru_cache(maxsize=1)(pickle.loads)  # a worker keeps what the policy caches


def _assess_packed(packed: bytes, batch: Sequence[Draw]) -> list[Result | None]:
    return _assess(_unpack(packed), batch)


def _assess(job: Job, batch: Sequence[Draw]) -> list[Result | None]:
    assess = solver_of(job.policy.calibration.model).assess
    results: list[Result | None] = []  # None for a deferred draw
    with threadpool_limits(1):  # the same sums in the same order, wherever a draw runs
        for draw in batch:
            try:
                results.append(
                    assess(job.policy, draw.calibration, draw.observed, job.start, job.seed)
                )
            except Deferred:
                results.append(None)
            except FAILURES as error:
                results.append(str(error) or type(error).__name__)
    return results
