"""Compiles inner loops with numba, and keeps them in a cache that is never stale or fatal."""

import contextlib
import hashlib
import inspect
import logging
import pickle
import types
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import register_jitable

from stratalloc._source import file_digest

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILING = "Compiling numerical code for this machine. This can take a minute; later runs skip it."
_LOG = logging.getLogger(__name__)


def compiled(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit`, cached on disk where some folder is writable.

    Kernels are serial and release the GIL: parallel work goes to threads or processes.
    """
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}

    def decorate(function: Function) -> Function:
        kernel = numba.njit(**options)(function)
        with contextlib.suppress(RuntimeError, OSError):  # a read-only install with no user cache
            kernel._cache = _Cache(function)
        return kernel

    return decorate


def called_from_kernels(**options: Any) -> Callable[[Function], Function]:
    """A function that is compiled into the kernels that call it, and is plain Python elsewhere.

    It has no entry point or cache of its own, which saves much of the time that compiling takes.
    """
    return register_jitable(error_model="numpy", no_cfunc_wrapper=True, **options)


inlined = called_from_kernels(forceinline=True)


class _Cache(FunctionCache):
    """numba's own cache watches only the function's file, and raises whatever goes wrong in it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        file_digest(inspect.getfile(function))  # now, while it is the file that was imported

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Only now is everything that the function uses sure to be defined.
        stamp = _stamp(self._py_func)
        self._cache_file = _CheckedFile(self.cache_path, self._impl.filename_base, stamp)
        try:
            found = super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            found = None
            with contextlib.suppress(OSError):
                self.flush()
        if found is None:
            _LOG.info(COMPILING)
        return found

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, result)


class _CheckedFile(IndexDataCacheFile):
    """Stores each entry with its key and a checksum, since wrong machine code would run unnoticed.

    A full disk, or two processes saving at once, can leave the index pointing at another entry.
    """

    def save(self, key: Any, data: Any) -> None:
        content = self._dump((self._source_stamp, key, data))
        super().save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        checksum, content = super().load(key) or (None, b"")
        if checksum != hashlib.sha256(content).digest():
            return None
        stamp, stored_key, data = pickle.loads(content)
        return data if (stamp, stored_key) == (self._source_stamp, key) else None


def _stamp(function: Callable[..., Any]) -> str:
    """A digest of what is compiled into a function: other kernels, their files and constants."""
    digest = hashlib.sha256(file_digest(__file__))
    package = function.__module__.partition(".")[0]
    seen, waiting = {function}, [function]
    while waiting:
        each = waiting.pop()
        digest.update(file_digest(inspect.getfile(each)))
        for used in _globals_used(each, package):
            used = getattr(used, "py_func", used)
            if not callable(used):
                digest.update(repr(used.tolist() if hasattr(used, "tolist") else used).encode())
            elif isinstance(used, type):
                digest.update(repr(getattr(used, "_fields", ())).encode())
            elif inspect.isfunction(used) and _is_in(used.__module__, package) and used not in seen:
                seen.add(used)
                waiting.append(used)
    return digest.hexdigest()


def _globals_used(function: Any, package: str) -> Iterator[Any]:
    """What a function names, in its own module or as an attribute of another in the package."""
    names = sorted(set(_names(function.__code__)))
    for value in (function.__globals__[name] for name in names if name in function.__globals__):
        if not inspect.ismodule(value):
            yield value
        elif _is_in(value.__name__, package):
            members = (vars(value)[name] for name in names if name in vars(value))
            yield from (member for member in members if not inspect.ismodule(member))


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def _is_in(module: str, package: str) -> bool:
    return module.partition(".")[0] == package
