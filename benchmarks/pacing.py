"""Time and memory of the cash-flow forecast and of the commitment plan."""

import tempfile
from pathlib import Path

import numpy as np
from measure import DATA, command, show

from stratalloc.data._synthetic_funds import USUAL_MIX, SyntheticProgramme

PLAN = ["--set", "private_target=0.28", "--set", "spending_rate=0.0075"]


def ledger(funds):
    """So many synthetic funds report over 36 quarters."""
    programme = SyntheticProgramme("2001Q1", seed=0)
    programme.run(25, funds / 24, USUAL_MIX, 50e6)
    return programme.statements("2017Q1"), programme.nav


def report(name, measured, seconds=None, gigabytes=None):
    show(name, measured[0], "s", seconds)
    show("  peak memory", measured[1], "GB", gigabytes)
    return measured[0]


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    path, out = folder / "ledger.csv", ["--out", folder / "out"]
    statements, nav = ledger(400)
    statements.to_csv(path, index=False)
    command("forecast", path, "--no-track-record", *out)  # compiles
    usual = report("Forecast, 400 funds", command("forecast", path, *out), 20, 1)

    wealth = ["--liquid-wealth", 2.5 * nav, "--draws", 0]
    three = report("Plan, three strategies", command("run", "pacing", path, *PLAN, *wealth, *out))
    number = statements["fund"].str.split().str[-1].astype(int)
    statements.assign(strategy=np.char.add("Part ", (number % 8).to_numpy(str))).to_csv(
        path, index=False
    )
    groups = [word for n in range(8) for word in ("--group", f"Part {n}=part {n}")]
    eight = command("run", "pacing", path, *PLAN, *wealth, *groups, *out)
    report("Plan, eight strategies", eight, 3 * three)

    ledger(4000)[0].to_csv(path, index=False)
    report("Forecast, 4,000 funds", command("forecast", path, *out), 10 * usual)

    if (DATA / "wsib_reports").is_dir():
        files = sorted((DATA / "wsib_reports").iterdir())
        report("Forecast, Washington", command("forecast", *files, *out), 20, 1)
        for draws, seconds in ((0, 40), (200, 120)):
            options = [*PLAN, "--liquid-wealth", 1e11, "--draws", draws, *out]
            measured = command("run", "pacing", *files, *options)
            report(f"Plan, Washington, {draws} draws", measured, seconds, 2)
