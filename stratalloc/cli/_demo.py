"""The demonstrations, which run on built-in synthetic ledgers."""

import functools
from pathlib import Path
from typing import Any

import click

from stratalloc import allocation, data, estimation, reports
from stratalloc._errors import InputError
from stratalloc._storage import write_files
from stratalloc.cli import _investor, _run

_PRIVATE_SHARE = 0.4
_LIQUID_WEALTH = 1e10
_INVESTOR = f"""\
# A SYNTHETIC pension plan. Beside ledger.csv, its liquid wealth is {_LIQUID_WEALTH:,.0f}.
risk_aversion = 4
spending_rate = 0.0075          # of wealth each quarter, so about 3% a year

[expected_returns]              # a year
stock = 0.07
bond = 0.04
private = 0.09

[pacing]
private_target = 0.20
private_range = [0.15, 0.25]
pace_change = 0.25              # the most that commitments may move from year to year
stock_share = 0.6               # of the liquid portfolio
"""
_SCHEDULE = "year,strategy,amount\n" + "".join(
    f"{year},{strategy},{amount}\n"
    for year in range(2026, 2031)
    for strategy, amount in (("buyout", 250000000), ("venture", 75000000), ("credit", 125000000))
)


@click.command(params=[*_run.STUDY, *_investor.PORTFOLIO])
@click.argument("model", type=click.Choice(["commitments", "pacing"]), default="commitments")
def demo(model: str, **options: Any) -> None:
    """Run a model on a built-in synthetic ledger; by default the commitment model.

    With pacing, the ledger and an investor file are written too, to try other commands on.
    """
    draws = max(options["draws"], _run.STORED_DRAWS)
    (_pacing if model == "pacing" else _commitments)(options, draws)


def _commitments(options: dict[str, Any], draws: int) -> None:
    ledger, market, regimes = data.synthetic_history(seed=options["seed"])
    if options["liquid_wealth"] is None:
        # Inside any limit, since otherwise the only advice to show is to stop.
        investor: Any = _investor.make_investor("commitments", options)
        share = min(_PRIVATE_SHARE, 0.8 * investor._ceiling) or _PRIVATE_SHARE
        options["liquid_wealth"] = float(f"{ledger.nav * (1 - share) / share:.2g}")
    model = estimation.CommitmentModel(ledger, market, regimes=regimes)
    fit = functools.partial(model.fit, seed=options["seed"], draws=draws)
    _run.study("commitments", lambda: fit, options)


def _pacing(options: dict[str, Any], draws: int) -> None:
    out = options["out"]
    write_inputs(out)
    options["investor"] = options["investor"] or out / "investor.toml"
    if options["liquid_wealth"] is None:
        options["liquid_wealth"] = _LIQUID_WEALTH

    def fit() -> "estimation.Estimate[Any]":
        ledger = data.read_ledger(out / "ledger.csv")
        model = estimation.PacingModel(ledger, data.read_market(out / "synthetic_market.csv"))
        estimate = model.fit(seed=options["seed"], draws=draws)
        reports.write(allocation.forecast(estimate, seed=options["seed"]), out / "forecast")
        return estimate

    _run.study("pacing", fit, options)
    click.echo(f"Forecast: {out / 'forecast' / 'report.html'}")
    files = (str(out / name) for name in ("ledger.csv", "synthetic_market.csv", "investor.toml"))
    click.echo(f"Synthetic files to try commands on: {', '.join(files)}")


def write_inputs(folder: Path) -> None:
    from stratalloc.data._synthetic_funds import demonstration

    ledger, market = (frame.to_csv(index=False, lineterminator="\n") for frame in demonstration())
    texts = {
        "ledger.csv": ledger,
        "synthetic_market.csv": market,
        "investor.toml": _INVESTOR,
        "commitments.csv": _SCHEDULE,
    }
    files = {folder / name: text.encode() for name, text in texts.items()}
    for path, content in files.items():
        if path.is_file() and path.read_bytes() != content:
            raise InputError(
                f"{path} is not the demo's own and would be lost; choose another --out"
            )
    write_files(files)
