"""What has been released keeps working: names, arguments and command-line options."""

import dataclasses
import inspect
from pathlib import Path

import click

import stratalloc
from stratalloc._table import Table
from stratalloc.allocation._backtest import Backtest
from stratalloc.allocation.commitments.checks import Checks
from stratalloc.allocation.commitments.policy import CommitmentPolicy, Decision
from stratalloc.allocation.commitments.simulation import Simulation
from stratalloc.allocation.qar.closed_forms import PerturbationRule, RatioRule
from stratalloc.allocation.qar.projection import ProjectionRule
from stratalloc.allocation.var.rule import VarRule
from stratalloc.allocation.volatility import VolatilityRule
from stratalloc.cli import _commands
from stratalloc.estimation.smoothing import ESTIMATE
from stratalloc.reports._chart import Chart

RELEASED = Path(__file__).parent / "released" / "api.txt"
# Users get these from public functions, and never construct them.
RETURNED = [Backtest, Chart, Checks, CommitmentPolicy, Decision, ESTIMATE, Simulation, Table]
RETURNED += [PerturbationRule, ProjectionRule, RatioRule, VarRule, VolatilityRule]
NOT_CONSTRUCTED = ("Ledger", "Market", "Study", "Report")


def signature(function):
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"]
    return str(inspect.Signature(bare))


def describe(name, thing, constructed=True):
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from describe(
                f"{name}.{member}", getattr(thing, member), member not in NOT_CONSTRUCTED
            )
    elif inspect.isclass(thing) and not issubclass(thing, Exception):
        yield name + (signature(thing) if constructed else "")
        fields = (
            [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        )
        for member in sorted({*dir(thing), *fields} - set(dir(tuple))):
            if not member.startswith("_"):
                yield from describe(f"{name}.{member}", getattr(thing, member, None))
    else:
        yield name + (signature(thing) if inspect.isroutine(thing) else "")


def options(name, command):
    if isinstance(command, click.Group):
        for word, below in command.commands.items():
            yield from options(f"{name} {word}", below)
    for parameter in command.params:
        yield f"{name} {parameter.opts[0]}"


def surface():
    yield from describe("stratalloc", stratalloc)
    for kind in RETURNED:
        yield from describe(kind.__name__, kind, constructed=False)
    yield from options("stratalloc", _commands)


def test_the_public_surface_is_exactly_the_recorded_one():
    assert sorted(surface()) == RELEASED.read_text().splitlines()
