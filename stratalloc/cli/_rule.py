"""What the commands of the three analytical models share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click


def frequency_option(default: str) -> click.Option:
    return click.Option(
        ["--frequency"],
        metavar="M|Q|Y",
        help=f"Compound to months, quarters or years first.  [default: {default}]",
    )


def estimator(model: Callable[..., tuple[Any, dict[str, Any]]]) -> Callable[..., Any]:
    """A module's `estimate`, given its `model`: the unfitted model and the options of its fit."""

    def estimate(files: Sequence[Path], *, seed: int, draws: int, **options: Any) -> Any:
        built, settings = model(files, **options)
        return built.fit(seed=seed, draws=draws, **settings)

    return estimate
