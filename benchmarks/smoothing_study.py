"""Bias and coverage of the smoothing estimates, on synthetic series."""

import numpy as np
import pandas as pd

from stratalloc.calibration import SmoothingCalibration
from stratalloc.estimation import SmoothingModel

HISTORIES = 200
FREE = SmoothingCalibration([0.5, 0.3, 0.2], 0.0, 0.04)
CASES = {
    "(0.5, 0.3, 0.2), 263 periods": (FREE, 263, {}),
    "(0.5, 0.3, 0.2), 60 periods": (FREE, 60, {}),
    "(1, 0, 0), 120 periods": (FREE.replace(weights=[1.0, 0, 0]), 120, {}),
    "(0.3, 0.7) and a factor, 120 periods": (
        SmoothingCalibration([0.3, 0.7], 0.0, 0.04, ("factor",), (1.0,)),
        120,
        {"lags": 1},
    ),
    "Geltner, carryover 0.77, 120 periods": (
        FREE.replace(weights=[0.23], carryover=0.77),
        120,
        {"method": "geltner"},
    ),
}


def trial(world, periods, options, seed):
    rng = np.random.default_rng(seed)
    world = world.replace(alpha=rng.uniform(-0.05, 0.05))
    factors = rng.normal(0.006, 0.045, periods) if world.factors else None
    reported = world.simulate(periods, seed=rng, factors=factors)["reported"]
    fit = SmoothingModel(reported, factors=factors, **options).fit(seed=seed, draws=400)
    truth = pd.Series(world.flat())
    table = fit.tables["parameters"].frame.reindex(truth.index).dropna()
    covered = truth[table.index].between(table["p05"], table["p95"])
    return {
        "mean first weight": fit.weights[0],
        "sd": fit.weights[0],
        "weights covered": covered.filter(like="weights").mean(),
        "volatility covered": covered["volatility"],
        "alpha covered": covered["alpha"],
        "beta covered": covered.get("betas[factor]", np.nan),
    }


rows = {}
for name, case in CASES.items():
    trials = pd.DataFrame([trial(*case, seed) for seed in range(HISTORIES)], dtype=float)
    rows[name] = {**trials.mean(), "sd": trials["sd"].std()}
print(pd.DataFrame(rows).T.round(3).to_string())
