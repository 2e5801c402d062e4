"""How well each estimator recovers the volatility model, on synthetic samples of 864 months.

    python benchmarks/volatility_study.py [SAMPLES [DRAWS]]

With 0 draws it skips the posterior, and takes intervals from the standard errors.
"""

import sys

import numpy as np
import pandas as pd

from stratalloc import allocation, calibration, estimation

# The likelihood's estimates for US stocks, 1949 to 2017.
TRUTH = calibration.VolatilityCalibration(0.082, 1.39, 73.9, 8.66, 0.69, risk_free=0.015)
INVESTOR = allocation.EpsteinZin(4)
MONTHS = 864


def figures(world, precision):
    rule = allocation.solve(world, INVESTOR)
    named = {k: v for k, v in world.flat().items() if k not in ("risk_free", "variance_premium")}
    return named | {
        "long-run weight": rule.weights(rule.mean_state),
        "long-run hedging": rule.hedging(rule.mean_state),
        "weight today": rule.weights(precision),
    }


def main(samples=30, draws=2000):
    estimates, covered, unconverged = {}, [], 0
    for seed in range(samples):
        precision, returns = TRUTH.simulate(MONTHS, seed=seed)
        model = estimation.VolatilityModel(np.expm1(returns[:, 0]), periods_per_year=12)
        fit = model.fit(seed=seed, draws=draws)
        estimates[seed] = fit.tables["estimators"].frame.T[["mean_reversion", "correlation"]]
        unconverged += any("converged" in warning for warning in fit.warnings)
        if draws:
            drawn = pd.DataFrame(map(figures, fit.sample, fit.sample_states[:, 0]))
            true = pd.Series(figures(TRUTH, precision[-1, 0]))
            covered.append(true.between(drawn.quantile(0.05), drawn.quantile(0.95)))
        else:
            table = fit.tables["parameters"].frame.dropna()
            misses = table["estimate"] - pd.Series(TRUTH.flat())[table.index]
            covered.append(misses.abs() < 1.645 * table["standard error"])

    by_method = pd.concat(estimates).groupby(level=1, sort=False)
    print(f"Percentiles of the estimates in {samples} synthetic samples")
    print(by_method.quantile([0.1, 0.5, 0.9]).unstack().round(3).to_string())
    print(f"Fits that warn of non-convergence: {unconverged}")
    table = pd.DataFrame(covered)
    print(f"90% intervals that cover the truth\n{table.sum().to_string()}")
    print(f"Over the five parameters: {table.iloc[:, :5].to_numpy().mean():.1%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
