"""Puts a set of files in a folder, all of them or none."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from stratalloc._errors import InputError

_STAGE_PREFIX = ".stratalloc-part-"


class _NotUndone(Exception):
    """A swap failed, and some of the files that had left could not be put back."""


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name `path` in any error of the operating system."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or str(error)
        if isinstance(error, PermissionError) and os.path.isfile(path):  # noqa: PTH113, never raises
            cause += "; if it is open in another program, close it"
        raise InputError(f"{path}: cannot write: {cause}") from error


def check_writable(folder: Path) -> None:
    """Refuse a folder that could not be made or written in. Nothing is left behind."""
    with writing(folder):
        nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        with tempfile.TemporaryFile(dir=nearest, buffering=0) as trial:
            trial.write(b"0")  # a full disk may still allow an empty file


def abandoned_files(folder: Path, name: str) -> list[Path]:
    """The copies of a file, old or new, that a process left when it was killed during a swap."""
    return list(folder.glob(f"{_STAGE_PREFIX}*/*/{name}"))


def remove_abandoned(folder: Path) -> None:
    """Remove what killed processes left. The caller holds the folder's lock."""
    for stage in folder.glob(f"{_STAGE_PREFIX}*"):
        shutil.rmtree(stage, ignore_errors=True)


def swap(folder: Path, files: Mapping[str, bytes], displaced: Mapping[str, str | None]) -> None:
    """Write `files`, and rename each of `displaced`, or remove it if its new name is None.

    The caller holds the folder's lock. Every old file leaves before any new one arrives, so that
    even a killed process mixes no two sets. The last of `files` leaves first and arrives last.
    """
    for name in files:
        with writing(folder / name):
            if (folder / name).is_dir():
                raise InputError(
                    f"{folder / name}: cannot write a file, because a folder has that name"
                )
    with _stage(folder) as (old, new):
        for name, content in files.items():
            with writing(folder / name):
                _write_to_disk(new / name, content)
        # A single file replaces its old self in one step, and so is never missing.
        in_the_way = list(files)[::-1] if len(files) > 1 else []
        leaving = {folder / name: old / name for name in in_the_way}
        for name, kept_as in displaced.items():
            leaving[folder / name] = folder / kept_as if kept_as else old / name
        leaving = {path: place for path, place in leaving.items() if os.path.lexists(path)}
        arriving = {new / name: folder / name for name in files}
        try:
            _move(leaving, arriving)
        except KeyboardInterrupt:  # the work is done, so finish the swap
            _move(leaving, arriving)
            raise
        _flush_names(folder)


@contextlib.contextmanager
def _stage(folder: Path) -> Iterator[tuple[Path, Path]]:
    """Hidden folders for the files that leave and for those that are about to arrive."""
    # Not mkdtemp: on Windows, files made in its private folder stay private when they move.
    stage = folder / f"{_STAGE_PREFIX}{os.urandom(6).hex()}"
    keep = False
    try:
        with writing(folder):
            (stage / "old").mkdir(parents=True)
            (stage / "new").mkdir()
        yield stage / "old", stage / "new"
    except _NotUndone as error:
        keep = True
        raise InputError(f"{error.__cause__}. The earlier files are in {stage / 'old'}") from error
    finally:
        if not keep:
            shutil.rmtree(stage, ignore_errors=True)


def _write_to_disk(path: Path, content: bytes) -> None:
    path.write_bytes(content)
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def _flush_names(folder: Path) -> None:
    with contextlib.suppress(OSError):  # Windows and some network drives cannot flush a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _move(leaving: Mapping[Path, Path], arriving: Mapping[Path, Path]) -> None:
    """Make the moves that are still to be made. If one fails, undo them all."""
    try:
        for path, place in leaving.items():
            if not os.path.lexists(place):
                with writing(path):
                    path.rename(place)
        for staged, path in arriving.items():
            if staged.exists():
                with writing(path):
                    staged.replace(path)
    except InputError as error:
        try:
            for staged, path in arriving.items():
                if not staged.exists():
                    path.unlink()
            for path, place in reversed(list(leaving.items())):
                if os.path.lexists(place):
                    place.rename(path)
        except OSError:
            raise _NotUndone from error
        raise
