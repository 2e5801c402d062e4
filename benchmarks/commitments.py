"""Speed, memory and scaling of the commitment solvers. Run on idle cores.

speed             the two solvers, and a whole run (the default)
draws             a further draw, beside the grid, for each example investor and real ledger
against CHECKOUT  whole runs, in turn with those of another checkout of this repository
scale             a long horizon, many draws, and one worker against two
baseline          the paper's own recipe
"""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

from commitment_cases import example_investor, real_ledgers, real_market
from measure import DATA, command, process, seconds, show

from stratalloc import allocation, calibration, data, estimation

PAPER = calibration.published("commitments")
LEDGER, MARKET = DATA / "wsib_pe_quarterly_panel.csv", DATA / "french_factors_2022.csv"
COLD = (
    "from stratalloc import allocation, calibration\n"
    "allocation.solve(calibration.published('commitments'), allocation.LimitedPartner())"
)


INVESTORS = ("pension", "endowment", "insurer")
CHECKOUT = Path(__file__).resolve().parents[1]


def whole_run(draws, *more, checkout=CHECKOUT, **environment):
    """Seconds and gigabytes for Washington's buyout funds, with the code in `checkout`."""
    options = ["--strategy", "buyout", "--liquid-wealth", 6e10, "--draws", draws, *more]
    with tempfile.TemporaryDirectory() as out:
        return command(
            *("run", "commitments", LEDGER, "--market", MARKET, *options, "--out", out),
            cwd=checkout,
            env=os.environ | {"PYTHONPATH": str(checkout), **environment},
        )


def solve(solver, horizon=40, **settings):
    return allocation.solve(PAPER, allocation.LimitedPartner(horizon=horizon), solver, **settings)


def speed():
    show("stratalloc --help", seconds(lambda: command("--help")), "s", 0.5)
    show("grid solve", seconds(lambda: solve("grid"), 3), "s", 3)
    show("deep-kernel solve in a new process, with imports", process("-c", COLD)[0], "s", 20)
    (none, _), (wall, memory) = whole_run(0), whole_run(200)
    show("a whole run, 200 draws", wall, "s", 90)
    show("a whole run, 200 draws, all processes", memory, "GB", 1.5)
    show("each further draw, re-solved and simulated", (wall - none) / 200, "s", 0.3)


def draws():
    """CPU seconds in one process. The first three cases are on Washington's young funds."""
    market, paper = real_market(), allocation.LimitedPartner()
    buyout = data.read_ledger(LEDGER, strategy="buyout")
    cases = {
        "buyout funds, paper's investor": (buyout, paper),
        "all funds, paper's investor": (data.read_ledger(LEDGER), paper),
        "buyout funds, pension": (buyout, example_investor("pension")),
    }
    for name, (ledger, investor) in cases.items():
        estimate = estimation.CommitmentModel(ledger, market).fit(draws=320, diagnose=False)
        for solver, number in (("dkgp", 60), ("grid", 15)):
            _further_draw(f"{name}, {solver}", estimate, investor, 6e10, solver, number)
    for name, ledger in real_ledgers().items():
        estimate = estimation.CommitmentModel(ledger, market).fit(draws=320, diagnose=False)
        for investor in INVESTORS:
            case, liquid = f"{name}, {investor}", 3 * ledger.nav
            _further_draw(case, estimate, example_investor(investor), liquid, "dkgp", 45)


def _further_draw(case, estimate, investor, liquid_wealth, solver, number):
    times = []
    study = allocation.propagate(
        estimate,
        investor,
        number,
        solver=solver,
        start=allocation.Portfolio(liquid_wealth),
        workers=1,
        progress=lambda *_: times.append(time.process_time()),
    )
    warm = number // 3  # the first draws fill caches
    show(case, (times[-1] - times[warm]) / (number - warm), "s")
    retried = int((study.draws["checks", "attempt"] > 1).sum())
    print(f"  of {number} draws, {retried} needed a second try and {len(study.failures)} failed")


def against(other, repeats=3):
    """Medians of runs that take turns, so that a slow spell of the machine falls on both."""
    checkouts = (Path(other).resolve(), CHECKOUT)
    for checkout in checkouts:
        whole_run(2, checkout=checkout)  # fills the cache of compiled code

    def compare(case, run, repeats=int(repeats)):
        rounds = [[run(checkout) for checkout in checkouts] for _ in range(repeats)]
        for measure, unit in enumerate(("s", "GB")):
            there, here = (statistics.median(r[side][measure] for r in rounds) for side in (0, 1))
            show(f"{case}: {there:.3g} {unit} there, {here:.3g} here", there / here, "x")
        return [statistics.median(r[side][0] for r in rounds) for side in (0, 1)]

    def first_run(checkout):
        with tempfile.TemporaryDirectory() as cache:
            return whole_run(0, checkout=checkout, NUMBA_CACHE_DIR=cache)

    none = compare("no draws", lambda checkout: whole_run(0, checkout=checkout))
    cold = compare("first run", first_run, 1)
    many = compare("200 draws", lambda checkout: whole_run(200, checkout=checkout), 1)
    for name, walls, count in (("compiling", cold, 1), ("a further draw", many, 200)):
        there, here = ((wall - least) / count for wall, least in zip(walls, none, strict=True))
        show(f"{name}: {there:.3g} s there, {here:.3g} here", there / here, "x")
    for name in INVESTORS:
        option = ("--investor", f"examples/investors/{name}.toml")  # each checkout's own
        compare(f"{name}, no draws", lambda c, o=option: whole_run(0, *o, checkout=c), 1)


def scale():
    for solver in ("grid", "dkgp"):
        solve(solver, 2)
        for horizon in (40, 400):
            began = time.perf_counter()
            solve(solver, horizon)
            show(f"{solver} solve, {horizon} quarters", time.perf_counter() - began, "s")
    walls = {}
    for draws, workers in ((1000, 1), (1000, 2)):
        walls[draws, workers], memory = whole_run(draws, "--workers", workers)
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
    name, *arguments = sys.argv[1:] or ["speed"]
    benchmarks = (speed, draws, against, scale, baseline)
    {benchmark.__name__: benchmark for benchmark in benchmarks}[name](*arguments)
