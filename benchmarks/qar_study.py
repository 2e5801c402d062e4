"""The figures of docs/validation/qar.md that need the real files.

Name `paper`, `latent` or `coverage`.
"""

import sys

import numpy as np
import pandas as pd
from qar import FILES, SPAN

from stratalloc import calibration, data, estimation
from stratalloc.estimation.qar import likelihood, prior
from stratalloc.reports.qar import printed, replication

SIMULATIONS, PRESAMPLE, MONTHS = 100, 156, 516


def real_model(**options):
    return estimation.QarModel(data.read_market(*FILES), **SPAN, **options)


def printed_tables() -> None:
    """Tables 1, 2, 5 and 6, on public stand-ins for the paper's data."""
    model, world = real_model(state="latent"), calibration.published("qar")
    ours = prior.regress(model._data.presample.to_numpy(), np.zeros(3))
    ratio = ours.vector[:12] / prior.published().mean[:12]
    print(
        f"Table 1: {(abs(ratio - 1) < 0.25).sum()} of 12 means within 25%; ratios {ratio.round(2)}"
    )
    print(f"variance of the vacancy shock: {ours.covariance[0, 0]:.4f}")

    sample = model._data.sample
    posterior = model._posterior("none")
    for variant in ("corrected", "printed"):
        vector = likelihood.pack(vars(calibration.published("qar", variant)))
        print(f"log likelihood of Table 8, {variant}: {posterior.log_likelihood(vector):.0f}")
    # The paper's figures fit only if log excess returns are compounded as simple ones.
    sample = sample.assign(excess_return=np.log1p(sample["excess_return"]))
    states, variables = model._states(world, sample), sample.iloc[1:]
    explained = replication.r_squared(states.to_numpy()[:, None], variables.to_numpy()[:, None])
    print("Table 2:", explained.iloc[0].round(3).to_dict(), "printed:", printed.R_SQUARED)
    invested = (frame.loc["1972-12":].to_numpy()[:, None] for frame in (states, variables))
    results = replication.performance(*invested).droplevel(1)
    print(results.assign(table_5=printed.WEALTH, table_6=printed.SHARPE).round(3))


def latent_chains() -> None:
    """The paper's own model and prior."""
    estimate = real_model(state="latent", prior="published").fit()
    print(estimate.diagnostics, *estimate.warnings, estimate.tables["versions"], sep="\n")
    table = estimate.tables["parameters"].frame
    printed = pd.Series(calibration.published("qar").flat())[table.index]
    close = (table["estimate"] - printed).abs() < 2 * table["sd"]
    print(f"{close.sum()} of {len(close)} printed values lie within two standard deviations")


def coverage() -> None:
    """How often 95% intervals hold the truth, which is the mode on the real data."""
    truth = real_model().fit(draws=0).point
    values = pd.Series(truth.flat())
    hits, dropped, seed = [], 0, 0
    while len(hits) < SIMULATIONS:
        seed += 1
        path = truth.simulate(PRESAMPLE + MONTHS, seed=seed).variables[:, 0]
        if np.isnan(path).any() or (np.linalg.det(truth._loading(path)) <= 0).any():
            dropped += 1
            continue
        model = estimation.QarModel(pd.DataFrame(path, columns=truth.names), presample=PRESAMPLE)
        model._centre = lambda: truth.centre.copy()  # the true values hold for this centre only
        estimate = model.fit(seed=seed, draws=800, steps=5000)
        free = estimate.tables["parameters"].frame.index
        draws = pd.DataFrame([draw.flat() for draw in estimate.sample])[free]
        hits.append(values[free].between(draws.quantile(0.025), draws.quantile(0.975)))
    table = pd.DataFrame(hits)
    shares = table.mean(axis=1)
    print(
        f"coverage {shares.mean():.1%} (standard error {shares.sem():.1%}); {dropped} paths dropped"
    )
    print(table.mean().groupby(lambda label: label.split("[")[0]).mean().round(3))
    print(table.mean().nsmallest(4))


if __name__ == "__main__":
    STUDIES = {"paper": printed_tables, "latent": latent_chains, "coverage": coverage}
    for name in sys.argv[1:] or STUDIES:
        STUDIES[name]()
