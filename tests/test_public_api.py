"""What has been released keeps working: names, arguments and command-line options."""

import ast
import dataclasses
import inspect
from pathlib import Path
from typing import Any

import click
import pytest

import stratalloc
from stratalloc._table import Table
from stratalloc.allocation._backtest import Backtest
from stratalloc.allocation._rule_simulation import RuleSimulation
from stratalloc.allocation.commitments.checks import Checks
from stratalloc.allocation.commitments.policy import CommitmentPolicy
from stratalloc.allocation.commitments.simulation import Simulation
from stratalloc.allocation.commitments.solution import Decision
from stratalloc.allocation.pacing.forecast import Forecast
from stratalloc.allocation.pacing.plan import Plan
from stratalloc.allocation.pacing.policy import PacingPolicy
from stratalloc.allocation.qar.closed_forms import PerturbationRule, RatioRule
from stratalloc.allocation.qar.projection import ProjectionRule
from stratalloc.allocation.var.rule import VarRule
from stratalloc.allocation.volatility.rule import VolatilityRule
from stratalloc.cli import _commands
from stratalloc.estimation.smoothing.model import SmoothingEstimate
from stratalloc.reports._chart import Chart

RELEASED = Path(__file__).parent / "released" / "api.txt"
# Users get these from public functions, and never construct them.
RETURNED = [Backtest, Chart, Checks, CommitmentPolicy, Decision, Simulation, SmoothingEstimate]
RETURNED += [PerturbationRule, ProjectionRule, RatioRule, Table, VarRule, VolatilityRule]
RETURNED += [Forecast, PacingPolicy, Plan, RuleSimulation]
NOT_CONSTRUCTED = ("Ledger", "Market", "Study", "Report")
UNTYPED = {
    # The type of each of these keywords depends on its name.
    "solve(settings)",
    "Calibration.replace(changes)",
}


def signature(function):
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"]
    return str(inspect.Signature(bare))


def members(name, thing, constructed=True):
    """Each public name, with what it calls or else None."""
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from members(
                f"{name}.{member}", getattr(thing, member), member not in NOT_CONSTRUCTED
            )
    elif inspect.isclass(thing) and not issubclass(thing, Exception):
        yield name, thing if constructed else None
        fields = (
            [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        )
        for member in sorted({*dir(thing), *fields} - set(dir(tuple))):
            if not member.startswith("_"):
                yield from members(f"{name}.{member}", getattr(thing, member, None))
    else:
        yield name, thing if inspect.isroutine(thing) and callable(thing) else None


def public():
    yield from members("stratalloc", stratalloc)
    for kind in RETURNED:
        yield from members(kind.__name__, kind, constructed=False)


def options(name, command):
    if isinstance(command, click.Group):
        for word, below in command.commands.items():
            yield from options(f"{name} {word}", below)
    for parameter in command.params:
        yield f"{name} {parameter.opts[0]}"


def surface():
    yield from (name + (signature(called) if called else "") for name, called in public())
    yield from options("stratalloc", _commands)


def by_name(lines):
    """Each name's signature, or "" if it has none."""
    return {line.partition("(")[0]: "".join(line.partition("(")[1:]) for line in lines}


def parameters(text):
    """The positional and the keyword-only (name, default) pairs, and which stars there are."""
    source = text.replace("<factory>", "'factory'")
    found = ast.parse(f"def f{source}: pass").body[0].args
    defaults = [None] * (len(found.args) - len(found.defaults)) + found.defaults

    def pairs(names, values):
        return [(n.arg, v and ast.unparse(v)) for n, v in zip(names, values, strict=True)]

    stars = {star for star in ("vararg", "kwarg") if getattr(found, star)}
    return pairs(found.args, defaults), pairs(found.kwonlyargs, found.kw_defaults), stars


def still_works(old, new):
    """Whether every call that suited the `old` signature means the same under the `new` one."""
    if not old or not new:
        return old == new
    old_positional, old_keywords, old_stars = parameters(old)
    positional, keywords, stars = parameters(new)
    before, now = dict(old_positional + old_keywords), dict(positional + keywords)
    order = [name for name, _ in positional][: len(old_positional)]
    return (
        order == [name for name, _ in old_positional]
        and all(name in now and default in (None, now[name]) for name, default in before.items())
        and all(default is not None for name, default in now.items() if name not in before)
        and old_stars <= stars
    )


def test_every_released_name_and_call_still_works():
    released, now = by_name(RELEASED.read_text().splitlines()), by_name(surface())
    assert [name for name in released if name not in now] == []
    assert [name for name in released if not still_works(released[name], now[name])] == []


def test_nothing_becomes_public_without_being_recorded():
    released = by_name(RELEASED.read_text().splitlines())
    assert [line for line in surface() if line.partition("(")[0] not in released] == []


def test_every_public_parameter_has_a_type():
    untyped = {
        f"{called.__qualname__}({name})"
        for _, called in public()
        if called
        for name, parameter in inspect.signature(called).parameters.items()
        if name != "self" and parameter.annotation in (parameter.empty, Any, Any | None, "Any")
    }
    assert untyped == UNTYPED


@pytest.mark.parametrize(
    ("new", "works"),
    [
        ("(a, b=1, *, c=2, d=3)", True),
        ("(a, b=1, d=3, *, c=2)", True),
        ("(a=0, b=1, c=2)", True),
        ("(a, b=1)", False),
        ("(b, a=1, *, c=2)", False),
        ("(a, d=3, b=1, *, c=2)", False),
        ("(a, *, b=1, c=2)", False),
        ("(a, b=5, *, c=2)", False),
        ("(a, b=1, *, c=2, d)", False),
    ],
)
def test_the_pin_allows_a_new_keyword_and_nothing_that_breaks_a_call(new, works):
    assert still_works("(a, b=1, *, c=2)", new) is works
