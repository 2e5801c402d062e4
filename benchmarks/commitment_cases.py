"""A wide, seeded spread of commitment problems, for checking the solvers away from Table 1."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from measure import DATA

from stratalloc import allocation, calibration, data

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
PAPER = calibration.published("commitments")
PAIRS = [name for name, value in PAPER.to_dict().items() if isinstance(value, list)]


def perturbed(world, rng, spread):
    """Each parameter moved by about `spread` of its size."""

    def moved(name, low=0.0, high=0.95):
        return np.clip(getattr(world, name) * np.exp(spread * rng.standard_normal(2)), low, high)

    rates = ("switch_probability", "call_rate_new", "call_rate_uncalled", "payout_rate")
    means = {
        name: getattr(world, name) + spread * np.array([0.04, 0.02]) * rng.standard_normal(2)
        for name in ("stock_mean", "private_intercept")
    }
    others = ("stock_volatility", "private_volatility", "correlation", "log_risk_free")
    return world.replace(**{name: moved(name) for name in rates + others}, **means)


def smoothed(world, persistence):
    """The same mean private returns, with the given autocorrelation of their expectation."""
    scale = (1 - persistence) / (1 - world.persistence)
    return world.replace(
        mean_persistence=persistence / 2,
        return_feedback=persistence / 2,
        private_intercept=scale * np.array(world.private_intercept),
    )


def cases(random=10, seed=0):
    """(calibration, investor) by name: the named corners, then `random` mixtures."""
    investor = allocation.LimitedPartner
    same = {name: [getattr(PAPER, name)[1]] * 2 for name in PAIRS}
    named = {
        "Table 1": (PAPER, investor()),
        "log utility": (PAPER, investor(risk_aversion=1)),
        "risk aversion 10": (PAPER, investor(risk_aversion=10)),
        "horizon 4": (PAPER, investor(horizon=4)),
        "horizon 80": (PAPER, investor(horizon=80)),
        "risk weights 1": (PAPER, investor(stock_risk_weight=1, private_risk_weight=1)),
        "risk weights 4": (PAPER, investor(stock_risk_weight=4, private_risk_weight=4)),
        "low costs": (PAPER, investor(commitment_cost=0.005, stock_cost=0)),
        "high costs": (PAPER, investor(commitment_cost=1, stock_cost=0.05)),
        "strong smoothing": (smoothed(PAPER, 0.75), investor()),
        "fast calls, slow payouts": (
            PAPER.replace(
                call_rate_new=(0.35, 0.25),
                call_rate_uncalled=(0.2, 0.25),
                payout_rate=(0.01, 0.025),
            ),
            investor(),
        ),
        "not worth holding": (PAPER.replace(private_intercept=(-0.02, 0.0)), investor()),
        "identical regimes": (PAPER.replace(**same), investor()),
        "spending and a limit": (PAPER, investor(spending_rate=0.0125, private_limit=0.3)),
    }
    rng = np.random.default_rng(seed)
    for number in range(1, random + 1):
        weights = np.sort(4 ** rng.random(2))
        named[f"mixture {number}"] = (
            smoothed(perturbed(PAPER, rng, 0.35), 0.7 * rng.random()),
            investor(
                risk_aversion=10 ** rng.random(),
                horizon=int(rng.integers(4, 81)),
                commitment_cost=10 ** rng.uniform(-2, 0),
                stock_risk_weight=weights[0],
                private_risk_weight=weights[1],
            ),
        )
    return named


def example_investor(name):
    return allocation.load_investor(EXAMPLES / "investors" / f"{name}.toml", "commitments")


def real_investor_cases():
    """(calibration, investor, start) by name, for the fields that the paper does not have."""
    noisy = PAPER.replace(
        call_noise=0.3, call_persistence=0.6, payout_noise=0.4, payout_persistence=0.3
    )
    young = noisy.replace(call_rate_gap=0.4, payout_rate_gap=-0.4)
    pension, endowment, insurer = map(example_investor, ("pension", "endowment", "insurer"))
    views = {"stock": 0.07, "private": 0.1, "bond": 0.04}
    new, under, over = (
        allocation.Portfolio(),
        allocation.Portfolio(85, 15, 8),
        allocation.Portfolio(55, 45, 20),
    )
    return {
        "noisy flows": (noisy, allocation.LimitedPartner(), new),
        "ongoing, young funds": (young, allocation.LimitedPartner(ongoing=True), over),
        "no exit, capped pace": (
            noisy,
            allocation.LimitedPartner(may_exit=False, commitment_limit=0.08),
            over,
        ),
        "pension over its limit": (young, pension, over),
        "endowment with views": (young, replace(endowment, expected_returns=views), under),
        "insurer over its budget": (noisy, insurer, over),
        "insurer within it": (young, insurer, under),
    }


def real_ledgers():
    """The three public ledgers, by name."""
    return {
        "Washington, all funds": data.read_ledger(*sorted((DATA / "wsib_reports").glob("*.xlsx"))),
        "Washington, young funds": data.read_ledger(DATA / "wsib_pe_quarterly_panel.csv"),
        "Arizona": data.read_ledger(
            *sorted(DATA.glob("asrs_*.csv")), layout=EXAMPLES / "layouts" / "arizona.toml"
        ),
    }


def real_market():
    return data.read_market(DATA / "french_factors_2022.csv")
