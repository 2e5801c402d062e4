"""The signals that ask the program to stop. This loads nothing slow, so that it can come first."""

import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator
from typing import NoReturn

INTERRUPTED = (
    "stratalloc: error: interrupted; no result is half written, and the same command resumes"
)
INTERRUPTED_STATUS = 130  # what shells give a program stopped by Ctrl-C
_STANDARD_ERROR = 2


def stop_signals() -> list[signal.Signals]:
    """Ctrl-C and SIGTERM, less any that is ignored, or handled outside Python."""
    both = (signal.SIGINT, signal.SIGTERM)
    return [number for number in both if signal.getsignal(number) not in (signal.SIG_IGN, None)]


@contextlib.contextmanager
def handling_stop_signals(handler: Callable[..., object]) -> Iterator[None]:
    with contextlib.ExitStack() as undo:
        if threading.current_thread() is threading.main_thread():  # no other receives signals
            for number in stop_signals():
                undo.callback(signal.signal, number, signal.signal(number, handler))
        yield


@contextlib.contextmanager
def stop_signals_held() -> Iterator[None]:
    """Let a short block finish before Ctrl-C or SIGTERM takes effect."""
    received: list[int] = []
    try:
        with handling_stop_signals(lambda number, _: received.append(number)):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])


def stop_at_once(*_: object) -> NoReturn:
    """End the process as interrupted, without tidying up."""
    try:
        os.write(_STANDARD_ERROR, f"{INTERRUPTED}\n".encode())
    finally:
        os._exit(INTERRUPTED_STATUS)
