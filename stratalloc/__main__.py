"""The program: the command line, with Ctrl-C also handled while it loads and while it exits."""

import gc
import signal

from stratalloc._signals import stop_at_once, stop_signals

_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # at Python's 700, loading the libraries takes seconds more


def main() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    for number in stop_signals():
        signal.signal(number, stop_at_once)
    from stratalloc.cli import main as run_command

    try:
        run_command()
    finally:
        for number in stop_signals():
            signal.signal(number, signal.SIG_IGN)
        gc.freeze()  # or Python spends a second on exit collecting what the system frees anyway


if __name__ == "__main__":
    main()
