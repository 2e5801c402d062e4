"""The command line: arguments to calls, and the only layer that prints."""

import click

from stratalloc._version import __version__
from stratalloc.cli import _backtest, _check, _compare, _demo, _forecast, _run, _unsmooth
from stratalloc.cli._execution import execute


@click.group(
    commands=[
        _demo.demo,
        _forecast.forecast,
        _run.run,
        _run.estimate,
        _run.solve,
        _check.check,
        _compare.compare,
        _unsmooth.unsmooth,
        _backtest.backtest,
        _run.replicate,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="stratalloc")
def _commands() -> None:
    """From an investor's data to a long-horizon allocation policy, and how sure that policy is."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input ends with one line on standard error and exit status 2."""
    execute(_commands, arguments)
