"""Keeps finished draws on disk, each under a digest of everything that determined it."""

import contextlib
import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stratalloc._errors import InputError
from stratalloc._storage import FORMAT, PathLike, plain
from stratalloc._version import __version__
from stratalloc._warnings import read_warnings, store_warnings
from stratalloc.allocation._assessment import Assessment
from stratalloc.allocation._workers import Draw, Job, Result


class Checkpoint:
    """A file with one JSON line to each solved draw. Without a path it keeps nothing."""

    def __init__(self, path: PathLike | None, job: Job) -> None:
        self._path = None if path is None else Path(path)
        policy = job.policy
        shared = [policy.calibration.to_dict(), policy.investor, policy.solver, job.start, job.seed]
        self._shared = json.dumps(plain([__version__, *shared]))

    def _key(self, draw: Draw) -> str:
        own = json.dumps(plain([draw.calibration.to_dict(), draw.observed]))
        return hashlib.sha256((self._shared + own).encode()).hexdigest()

    def recall(self, draws: Sequence[Draw]) -> dict[int, Result]:
        """The results already stored for these draws, by draw number."""
        if self._path is None or not self._path.is_file():
            return {}
        stored = {}
        for line in self._path.read_bytes().splitlines():
            # A line cut short by the interruption is simply solved again.
            with contextlib.suppress(ValueError, KeyError, TypeError):
                entry = json.loads(line)
                if entry["format"] == FORMAT:
                    stored[entry["key"]] = _assessment(entry)
        return {draw.number: stored[key] for draw in draws if (key := self._key(draw)) in stored}

    def keep(self, draw: Draw, result: Result) -> None:
        if self._path is None or isinstance(result, str):
            return
        entry = {"format": FORMAT, "key": self._key(draw), **plain(vars(result))}
        entry |= store_warnings(result.warnings)
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps(entry))
        except OSError as error:
            raise InputError(f"{self._path}: cannot write: {error.strerror or error}") from error


def _assessment(entry: dict[str, Any]) -> Assessment:
    figures = {
        group: {name: np.nan if value is None else value for name, value in named.items()}
        for group, named in entry["figures"].items()
    }
    series = {name: np.array(values, dtype=float) for name, values in entry["series"].items()}
    return Assessment(figures, series, read_warnings(entry))
