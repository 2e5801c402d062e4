"""Maps re-solves over an executor, losing none when its workers die or fall silent."""

import collections
import functools
import logging
import pickle
import textwrap
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent import futures
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd
from threadpoolctl import threadpool_limits

from stratalloc._errors import StratallocError
from stratalloc._source import build_name
from stratalloc._warnings import Caution
from stratalloc.allocation._assessment import FAILURES, Assessment
from stratalloc.allocation._policy import Policy
from stratalloc.allocation._pool import LocalPool
from stratalloc.allocation._solver import solver_of
from stratalloc.calibration._base import Calibration

Result = Assessment | str  # the figures, or the reason there are none

_BATCH_SECONDS = 0.5  # long enough to hide the cost of a task, short enough to balance workers
_WORTH_A_POOL_SECONDS = 4.0
_POOL_ATTEMPTS = 3
_TASKS_PER_WORKER = 3  # in flight at once, which keeps memory flat however many draws there are
_TASKS_WHILE_HELPING = 16
_ASSUMED_WORKERS = 16
_PATIENCE_SECONDS = 20.0  # running out of it too soon only makes this process lend a hand
_SILENT = "The workers are not answering, so this process solves draws until they do."
_LOG = logging.getLogger(__name__)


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
                with LocalPool(others) as pool:
                    trouble = work.share(pool, others, helping=True)
    left = len(work.queue) + work.taken_over
    while work.queue:
        work.do_batch()
    if trouble is None:
        return []
    solved = "1 draw was" if left == 1 else f"{left} draws were"
    sentence = f"The workers failed ({trouble}), so {solved} solved in the main process."
    return [Caution("workers_failed", sentence)]


@dataclass
class _Work:
    job: Job
    queue: collections.deque[Draw]
    deliver: Callable[[Draw, Result], None]
    batch_size: int = 1
    taken_over: int = 0  # draws solved here since a given executor last answered

    def _take(self) -> list[Draw]:
        return [self.queue.popleft() for _ in range(min(self.batch_size, len(self.queue)))]

    def _finish(self, batch: Sequence[Draw], results: Sequence[Result]) -> None:
        for draw, result in zip(batch, results, strict=True):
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
        """Empty the queue. What the executor fails to return goes back; the result says why.

        While the executor is silent this process does the work, since a dask future waits for ever
        if its scheduler or its last worker has gone.
        """
        shared = build_name(), pickle.dumps(self.job)
        running: dict[futures.Future[list[Result]], list[Draw]] = {}
        lost: list[Draw] = []
        trouble, broken, heard = None, False, time.monotonic()
        try:
            while any(running.values()) or (self.queue and not broken):
                while self.queue and not broken and len(running) < self._depth(workers, helping):
                    batch = self._take()
                    try:
                        running[executor.submit(_assess_packed, *shared, tuple(batch))] = batch
                    except Exception as error:  # each executor has its own ways to be broken
                        lost += batch
                        trouble, broken = trouble or _reason(error), True
                if busy := helping and bool(self.queue):
                    self.do_batch()
                patience = 0 if busy else max(0, heard + _PATIENCE_SECONDS - time.monotonic())
                done, _ = futures.wait(running, patience, futures.FIRST_COMPLETED)
                if not done and not busy and any(running.values()):
                    self._take_over(running, announce=not helping)
                for future in done:
                    batch = running.pop(future)
                    failure = futures.CancelledError() if future.cancelled() else future.exception()
                    if failure is not None:
                        lost += batch
                        trouble = trouble or _reason(failure)
                        continue
                    self._finish(batch, future.result() if batch else [])
                    heard, self.taken_over = time.monotonic(), 0
            answered = any(future.done() for future in running)  # during the last batch taken over
        finally:
            if not helping:  # a local pool is killed instead
                for future in running:
                    future.cancel()
        self.queue.extend(lost)
        return trouble or ("they stopped answering" if self.taken_over and not answered else None)

    def _take_over(self, running: Mapping[Any, list[Draw]], *, announce: bool) -> None:
        """Solve a batch from the queue, or else the one least likely to have been started."""
        batch = self._take()
        if not batch:
            sent = next(sent for sent in reversed(list(running.values())) if sent)
            batch = sent.copy()
            sent.clear()  # an answer will now only show that the executor is alive
        if announce:
            _LOG.warning(_SILENT)
            self.taken_over += len(batch)
        self._finish(batch, _assess(self.job, batch))


def _reason(error: BaseException) -> str:
    detail = textwrap.shorten(str(error).partition("\n")[0], 120, placeholder="...")
    if isinstance(error, StratallocError):
        return detail
    return f"{type(error).__name__}: {detail}" if detail else type(error).__name__


_unpack = functools.lru_cache(maxsize=1)(pickle.loads)  # a worker keeps what the policy caches


def _assess_packed(build: str, packed: bytes, batch: Sequence[Draw]) -> list[Result]:
    if build != build_name():
        raise StratallocError(f"one has stratalloc version {build_name()}, not {build}")
    return _assess(_unpack(packed), batch)


def _assess(job: Job, batch: Sequence[Draw]) -> list[Result]:
    assess = solver_of(job.policy.calibration.model).assess
    results: list[Result] = []
    with threadpool_limits(1):  # the same sums in the same order, wherever a draw runs
        for draw in batch:
            try:
                results.append(
                    assess(job.policy, draw.calibration, draw.observed, job.start, job.seed)
                )
            except FAILURES as error:
                results.append(str(error) or type(error).__name__)
    return results
