"""The commands that estimate, solve and report. Each model adds its options in its own module."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from stratalloc import _models, allocation, calibration, data, estimation, reports
from stratalloc._errors import InputError
from stratalloc.cli import _options as shared

_STORED_DRAWS = 2000
_CHECKPOINT = ".finished-draws.jsonl"
_MODELS = {name: _models.part("cli", name) for name in _models.names("cli")}
_STUDY = [shared.OUT_FOLDER, shared.DRAWS, shared.SEED, *shared.INVESTOR, *shared.WORKERS]


def _start_options(model: str) -> Sequence[click.Option]:
    return getattr(_MODELS[model], "START_OPTIONS", ())


def _fit(model: str, options: dict[str, Any], draws: int) -> Any:
    own = shared.take(options, [shared.FILES, *shared.SAMPLE, *_MODELS[model].OPTIONS])
    return _MODELS[model].estimate(seed=options["seed"], draws=draws, **own)


def _study(model: str, fit: Callable[[], Any], options: dict[str, Any]) -> None:
    """Check the cheap inputs first, then estimate, re-solve at draws and report."""
    investor = shared.make_investor(model, options["investor"], options["assignments"])
    position = shared.take(options, _start_options(model))
    start = _MODELS[model].starting_point(**position) if position else None
    checkpoint = options["out"] / _CHECKPOINT
    with shared.cluster(options["scheduler"], options["workers"]) as (executor, workers):
        estimate = fit()
        with shared.progress_bar("Re-solving at draws") as progress:
            study = allocation.propagate(
                estimate,
                investor,
                options["draws"],
                options["seed"],
                executor,
                solver=options["solver"],
                start=start,
                workers=workers,
                checkpoint=checkpoint,
                progress=progress,
            )
    publish(study, options["out"])
    checkpoint.unlink(missing_ok=True)


def publish(result: Any, folder: Path) -> None:
    """Write a result's report, and print its answer."""
    report = reports.write(result, folder)
    click.echo(f"{report}\n\nReport: {folder / 'report.html'}")


def _run(model: str, /, **options: Any) -> None:
    _study(model, lambda: _fit(model, options, max(options["draws"], _STORED_DRAWS)), options)


def _estimate(model: str, /, **options: Any) -> None:
    fitted = _fit(model, options, options["draws"])
    fitted.save(options["out"])
    click.echo(f"{fitted.summary()}\n\nFit: {options['out']}")


def _for_each_model(
    name: str, summary: str, callback: Callable[..., None], more: Callable[[str], list[Any]]
) -> click.Group:
    commands = [
        click.Command(
            model,
            callback=functools.partial(callback, model),
            params=[shared.FILES, *more(model), *shared.SAMPLE, *module.OPTIONS],
            help=module.__doc__,
        )
        for model, module in _MODELS.items()
    ]
    return click.Group(name, commands, help=summary, subcommand_metavar="MODEL FILE...")


run = _for_each_model(
    "run",
    "Estimate, solve, re-solve at draws and report.",
    _run,
    lambda model: [*_STUDY, *_start_options(model)],
)
estimate = _for_each_model(
    "estimate",
    "Estimate a model and store the fit.",
    _estimate,
    lambda _: [
        click.Option(["--out"], type=shared.FILE, required=True, help="JSON file for the fit."),
        click.Option(
            ["--draws"],
            type=click.IntRange(0),
            default=_STORED_DRAWS,
            show_default=True,
            help="Posterior draws to store, rounded up to whole chains.",
        ),
        shared.SEED,
    ],
)

_ANY_START = [option for model in _MODELS for option in _start_options(model)]


@click.command(params=[*_STUDY, *_ANY_START])
@click.argument("fit")
def solve(fit: str, **options: Any) -> None:
    """Solve a stored fit, a typed calibration or published:MODEL[:VARIANT], and report."""
    source, _, name = fit.partition(":")
    if source == "published":
        fitted = estimation.Estimate(calibration.published(*name.split(":", 1)))
    else:
        fitted = estimation.load(fit)
    if fitted.model not in _MODELS:
        raise InputError(f"{fit}: the {fitted.model} model has no solver")
    for option in _ANY_START:
        if option not in _start_options(fitted.model) and options[str(option.name)] is not None:
            raise InputError(f"{option.opts[0]} does not apply to the {fitted.model} model")
    _study(fitted.model, lambda: fitted, options)


@click.command(params=[*_STUDY, *_start_options("commitments")])
def demo(**options: Any) -> None:
    """Run the commitment model on a built-in synthetic ledger."""
    ledger, market, regimes = data.synthetic_history(seed=options["seed"])
    if options["liquid_wealth"] is None:
        options["liquid_wealth"] = float(f"{1.5 * ledger.nav:.2g}")
    model = estimation.CommitmentModel(ledger, market, regimes=regimes)
    stored = max(options["draws"], _STORED_DRAWS)
    _study("commitments", lambda: model.fit(seed=options["seed"], draws=stored), options)


@click.command(params=[shared.OUT_FOLDER, shared.SEED])
@click.argument("model", type=click.Choice(list(_MODELS)), required=False)
def replicate(model: str | None, out: Path, seed: int) -> None:
    """Recompute a paper's tables, or all four papers', beside the printed values."""
    publish(reports.replicate(model, seed=seed), out)
