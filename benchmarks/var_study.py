"""How often the VAR's 90% intervals cover the truth, on samples from the published systems."""

import contextlib
import math

import numpy as np
import pandas as pd

from stratalloc import InputError, SolveError, allocation, calibration, estimation

SAMPLES, DRAWS = 200, 150
INVESTOR = allocation.EpsteinZin(5, time_preference=-math.log(0.92))
FIGURES = ["mean stock return", "dividend slope", "stock", "bond", "stock today", "bond today"]


def figures(world, today):
    try:
        rule = allocation.solve(world, INVESTOR)
    except SolveError:
        return [np.nan] * len(FIGURES)
    return [world.mean()[1], world.slope[1, 4], *rule.weights(world.mean()), *rule.weights(today)]


def study(variant, periods, bias_correction):
    world, covered, errors, failed = calibration.published("var", variant), [], [], []
    for seed in range(SAMPLES):
        states = world.simulate(periods - 1, seed=seed)[:, 0]
        table = pd.DataFrame(states, columns=world.names)
        model = estimation.VarModel(table, frequency="Q" if variant == "quarterly" else "Y")
        with contextlib.suppress(InputError):  # an explosive estimate
            fit = model.fit(seed=SAMPLES + seed, draws=DRAWS, bias_correction=bias_correction)
            truth = np.array(figures(world, states[-1]))
            drawn = [figures(draw, states[-1]) for draw in fit.sample]
            low, high = np.nanquantile(drawn, [0.05, 0.95], axis=0)
            covered.append((low <= truth) & (truth <= high))
            failed.append(np.isnan(drawn).mean())
            errors.append(figures(fit.point, states[-1]) - truth)
    print(f"\n{variant}, {periods} periods, bias_correction={bias_correction}: {len(errors)} fits")
    print(f"{np.mean(failed):.2%} of draws have no solution")
    rows = {"coverage": np.mean(covered, axis=0), "mean error": np.nanmean(errors, axis=0)}
    print(pd.DataFrame(rows, FIGURES).round(4), flush=True)


if __name__ == "__main__":
    study("annual", 109, False)
    study("quarterly", 191, False)
    study("quarterly", 191, True)
