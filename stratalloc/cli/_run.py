"""The commands that estimate, solve and report. Each model adds its options in its own module."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import click

from stratalloc import _models, calibration, estimation, reports
from stratalloc._errors import InputError
from stratalloc.cli import _investor
from stratalloc.cli import _options as shared
from stratalloc.cli._cluster import cluster
from stratalloc.cli._command import Command, Prepared, commands
from stratalloc.cli._output import STRICT, progress_bar, publish, stop_if_unsafe

if TYPE_CHECKING:
    from stratalloc.allocation._workers import Job
    from stratalloc.estimation import Estimate

Fitter: TypeAlias = "Callable[..., Estimate[Any]]"  # an estimator's `fit`, with its options bound

STORED_DRAWS = 2000
_CHECKPOINT = ".finished-draws.jsonl"
STUDY = [shared.OUT_FOLDER, shared.DRAWS, shared.SEED, *_investor.OPTIONS, *shared.WORKERS, STRICT]


def prepare(model: str, options: dict[str, Any]) -> Prepared:
    command = commands()[model]
    return command.prepare(**shared.take(options, [shared.FILES, *shared.SAMPLE, *command.options]))


def _fitter(model: str, options: dict[str, Any], draws: int) -> Fitter:
    estimator, fit_options = prepare(model, options)
    return functools.partial(estimator.fit, seed=options["seed"], draws=draws, **fit_options)


def study(
    model: str, read: Callable[[], "Fitter | Estimate[Any]"], options: dict[str, Any]
) -> None:
    """Check the cheap inputs first, then read, estimate, re-solve at draws and report."""
    from stratalloc.allocation._checkpoint import forget_draws
    from stratalloc.allocation._propagate import recommend, study_of

    investor = _investor.make_investor(model, options)
    start = _investor.make_portfolio(model, options)
    checkpoint = options["out"] / _CHECKPOINT

    def solved(estimate: "Estimate[Any]") -> "Job":
        return recommend(estimate, investor, options["solver"], start, options["seed"])

    with cluster(options["scheduler"], options["workers"]) as (executor, workers):
        source = read()
        if callable(source) and commands()[model].solves_while_sampling:
            estimate, job = _solve_while_sampling(source, solved, options["workers"])
        else:
            estimate = source() if callable(source) else source
            job = solved(estimate)
        with progress_bar("Re-solving at draws") as progress:
            result = study_of(
                estimate,
                investor,
                job,
                options["draws"],
                executor,
                workers=workers,
                checkpoint=checkpoint,
                progress=progress,
            )
    publish(result, options["out"])
    forget_draws(checkpoint, result)
    stop_if_unsafe(result.warnings, options["strict"])


def _solve_while_sampling(
    fit: Fitter, solved: Callable[["Estimate[Any]"], "Job"], workers: int | None
) -> "tuple[Estimate[Any], Job]":
    from stratalloc.allocation._pool import meanwhile

    point_only = fit(draws=0, diagnose=False)
    with meanwhile(fit, workers) as sampled:
        job = solved(point_only)
        return sampled(), job


def _run(model: str, /, **options: Any) -> None:
    if commands()[model].plans_commitments and options["liquid_wealth"] is None:
        raise InputError(
            "a plan needs --liquid-wealth: your stocks and bonds, in the ledger's money"
        )
    study(model, lambda: _fitter(model, options, max(options["draws"], STORED_DRAWS)), options)


def _estimate(model: str, /, **options: Any) -> None:
    fitted = _fitter(model, options, options["draws"])()
    fitted.save(options["out"])
    click.echo(f"{fitted.summary()}\n\nFit: {options['out']}")
    stop_if_unsafe(fitted.warnings, options["strict"])


def _for_each_model(
    name: str,
    summary: str,
    callback: Callable[..., None],
    more: Callable[[Command], list[click.Option]],
) -> click.Group:
    below = [
        click.Command(
            model,
            callback=functools.partial(callback, model),
            params=[shared.FILES, *more(command), *shared.SAMPLE, *command.options],
            help=command.help,
        )
        for model, command in commands().items()
    ]
    return click.Group(name, below, help=summary, subcommand_metavar="MODEL FILE...")


run = _for_each_model(
    "run",
    "Estimate, solve, re-solve at draws and report.",
    _run,
    lambda command: [
        *STUDY,
        *(_investor.PORTFOLIO if command.takes_portfolio else []),
        *([_investor.PROPOSAL] if command.plans_commitments else []),
    ],
)
estimate = _for_each_model(
    "estimate",
    "Estimate a model and store the fit.",
    _estimate,
    lambda _: [
        click.Option(
            ["--out"], type=shared.FILE_TO_WRITE, required=True, help="JSON file for the fit."
        ),
        click.Option(
            ["--draws"],
            type=shared.count_type("draws"),
            default=STORED_DRAWS,
            show_default=True,
            help="Posterior draws to store, rounded up to whole chains.",
        ),
        shared.SEED,
        STRICT,
    ],
)


@click.command(params=[*STUDY, *_investor.PORTFOLIO, _investor.PROPOSAL])
@click.argument("fit")
def solve(fit: str, **options: Any) -> None:
    """Solve a stored fit, a typed calibration or published:MODEL[:VARIANT], and report."""
    source, _, name = fit.partition(":")
    if source == "published":
        fitted = estimation.Estimate(calibration.published(*name.split(":", 1)))
    else:
        fitted = estimation.load(fit)
    if fitted.model not in commands():
        raise InputError(f"{fit}: the {fitted.model} model has no solver")
    study(fitted.model, lambda: fitted, options)


@click.command(params=[shared.OUT_FOLDER, shared.SEED])
@click.argument("model", type=click.Choice(_models.having(_models.Part.PAPER)), required=False)
def replicate(model: str | None, out: Path, seed: int) -> None:
    """Recompute a paper's tables, or all four papers', beside the printed values."""
    publish(reports.replicate(model, seed=seed), out)
