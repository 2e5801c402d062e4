"""No draw is lost, and nothing waits for ever, whatever becomes of the workers."""

import errno
import json
import logging
import os
import threading
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import dask
import loky
import numpy as np
import pytest
from distributed import LocalCluster

from stratalloc import _source, allocation, calibration, estimation
from stratalloc.allocation import _workers
from stratalloc.allocation._checkpoint import forget_draws
from stratalloc.allocation._pool import meanwhile

WORLD = calibration.published("volatility")
ESTIMATE = estimation.Estimate(
    WORLD, [WORLD.replace(excess_return=x) for x in np.linspace(0.04, 0.08, 40)]
)
INVESTOR = allocation.EpsteinZin(1)


def propagate(executor=None, investor=INVESTOR, **options):
    return allocation.propagate(ESTIMATE, investor, 40, 0, executor, **options)


def failure(warnings):
    return "".join(text for text in warnings if "The workers failed" in text)


@pytest.fixture(scope="module")
def serial():
    return propagate(workers=1)


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(_workers, "_PATIENCE_SECONDS", 0.2)
    monkeypatch.setattr(_workers, "_WORTH_A_POOL_SECONDS", 0)


class Answering(Executor):
    """Answers the tasks whose turn is in `turns` at once, and never the others."""

    def __init__(self, turns):
        self.turns, self.futures = turns, []

    def submit(self, task, *arguments):
        future = Future()
        if len(self.futures) in self.turns:
            future.set_result(task(*arguments))
        self.futures.append(future)
        return future


@pytest.mark.parametrize("workers", [1, 16])
@pytest.mark.parametrize("answered", [0, 7, 39])
def test_this_process_takes_over_from_a_silent_executor(answered, workers, serial, caplog):
    executor, counts = Answering(range(answered)), []
    study = propagate(executor, workers=workers, progress=lambda done, _: counts.append(done))
    assert study.draws.equals(serial.draws)
    assert counts == list(range(41))
    assert f"stopped answering), so {40 - answered} draw" in failure(study.warnings)
    assert "not answering" in caplog.text
    assert all(future.done() for future in executor.futures)


def test_an_executor_that_is_only_slow_gets_its_work_back(serial, monkeypatch):
    executor = Answering(range(3, 40))

    def answer_the_first_three(done, _):
        if done == 5:
            monkeypatch.setattr(_workers, "_PATIENCE_SECONDS", 60)
            for future, (task, arguments) in zip(executor.futures, sent, strict=True):
                future.set_result(task(*arguments))

    sent, submit = [], executor.submit
    executor.submit = lambda task, *more: (sent.append((task, more)), submit(task, *more))[1]
    study = propagate(executor, workers=1, progress=answer_the_first_three)
    assert study.draws.equals(serial.draws)
    assert (len(executor.futures), failure(study.warnings)) == (35, "")


def test_a_worker_with_other_code_solves_nothing(serial, monkeypatch):
    def name():
        return "1.0" if threading.current_thread() is threading.main_thread() else "0.9"

    monkeypatch.setattr(_workers, "build_name", name)
    monkeypatch.setattr(_workers, "_PATIENCE_SECONDS", 60)
    with ThreadPoolExecutor(1) as threads:
        study = propagate(threads)
    assert "version 0.9, not 1.0), so 40 draws" in failure(study.warnings)
    assert study.draws.equals(serial.draws)


@pytest.mark.parametrize(
    ("step", "error"),
    [
        ("loky.backend.context.LokyContext.Lock", OSError(errno.ENOSYS, "No semaphores")),
        ("loky.backend.fork_exec.fork_exec", OSError(errno.EAGAIN, "Too many processes")),
        ("loky.process_executor._ExecutorManagerThread.start", RuntimeError("No new thread")),
    ],
)
def test_draws_are_solved_here_where_workers_cannot_start(step, error, serial, monkeypatch):
    def refuse(*_, **__):
        raise error

    # If another test has imported joblib, processes come from its own copy of loky's backend.
    backend = type(loky.backend.get_context()).__module__.removesuffix(".context")
    monkeypatch.setattr(step.replace("loky.backend", backend), refuse)
    monkeypatch.setattr(_workers, "_BATCH_SECONDS", 0)
    monkeypatch.setattr(_workers, "_POOL_ATTEMPTS", 1)
    study = propagate(workers=2)
    assert study.draws.equals(serial.draws)
    assert str(error) in failure(study.warnings)


def test_a_task_for_meanwhile_runs_here_only_if_it_cannot_run_elsewhere():
    here = os.getpid()

    def dies_elsewhere():
        return here if os.getpid() == here else os._exit(1)

    for task, workers, runs_here in (
        (os.getpid, 2, False),
        (os.getpid, 1, True),
        (dies_elsewhere, 2, True),
    ):
        with meanwhile(task, workers) as result:
            assert (result() == here) == runs_here


def test_a_finished_run_leaves_anothers_draws_in_a_shared_checkpoint(tmp_path):
    path, counts = tmp_path / "draws.jsonl", []
    options = {"workers": 1, "checkpoint": path, "progress": lambda done, _: counts.append(done)}
    propagate(investor=allocation.EpsteinZin(2), **options)
    forget_draws(path, propagate(**options))
    counts.clear()
    forget_draws(path, propagate(investor=allocation.EpsteinZin(2), **options))
    assert counts == [40]
    assert not path.exists()


@pytest.fixture
def solve_on_a_cluster(cli, tmp_path):
    ESTIMATE.save(tmp_path / "fit.json")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    quiet = {"threads_per_worker": 1, "silence_logs": logging.CRITICAL}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        LocalCluster(n_workers=1, processes=False, **local, **quiet) as cluster,
    ):
        options = ["--set", "risk_aversion=1", "--draws", 40, "--out", tmp_path / "out"]
        address = cluster.scheduler_address
        yield cluster, lambda: cli("solve", tmp_path / "fit.json", "--scheduler", address, *options)


@pytest.mark.parametrize("part", ["scheduler", "worker"])
def test_a_run_ends_without_its_cluster(part, solve_on_a_cluster, serial, tmp_path, monkeypatch):
    cluster, solve = solve_on_a_cluster
    share = _workers._Work.share

    def lose_it_first(*arguments, **options):
        cluster.sync((cluster.scheduler if part == "scheduler" else cluster.workers[0]).close)
        return share(*arguments, **options)

    monkeypatch.setattr(_workers._Work, "share", lose_it_first)
    assert solve().status == 0
    stored = json.loads((tmp_path / "out" / "result.json").read_text())
    assert stored["decision"] == serial.to_dict()["decision"]
    assert "40 draws were solved in the main process" in failure(stored["warnings"])


def test_a_cluster_with_other_code_is_refused_at_once(solve_on_a_cluster, monkeypatch):
    monkeypatch.setattr(_source, "build_name", lambda: threading.current_thread().name)
    result = solve_on_a_cluster[1]()
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert "install the same version" in result.err
