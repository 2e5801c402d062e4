"""Speed, memory and scaling of the commitment solvers. Run on idle cores.

With no argument: the solvers and a whole run. With `scale`: a long horizon, many draws, and one
worker against two. With `baseline`: the paper's own recipe. With `draws`: the CPU time of a
further draw in three cases, beside the grid. Those are ratios to take against another checkout,
by putting that checkout on PYTHONPATH.
"""

import sys
import tempfile
import time
from pathlib import Path

from measure import DATA, command, process, seconds, show

from stratalloc import allocation, calibration, data, estimation, reports

PAPER = calibration.published("commitments")
LEDGER, MARKET = DATA / "wsib_pe_quarterly_panel.csv", DATA / "french_factors_2022.csv"
COLD = (
    "from stratalloc import allocation, calibration\n"
    "allocation.solve(calibration.published('commitments'), allocation.LimitedPartner())"
)


def main_job(draws, *more):
    with tempfile.TemporaryDirectory() as out:
        options = ["--strategy", "buyout", "--liquid-wealth", 6e10, "--draws", draws, *more]
        return command("run", "commitments", LEDGER, "--market", MARKET, *options, "--out", out)


def solve(solver, horizon=40, **settings):
    return allocation.solve(PAPER, allocation.LimitedPartner(horizon=horizon), solver, **settings)


def speed():
    show("stratalloc --help", seconds(lambda: command("--help")), "s", 0.5)
    show("grid solve", seconds(lambda: solve("grid"), 3), "s", 3)
    show("deep-kernel solve in a new process, with imports", process("-c", COLD)[0], "s", 20)
    (none, _), (wall, memory) = main_job(0), main_job(200)
    show("a whole run, 200 draws", wall, "s", 90)
    show("a whole run, 200 draws, all processes", memory, "GB", 1.5)
    show("each further draw, re-solved and simulated", (wall - none) / 200, "s", 0.3)

    model = estimation.CommitmentModel(
        data.read_ledger(LEDGER, strategy="buyout"), data.read_market(MARKET)
    )
    today = allocation.Portfolio(liquid_wealth=6e10)
    study = allocation.propagate(model.fit(), allocation.LimitedPartner(), 40, start=today)
    with tempfile.TemporaryDirectory() as out:
        show("writing the report", seconds(lambda: reports.write(study, out), 1), "s", 10)


def draws():
    pension = Path(allocation.__file__).parents[2] / "examples" / "investors" / "pension.toml"
    cases = {
        "buyout funds": ("buyout", allocation.LimitedPartner()),
        "all funds": (None, allocation.LimitedPartner()),
        "buyout funds, pension": ("buyout", allocation.load_investor(pension, "commitments")),
    }
    for name, (strategy, investor) in cases.items():
        ledger, market = data.read_ledger(LEDGER, strategy=strategy), data.read_market(MARKET)
        estimate = estimation.CommitmentModel(ledger, market).fit(draws=320, diagnose=False)
        for solver, number in (("dkgp", 30), ("grid", 6)):
            times = []
            allocation.propagate(
                estimate,
                investor,
                number,
                solver=solver,
                start=allocation.Portfolio(liquid_wealth=6e10),
                workers=1,
                progress=lambda *_, times=times: times.append(time.process_time()),
            )
            warm = number // 3  # the first draws fill caches
            each = (times[-1] - times[warm]) / (number - warm)
            show(f"{name}, {solver}: CPU for a further draw", each, "s")


def scale():
    for solver in ("grid", "dkgp"):
        solve(solver, 2)
        for horizon in (40, 400):
            began = time.perf_counter()
            solve(solver, horizon)
            show(f"{solver} solve, {horizon} quarters", time.perf_counter() - began, "s")
    walls = {}
    for draws, workers in ((1000, 1), (1000, 2)):
        walls[draws, workers], memory = main_job(draws, "--workers", workers)
        show(f"a whole run, {draws} draws, {workers} workers", walls[draws, workers], "s")
        show("  all processes", memory, "GB")
    show("two workers against one (target at least 1.7)", walls[1000, 1] / walls[1000, 2], "x")


def baseline():
    """Training dominates, and is the same in each quarter, so a sample of it extrapolates."""
    solve("appendix_c", 1, points=20, restarts=1, steps=1)
    times = {}
    for steps in (5, 25):
        began = time.perf_counter()
        solve("appendix_c", 1, restarts=1, steps=steps)
        times[steps] = time.perf_counter() - began
    one_step = (times[25] - times[5]) / 20  # of all six fits in a quarter
    whole = 40 * (times[5] + (10 * 100 - 5) * one_step)
    show("Appendix C: one Adam step on 800 points", one_step / 6, "s")
    show("Appendix C: 40 quarters, 10 restarts of 100 steps", whole / 3600, "h")
    show("  against the default solver", whole / seconds(lambda: solve("dkgp"), 1), "x")


if __name__ == "__main__":
    benchmarks = {"speed": speed, "draws": draws, "scale": scale, "baseline": baseline}
    benchmarks[(sys.argv[1:] or ["speed"])[0]]()
