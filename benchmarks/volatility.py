"""Speed of the volatility model: python benchmarks/volatility.py"""

import tempfile
import time

import numpy as np
from measure import DATA, command, seconds, show
from volatility_study import TRUTH

from stratalloc import estimation


def synthetic(periods, per_year):
    returns = TRUTH.simulate(periods, periods_per_year=per_year).log_excess_return[:, 0]
    return estimation.VolatilityModel(np.expm1(returns), periods_per_year=per_year)


def main():
    monthly, daily = synthetic(1100, 12), synthetic(25_000, 252)
    show("point fit, 1,100 months", seconds(lambda: monthly.fit(draws=0)), "s", at_most=2)
    show("likelihood, 1,100 months", 1e3 * seconds(lambda: monthly.log_likelihood(TRUTH)), "ms")
    show("likelihood, 25,000 days", 1e3 * seconds(lambda: daily.log_likelihood(TRUTH)), "ms")
    began = time.perf_counter()
    daily.fit(draws=0)
    show("point fit, 25,000 days", time.perf_counter() - began, "s")

    file = DATA / "french_factors_2022.csv"
    files, span = ([file], "1,153") if file.exists() else ([], "819")
    with tempfile.TemporaryDirectory() as out:
        options = ["--set", "risk_aversion=4", "--draws", 500, "--out", out]
        wall, memory = command("run", "volatility", *files, *options)
    show(f"run volatility, {span} months, 500 draws", wall, "s", at_most=45)
    show("  its peak memory", memory, "GB")


if __name__ == "__main__":
    main()
