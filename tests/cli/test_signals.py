"""However a run is stopped, it says so in one line and leaves no process behind."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import psutil
import pytest

from stratalloc import calibration, estimation, reports
from stratalloc._signals import INTERRUPTED
from stratalloc.cli import _execution

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

# The real program, which says on standard output when it has reached a moment, and stays there.
SCRIPT = """
import signal, sys, time
from stratalloc.__main__ import main

def stay(*_):
    print("now", flush=True)
    time.sleep(600)

signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs start with it ignored
moment = sys.argv.pop(1)
if moment == "loading":
    sys.addaudithook(lambda event, about: event == "import" and about[0] == "click" and stay())
else:
    from stratalloc.allocation import _workers as w
    w._WORTH_A_POOL_SECONDS = w._BATCH_SECONDS = 0
    submit, finish, sent = w.LocalPool.submit, w._Work._finish, []
    w.LocalPool.submit = lambda *given: sent.append(submit(*given)) or sent[-1]
    def finish_or_stay(*given):
        if sent:
            moment == "starting" or sent[0].result()
            stay()
        finish(*given)
    w._Work._finish = finish_or_stay
main()
"""


@pytest.mark.parametrize(
    ("moment", "number", "send"),
    [
        ("loading", "SIGINT", "killpg"),
        ("starting", "SIGINT", "killpg"),
        ("working", "SIGINT", "killpg"),
        ("working", "SIGTERM", "kill"),
        ("working", "SIGKILL", "kill"),
    ],
)
def test_a_signal_ends_the_run_and_its_workers(moment, number, send, tmp_path):
    world = calibration.published("volatility")
    estimation.Estimate(world, [world] * 40).save(tmp_path / "fit.json")
    arguments = ["solve", tmp_path / "fit.json", "--workers", "2", "--out", tmp_path / "out"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    run = psutil.Popen(
        [sys.executable, "-c", SCRIPT, moment, *arguments], start_new_session=True, **pipes
    )
    children = []
    try:
        assert run.stdout.readline() == b"now\n"
        children = run.children()
        getattr(os, send)(run.pid, getattr(signal, number))  # the group is this run's own
        out, err = run.communicate(timeout=60)  # the pipes close once every worker has gone
    finally:
        for process in (run, *children):
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
    assert bool(children) == (moment != "loading")
    if number != "SIGKILL":
        lines = [line for line in err.decode().splitlines() if line and "%|" not in line]
        assert (run.returncode, out, lines) == (130, b"", [INTERRUPTED])


def solve_with(step, cli, folder, monkeypatch):
    monkeypatch.setattr(reports, "write", step)
    return cli("solve", "published:volatility", "--out", folder)


def test_a_library_cannot_turn_an_interrupt_into_noise_or_another_error(cli, tmp_path, monkeypatch):
    def library(*_):
        try:
            signal.raise_signal(signal.SIGTERM)
        except KeyboardInterrupt:
            sys.stdout.write("Exception while calling your function")
            raise ImportError("initialization failed") from None

    result = solve_with(library, cli, tmp_path, monkeypatch)
    assert (result.status, result.out, result.err) == (130, "", f"{INTERRUPTED}\n")


def test_an_interrupt_that_is_swallowed_still_ends_the_process(cli, tmp_path, monkeypatch):
    def library(*_):
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
        ended.wait(60)

    ended = threading.Event()
    monkeypatch.setattr(_execution, "_TIDYING_SECONDS", 0)
    monkeypatch.setattr(_execution, "stop_at_once", ended.set)
    solve_with(library, cli, tmp_path, monkeypatch)
    assert ended.is_set()


def test_the_end_of_a_file_is_not_called_an_interrupt(cli, tmp_path, monkeypatch):
    def library(*_):
        raise EOFError

    with pytest.raises(EOFError):
        solve_with(library, cli, tmp_path, monkeypatch)


def test_running_out_of_memory_gives_one_line(cli, tmp_path, monkeypatch):
    result = solve_with(lambda *_: bytes(1 << 62), cli, tmp_path, monkeypatch)
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert "out of memory" in result.err


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_output_to_a_full_disk_gives_one_line():
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "stratalloc", "--help"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "cannot write" in done.stderr
