"""The signals that ask the program to stop. This loads nothing slow, so that it can come first."""

import os
import signal
from typing import NoReturn

INTERRUPTED = (
    "stratalloc: error: interrupted; no result is half written, and the same command resumes"
)
INTERRUPTED_STATUS = 130  # what shells give a program stopped by Ctrl-C
_STANDARD_ERROR = 2


def stop_signals() -> list[signal.Signals]:
    """Ctrl-C and SIGTERM, less any that whoever started the program told it to ignore."""
    both = (signal.SIGINT, signal.SIGTERM)
    return [number for number in both if signal.getsignal(number) is not signal.SIG_IGN]


def stop_at_once(*_: object) -> NoReturn:
    """End the process as interrupted, without tidying up."""
    try:
        os.write(_STANDARD_ERROR, f"{INTERRUPTED}\n".encode())
    finally:
        os._exit(INTERRUPTED_STATUS)
