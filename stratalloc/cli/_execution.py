"""What surrounds every command: its notices, its signals and how it ends."""

import contextlib
import errno
import io
import logging
import os
import sys
import threading
from collections.abc import Iterator
from typing import NoReturn

import click

from stratalloc._errors import StratallocError
from stratalloc._signals import INTERRUPTED, INTERRUPTED_STATUS, handling_stop_signals, stop_at_once

_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_TIDYING_SECONDS = 5  # half of the time that `docker stop` allows before it kills


def execute(commands: click.Group, arguments: list[str] | None) -> None:
    """Run a command. Whatever stops it, other than a bug, ends with one line on standard error."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack a name's letters
    try:
        with _notices(), _interruptible():
            _invoke(commands, arguments)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(2)
    except click.ClickException as error:
        _stop(error.format_message())
    except StratallocError as error:
        _stop(str(error))
    except OSError as error:  # in a library's own file, or in redirected output
        if error.errno not in _DISK_FULL:
            raise
        _drop_unwritten_output()
        _stop(f"{error.filename or 'output'}: cannot write: {error.strerror}")
    except MemoryError:
        _stop("out of memory; ask for fewer draws, paths or workers, or for a shorter horizon")
    except KeyboardInterrupt:
        click.echo(INTERRUPTED, err=True)
        sys.exit(INTERRUPTED_STATUS)


def _invoke(commands: click.Group, arguments: list[str] | None) -> None:
    try:
        commands.main(arguments, "stratalloc", standalone_mode=False)
    except click.Abort as abort:  # click makes this of any EOFError, as well as of Ctrl-C
        raise abort.__cause__ or KeyboardInterrupt from None


def _drop_unwritten_output() -> None:
    """Python would try to write it again as it exits, and print a second error."""
    try:
        sys.stdout.flush()
    except OSError:
        with contextlib.suppress(OSError):
            sys.stdout.close()


def _stop(message: str) -> NoReturn:
    click.echo(f"stratalloc: error: {' '.join(message.split())}", err=True)
    sys.exit(2)


class _Notices(logging.Handler):
    """Prints each thing that the package logs, once."""

    def __init__(self) -> None:
        super().__init__()
        self._printed: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        from tqdm import tqdm

        if (message := record.getMessage()) not in self._printed:
            self._printed.add(message)
            tqdm.write(message, file=sys.stderr)  # above the progress bar, if there is one


@contextlib.contextmanager
def _notices() -> Iterator[None]:
    logger = logging.getLogger("stratalloc")
    handler = _Notices()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextlib.contextmanager
def _interruptible() -> Iterator[None]:
    """Turn Ctrl-C and SIGTERM into one quiet KeyboardInterrupt.

    Libraries may print about an interrupt, turn it into another error, swallow it, or hang while
    they tidy up. So output stops at the signal, and the process ends if the block does not.
    """
    last_resort = threading.Timer(_TIDYING_SECONDS, stop_at_once)
    interrupted = False
    undo = contextlib.ExitStack()

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        if interrupted:
            return
        interrupted = True
        last_resort.start()
        nowhere = undo.enter_context(open(os.devnull, "w", errors="replace"))  # noqa: PTH123, SIM115
        undo.enter_context(contextlib.redirect_stdout(nowhere))
        undo.enter_context(contextlib.redirect_stderr(nowhere))
        raise KeyboardInterrupt

    try:
        undo.enter_context(handling_stop_signals(interrupt))
        yield
    finally:
        last_resort.cancel()
        undo.close()
        if interrupted:
            raise KeyboardInterrupt
