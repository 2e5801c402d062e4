"""Re-solving at draws: intervals, failures, executors and resuming."""

import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import loky
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from scipy import stats

from stratalloc import allocation, calibration, estimation
from stratalloc.allocation import _workers

WORLD = calibration.published("volatility")
INVESTOR = allocation.EpsteinZin(1)


def estimate_with(premiums):
    return estimation.Estimate(WORLD, [WORLD.replace(excess_return=x) for x in premiums])


ESTIMATE = estimate_with(np.random.default_rng(0).normal(0.06, 0.01, 400))


@pytest.fixture(scope="module")
def serial():
    return allocation.propagate(ESTIMATE, INVESTOR, 400, workers=1)


def test_intervals_and_their_errors_match_the_closed_form(serial):
    # Log utility holds premium x precision, so the weight is normal across these draws.
    weight = stats.norm(0.06 * WORLD.mean_precision, 0.01 * WORLD.mean_precision)
    found, error = serial.decision.iloc[0], serial.monte_carlo_error("decision").iloc[0]
    for name, level in (("p05", 0.05), ("p50", 0.5), ("p95", 0.95)):
        exact = np.sqrt(level * (1 - level) / 400) / weight.pdf(weight.ppf(level))
        assert found[name] == pytest.approx(weight.ppf(level), abs=3 * exact)
        assert error[name] == pytest.approx(exact, rel=0.6)


def test_draws_are_those_of_the_estimate(serial):
    drawn = [draw.excess_return for draw in ESTIMATE.draws(400)]
    assert serial.parameters["excess_return"].tolist() == drawn


def test_failed_draws_are_counted_and_explained():
    investor = allocation.EpsteinZin(0.5)
    study = allocation.propagate(estimate_with([0.05, 0.06, 0.9]), investor, 3)
    assert study.to_dict()["draws"] == {"solved": 2, "failed": 1}
    assert any("1 of 3 draws could not be solved" in warning for warning in study.warnings)


def test_without_draws_there_are_no_intervals():
    study = allocation.propagate(estimation.Estimate(WORLD), INVESTOR)
    assert study.decision["p05"].isna().all()
    assert any("no posterior draws" in warning for warning in study.warnings)


def test_any_executor_gives_the_same_results(serial):
    with ThreadPoolExecutor(3) as threads:
        assert allocation.propagate(ESTIMATE, INVESTOR, 400, 0, threads).draws.equals(serial.draws)


def test_a_killed_local_worker_loses_no_draw(serial, monkeypatch):
    pools = []

    class Recorded(loky.ProcessPoolExecutor):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            pools.append(self)

    def kill_one(finished, _):
        if finished == 5:
            os.kill(next(iter(pools[0]._processes)), signal.SIGKILL)

    monkeypatch.setattr(loky, "ProcessPoolExecutor", Recorded)
    monkeypatch.setattr(_workers, "_WORTH_A_POOL_SECONDS", 0)
    monkeypatch.setattr(_workers, "_BATCH_SECONDS", 0)
    study = allocation.propagate(ESTIMATE, INVESTOR, 400, workers=2, progress=kill_one)
    assert len(pools) == 2
    assert study.draws.equals(serial.draws)


def test_a_broken_executor_is_reported_and_loses_no_draw(serial):
    threads = ThreadPoolExecutor()
    threads.shutdown()
    study = allocation.propagate(ESTIMATE, INVESTOR, 400, 0, threads)
    assert study.draws.equals(serial.draws)
    assert any("400 draws were solved in the main process" in text for text in study.warnings)


def test_a_dask_scheduler_with_two_workers_survives_losing_one(serial, cli, tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        ESTIMATE.save(tmp_path / "fit.json")
        arguments = ["--set", "risk_aversion=1", "--draws", 400, "--out", tmp_path]
        result = cli(
            "solve", tmp_path / "fit.json", "--scheduler", cluster.scheduler_address, *arguments
        )
        victim = next(iter(client.run(os.getpid).values()))

        def kill_one(finished, _):
            if finished == 50:
                os.kill(victim, signal.SIGKILL)

        executor = client.get_executor(pure=False)
        study = allocation.propagate(ESTIMATE, INVESTOR, 400, 0, executor, progress=kill_one)
    assert result.status == 0
    stored = json.loads((tmp_path / "result.json").read_text())
    assert stored["decision"] == serial.to_dict()["decision"]
    assert not any("main process" in warning for warning in stored["warnings"])
    assert study.draws.equals(serial.draws)


def test_an_interrupted_run_resumes_but_never_reuses_other_inputs(serial, tmp_path):
    checkpoint = tmp_path / "draws.jsonl"

    def interrupt(finished, _):
        if finished == 150:
            raise KeyboardInterrupt

    def resumed(estimate, investor, **options):
        counts = []
        options |= {"checkpoint": checkpoint, "progress": lambda done, _: counts.append(done)}
        return allocation.propagate(estimate, investor, 400, workers=1, **options), counts[0]

    with pytest.raises(KeyboardInterrupt):
        allocation.propagate(ESTIMATE, INVESTOR, 400, checkpoint=checkpoint, progress=interrupt)
    checkpoint.write_bytes(checkpoint.read_bytes()[:-30])  # the last line was cut short
    study, recalled = resumed(ESTIMATE, INVESTOR)
    assert recalled == 149
    assert study.draws.equals(serial.draws)
    assert resumed(ESTIMATE, allocation.EpsteinZin(2))[1] == 0
    assert resumed(ESTIMATE, INVESTOR, start=20.0)[1] == 0
    assert resumed(estimate_with(np.linspace(0.05, 0.07, 400)), INVESTOR)[1] == 0


def test_a_script_needs_no_main_guard(tmp_path):
    ESTIMATE.save(tmp_path / "fit.json")
    (tmp_path / "script.py").write_text(
        "from stratalloc import allocation, estimation\n"
        "from stratalloc.allocation import _workers\n"
        "_workers._WORTH_A_POOL_SECONDS = 0\n"
        "fit = estimation.load('fit.json')\n"
        "study = allocation.propagate(fit, allocation.EpsteinZin(2), 50, workers=2)\n"
        "print(len(study.draws), 'main process' in str(study.warnings))\n"
    )
    printed = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True)
    assert printed == "50 False\n"


def test_a_starting_state_is_read_by_name():
    estimate = estimation.Estimate(calibration.published("var"))
    state = pd.Series(1.1 * estimate.point.mean(), estimate.point.names)
    forwards, backwards = (
        allocation.propagate(estimate, INVESTOR, start=start) for start in (state, state[::-1])
    )
    assert forwards.decision.equals(backwards.decision)
