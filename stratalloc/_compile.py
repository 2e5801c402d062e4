"""Compiles inner loops with numba."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit`, cached on disk where some folder is writable.

    Kernels are serial and release the GIL: parallel work goes to threads or processes.
    """
    options = {"nogil": True, "error_model": "numpy", **options}

    def decorate(function: Function) -> Function:
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # a read-only install with no user cache
            return numba.njit(**options)(function)

    return decorate


inlined = compiled(inline="always")
