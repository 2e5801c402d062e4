"""Do the commitment posterior's intervals cover the truth, and what is its policy worth?

    python benchmarks/commitment_study.py [coverage|policy|far]

Every history is synthetic, and simulated in a world of its own around the published calibration.
"""

import sys

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from stratalloc import InputError, allocation, calibration, data, estimation

PUBLISHED = calibration.published("commitments")
POSITIVE = (
    "switch_probability",
    "call_rate_new",
    "call_rate_uncalled",
    "payout_rate",
    "stock_volatility",
    "private_volatility",
)
MEANS = ("log_risk_free", "stock_mean", "private_intercept")
NEAR, FAR = 0.25, 0.6
DRAWS = 320


def true_world(rng, spread, proportional_means=False):
    """The published calibration, with each parameter off by a lognormal factor.

    A correlation moves on Fisher's scale, and a sale price by its discount. The recession means
    are near zero, so unless `proportional_means` they move as far as the expansion ones do.
    """

    def factor(size=2):
        return np.exp(spread * rng.standard_normal(size))

    fields = {name: np.minimum(getattr(PUBLISHED, name) * factor(), 0.9) for name in POSITIVE}
    for name in MEANS:
        value = np.array(getattr(PUBLISHED, name))
        shifted = value + spread * value[1] * rng.standard_normal(2)
        fields[name] = value * factor() if proportional_means else shifted
    discount = np.minimum((1 - np.array(PUBLISHED.secondary_price)) * factor(), 0.9)
    feedback = min(PUBLISHED.return_feedback * factor(None), 0.45)
    return PUBLISHED.replace(
        **fields,
        correlation=np.tanh(np.arctanh(PUBLISHED.correlation) * factor()),
        secondary_price=1 - discount,
        mean_persistence=feedback,
        return_feedback=feedback,
    )


def observe(world, quarters, persistence, rng):
    """The estimator for one history. Bill rates wander around their regime's, as real ones do."""
    ledger, market, regimes = data.synthetic_history(
        world, quarters, seed=rng, call_persistence=persistence
    )
    wander = lfilter([1], [1, -0.9], 0.0008 * rng.standard_normal(50 + quarters))[50:]
    market.table["risk_free"] += wander
    return estimation.CommitmentModel(ledger, market, regimes=regimes)


def coverage(case, histories, quarters, persistence, spread=NEAR, proportional_means=False):
    """The share of histories in which each parameter's 90% interval holds the truth."""
    hits = []
    for number in range(histories):
        rng = np.random.default_rng([case, number])
        world = true_world(rng, spread, proportional_means)
        model = observe(world, quarters, persistence, rng)
        table = model.fit(seed=number, draws=DRAWS, diagnose=False).tables["parameters"].frame
        hits.append(pd.Series(world.flat())[table.index].between(table["p05"], table["p95"]))
    return pd.DataFrame(hits).mean()


def coverage_study():
    cases = {
        "40": (200, 40, 0.0),
        "40, persistent": (200, 40, 0.7),
        "110": (200, 110, 0.0),
        "110, persistent": (200, 110, 0.7),
        "proportional means": (60, 40, 0.7, NEAR, True),
        "far": (60, 110, 0.7, FAR),
    }
    shares = pd.DataFrame({name: coverage(n, *cases[name]) for n, name in enumerate(cases)})
    shares = shares[~shares.index.str.startswith("secondary_price")]  # never estimated
    shares.insert(4, "first four", shares.iloc[:, :4].mean(axis=1))
    for regime in ("recession", "expansion"):
        shares.loc[f"ALL {regime}"] = shares[
            shares.index.str.contains(f"[{regime}]", regex=False)
        ].mean()
    print("Coverage of 90% intervals, by quarters of history and shocks to calls (target 85-95%)")
    print((100 * shares).round(1).to_string(), flush=True)


def losses(case, number, spread):
    """The share of certainty equivalent that each estimate's policy loses in the true world."""
    rng = np.random.default_rng([case, number])
    world = true_world(rng, spread)
    model = observe(world, 77, 0.7 * (number % 2), rng)

    def worth(believed):
        policy = allocation.solve(believed, allocation.LimitedPartner(), "grid", resolution=0.5)
        return allocation.simulate(
            policy, world=world, paths=2000, seed=number
        ).certainty_equivalent

    beliefs = {"default": model.fit(draws=0, diagnose=False).point, "published": PUBLISHED}
    try:
        beliefs["least squares"] = model.fit(draws=0, diagnose=False, prior="none").point
    except InputError:
        beliefs["least squares"] = None
    best = worth(world)
    return {name: np.nan if b is None else 1 - worth(b) / best for name, b in beliefs.items()}


def policy_study(case, histories, spread):
    lost = 100 * pd.DataFrame([losses(case, number, spread) for number in range(histories)])
    both = lost.dropna()
    print(f"\nCertainty equivalent lost, %: {histories} histories, truth {spread:.0%} away")
    print(f"Least squares is refused in {histories - len(both)}. In the other {len(both)}:")
    summary = {"mean": both.mean(), "error": both.sem(), "median": both.median()}
    print(pd.DataFrame({**summary, "p90": both.quantile(0.9)}).round(2).to_string())
    ratio = both["default"].mean() / both["least squares"].mean()
    print(f"Default over least squares: {ratio:.2f}" + " (target 0.5)" * (spread == NEAR))
    print(f"Default, in all {histories}: {lost['default'].mean():.2f}", flush=True)


if __name__ == "__main__":
    studies = {
        "coverage": coverage_study,
        "policy": lambda: policy_study(10, 80, NEAR),
        "far": lambda: policy_study(11, 40, FAR),
    }
    for name in sys.argv[1:] or studies:
        studies[name]()
