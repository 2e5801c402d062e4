"""The program: the command line, with Ctrl-C also handled while it loads and while it exits."""

import signal

from stratalloc._signals import stop_at_once, stop_signals


def main() -> None:
    for number in stop_signals():
        signal.signal(number, stop_at_once)
    from stratalloc.cli import main as run_command

    try:
        run_command()
    finally:
        for number in stop_signals():
            signal.signal(number, signal.SIG_IGN)


if __name__ == "__main__":
    main()
