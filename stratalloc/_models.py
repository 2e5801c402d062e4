"""The one list of models, and the loading of their parts on first use."""

import enum
import importlib
from typing import Any

from stratalloc._errors import InputError, unknown


class Part(enum.Enum):
    """A part of a model. Its value is the module that holds it, under the part's name."""

    CALIBRATION = "calibration.{model}"  # a subclass of calibration._base.Calibration
    ESTIMATOR = "estimation.{model}"  # a subclass of estimation._estimator.Estimator
    SOLVER = "allocation.{model}"  # an allocation._solver.Solver
    REPORTER = "reports.{model}.page"  # a reports._study.Reporter
    COMMAND = "cli.{model}"  # a cli._command.Command
    PAPER = "reports.{model}.replication"  # a reports._replicate.Paper


_ESTIMATED = (Part.CALIBRATION, Part.ESTIMATOR)
_SOLVED = (*_ESTIMATED, Part.SOLVER, Part.REPORTER, Part.COMMAND)

MODELS: dict[str, tuple[Part, ...]] = {
    "commitments": (*_SOLVED, Part.PAPER),
    "pacing": _SOLVED,
    "qar": (*_SOLVED, Part.PAPER),
    "smoothing": _ESTIMATED,
    "var": (*_SOLVED, Part.PAPER),
    "volatility": (*_SOLVED, Part.PAPER),
}


def having(part: Part) -> list[str]:
    """The models that have this part. None of them is imported."""
    return [model for model, parts in MODELS.items() if part in parts]


def load(part: Part, model: str) -> Any:
    """One part of one model. Each layer wraps this in a function that states the part's type."""
    if model not in MODELS:
        raise unknown("model", model, having(part))
    if part not in MODELS[model]:
        raise InputError(f"the {model} model has no {part.name.lower()}")
    module = importlib.import_module(f"stratalloc.{part.value.format(model=model)}")
    return getattr(module, part.name)
