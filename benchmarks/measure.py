"""Timing and memory for the benchmarks, each printed beside its target."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import psutil

# The folder of real files, for benchmarks and tests alike. Those that need it skip without it.
_BESIDE_THE_CHECKOUT = Path(__file__).resolve().parents[2] / "shared" / "data"
DATA = Path(os.environ.get("STRATALLOC_DATA") or _BESIDE_THE_CHECKOUT).resolve()


def seconds(function: Callable[[], object], repeats: int = 5) -> float:
    """Median wall time of a call, after one that loads and compiles."""
    function()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        function()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def process(*arguments: object, **popen_options: Any) -> tuple[float, float]:
    """Wall seconds and peak gigabytes, summed over its workers, of a fresh Python process."""
    began, peak = time.perf_counter(), 0
    words = [sys.executable, *map(str, arguments)]
    child = psutil.Popen(
        words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **popen_options
    )
    while True:
        try:
            family = [child, *child.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
            status = child.wait(0.25)
            break
        except (psutil.NoSuchProcess, psutil.TimeoutExpired):
            continue
    if status:
        raise RuntimeError(f"exit status {status}: {' '.join(words)}")
    return time.perf_counter() - began, peak / 1e9


def command(*arguments: object, **popen_options: Any) -> tuple[float, float]:
    """`process` for a stratalloc command."""
    return process("-m", "stratalloc", *arguments, **popen_options)


def show(name: str, value: float, unit: str, at_most: float | None = None) -> None:
    verdict = (
        "" if at_most is None else f"target {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
    )
    print(f"{name:<58}{value:>10.4g} {unit:<4}{verdict}", flush=True)
