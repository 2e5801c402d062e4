"""Keeps finished draws on disk, each under a digest of everything that determined it."""

import contextlib
import hashlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stratalloc._lock import locked
from stratalloc._source import build_name
from stratalloc._storage import FORMAT, PathLike, plain, reading
from stratalloc._swap import swap, writing
from stratalloc._warnings import read_warnings, store_warnings
from stratalloc.allocation._assessment import Assessment
from stratalloc.allocation._study import Study
from stratalloc.allocation._workers import Draw, Job, Result


class Checkpoint:
    """A file with one JSON line to each solved draw. Without a path it keeps nothing.

    Several runs may share the file: each reads and removes only the lines that it would write.
    """

    def __init__(self, path: PathLike | None, job: Job) -> None:
        self._path = None if path is None else Path(path)
        policy = job.policy
        shared = [policy.calibration.to_dict(), policy.investor, policy.solver, job.start, job.seed]
        self._run = _digest([build_name(), *shared])

    def _key(self, draw: Draw) -> str:
        return _digest([self._run, draw.calibration.to_dict(), draw.observed])

    def recall(self, draws: Sequence[Draw]) -> dict[int, Result]:
        """The results already stored for these draws, by draw number."""
        if self._path is None or not self._path.is_file():
            return {}
        stored = {}
        for entry in _entries(self._path):
            with contextlib.suppress(ValueError, KeyError, TypeError):  # damaged, so solved again
                stored[entry["key"]] = _assessment(entry)
        return {draw.number: stored[key] for draw in draws if (key := self._key(draw)) in stored}

    def keep(self, draw: Draw, result: Result) -> None:
        if self._path is None or isinstance(result, str):
            return
        entry = {"format": FORMAT, "run": self._run, "key": self._key(draw), **plain(vars(result))}
        entry |= store_warnings(result.warnings)
        with writing(self._path):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with locked(self._path.parent), self._path.open("ab") as file:
                file.write(_line(entry))

    def forget(self) -> None:
        """Remove this run's draws, and the file too unless an unfinished run has some in it."""
        if self._path is None:
            return
        with writing(self._path), locked(self._path.parent):
            if not self._path.is_file():
                return
            others = [entry for entry in _entries(self._path) if entry["run"] != self._run]
            if others:
                content = b"".join(map(_line, others))
                swap(self._path.parent, {self._path.name: content}, displaced={})
            else:
                self._path.unlink()


def forget_draws(path: PathLike, study: Study[Any]) -> None:
    """Remove a study's draws from its checkpoint, once its report is safely written."""
    Checkpoint(path, Job(study.policy, study.start, study.seed)).forget()


def _digest(values: list[Any]) -> str:
    return hashlib.sha256(json.dumps(plain(values)).encode()).hexdigest()


def _line(entry: dict[str, Any]) -> bytes:
    """It starts with the line break, so that it never continues a line that was cut short."""
    return b"\n" + json.dumps(entry).encode()


def _entries(path: Path) -> Iterator[dict[str, Any]]:
    with reading(path):
        lines = path.read_bytes().splitlines()
    for line in lines:
        try:
            entry = json.loads(line)
        except ValueError:  # cut short by the interruption, and simply solved again
            continue
        if isinstance(entry, dict) and entry.get("format") == FORMAT and "run" in entry:
            yield entry


def _assessment(entry: dict[str, Any]) -> Assessment:
    figures = {
        group: {name: np.nan if value is None else value for name, value in named.items()}
        for group, named in entry["figures"].items()
    }
    series = {name: np.array(values, dtype=float) for name, values in entry["series"].items()}
    return Assessment(figures, series, read_warnings(entry))
