"""What a model must provide to appear on the command line."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import click

from stratalloc import _models


class Prepared(NamedTuple):
    """An estimator with its data, and the options of its `fit`."""

    estimator: Any
    fit_options: Mapping[str, Any]


@dataclass(frozen=True)
class Command:
    """A model's part in `run`, `estimate`, `solve` and `backtest`.

    Attributes
    ----------
    help : what the model answers, and what its files hold.
    options : its own, which decide how it is estimated.
    prepare : called with `files`, `layout`, `start`, `end` and the values of `options`.
    investor_defaults : the investor's fields where neither a file nor --set gives them.
    takes_portfolio : whether --liquid-wealth and the options beside it apply.
    plans_commitments : whether --commitments applies, and a ledger needs --liquid-wealth.
    backtested : whether its estimator is `Backtestable`.
    solves_while_sampling : whether its policy needs only the point estimate, and takes long enough
        that the posterior is worth sampling in another process meanwhile. Its `fit` must give that
        point quickly with `draws=0` and `diagnose=False`.
    """

    help: str
    options: Sequence[click.Option]
    prepare: Callable[..., Prepared]
    investor_defaults: dict[str, Any] = field(default_factory=dict)
    takes_portfolio: bool = False
    plans_commitments: bool = False
    backtested: bool = False
    solves_while_sampling: bool = False


def commands() -> dict[str, Command]:
    part = _models.Part.COMMAND
    return {model: _models.load(part, model) for model in _models.having(part)}
