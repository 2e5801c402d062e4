"""The experiments of Chen, Gambarotta, Scheidegger and Xu (2025), for any calibration."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from stratalloc._checks import Array
from stratalloc.allocation._solve import solve
from stratalloc.allocation._utility import certainty_equivalent
from stratalloc.allocation.commitments.investor import LimitedPartner, Portfolio
from stratalloc.allocation.commitments.policy import CommitmentPolicy
from stratalloc.allocation.commitments.shocks import shocks_of
from stratalloc.allocation.commitments.simple_rules import best_pacing_rules
from stratalloc.allocation.commitments.simulation import Simulation, run, scenarios, simulate
from stratalloc.calibration.commitments import EXPANSION, REGIMES, CommitmentCalibration

__all__ = [
    "best_pacing_rules",
    "blind_to_recessions",
    "higher_risk_charges",
    "life_cycle",
    "marginal_value_of_liquidity",
    "no_autocorrelation",
    "outcomes_by_recessions",
    "static_rule",
    "surfaces",
]

_LIQUIDITY_STEP = 0.002


def surfaces(
    policy: CommitmentPolicy,
    liquid: Sequence[float] | Array | None = None,
    uncalled: Sequence[float] | Array = (0.0, 0.4, 0.8, 1.2),
    *,
    paths: int = 2000,
    seed: int = 0,
) -> pd.DataFrame:
    """Figures 6 to 10: today's value, choices, one-quarter default risk and value of liquidity.

    One row to each regime, uncalled share and liquid share, at the regime's mean expected return.

    Parameters
    ----------
    policy : from `solve` or `load_policy`.
    liquid, uncalled : the shares of total wealth to tabulate. By default `liquid` runs from 0 to 1.
    paths : how many are simulated at each state, for the chance of losing the programme.
    """
    world, frames = policy.calibration, []
    liquid = np.linspace(0, 1, 101) if liquid is None else np.asarray(liquid, dtype=float)
    means = world.expected_return_moments()[0]
    for regime, share in itertools.product(range(2), uncalled):
        state = (0, liquid, share, means[regime], regime != EXPANSION)
        today = Portfolio(recession=regime != EXPANSION, expected_return=means[regime])
        drawn = scenarios(world, 1, paths, seed, today)
        quarters = (run(policy, world, drawn, (one, share)) for one in liquid)
        columns = {
            "regime": REGIMES[regime],
            "uncalled": share,
            "liquid": liquid,
            "value": policy.value(*state),
            **policy.decide(*state)._asdict(),
            "default_probability": [quarter.default_probability for quarter in quarters],
            "marginal_value_of_liquidity": marginal_value_of_liquidity(policy, *state),
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def marginal_value_of_liquidity(
    policy: CommitmentPolicy,
    quarter: ArrayLike,
    liquid: ArrayLike,
    uncalled: ArrayLike,
    expected_return: ArrayLike,
    recession: ArrayLike,
) -> Array:
    """Equation (26): what one more unit of cash adds to the certainty equivalent.

    Parameters
    ----------
    policy : from `solve` or `load_policy`.
    quarter : the date, counted from 0 today.
    liquid, uncalled : shares of total wealth, which is liquid wealth plus NAV.
    expected_return : next quarter's expected log private return.
    recession : whether this quarter is one.
    """
    total = 1 + _LIQUIDITY_STEP
    richer = np.add(liquid, _LIQUIDITY_STEP) / total, np.divide(uncalled, total)
    before = policy.value(quarter, liquid, uncalled, expected_return, recession)
    after = total * policy.value(quarter, *richer, expected_return, recession)
    return (after - before) / _LIQUIDITY_STEP


def life_cycle(paths: Simulation, recession: bool | None = None) -> pd.DataFrame:
    """Figures 11 and 14: shares of wealth by quarter, over all paths or those in one regime.

    Each measure has its mean and, as `_low` and `_high`, the ends of its central 95%.

    Parameters
    ----------
    paths : from `simulate`.
    recession : True or False keeps the paths in that regime at each date; None keeps all.
    """
    measures = {
        "commitment": paths.commitment,
        "uncalled": paths.uncalled,
        "private": 1 - paths.liquid,
        "stock": paths.stock,
    }
    rows = []
    for quarter in range(len(paths.commitment)):
        among = slice(None) if recession is None else paths.recession[quarter] == recession
        row: dict[str, float] = {}
        for name, values in measures.items():
            if (chosen := values[quarter, among].astype(float)).size:
                low, high = np.quantile(chosen, [0.025, 0.975])
                row |= {name: chosen.mean(), f"{name}_low": low, f"{name}_high": high}
        rows.append(row)
    return pd.DataFrame(rows).rename_axis("quarter")


def outcomes_by_recessions(paths: Simulation) -> pd.DataFrame:
    """Figure 15: outcomes on paths with fewer, and with more, recession quarters than average."""
    counts = paths.recession[:-1].sum(axis=0)
    wealth = paths.terminal_wealth
    outcomes = pd.DataFrame(
        {"wealth": wealth, "annual_return": np.log(wealth) * 4 / len(paths.commitment)}
    )
    groups = outcomes.groupby(np.where(counts > counts.mean(), "many_recessions", "few_recessions"))
    return groups.mean().add_suffix("_mean").join(groups.std().add_suffix("_sd"))


def static_rule(calibration: CommitmentCalibration, investor: LimitedPartner) -> pd.DataFrame:
    """Problem (27): each regime's best portfolio if private equity could be traded freely.

    Parameters
    ----------
    calibration : the true world.
    investor : only its risk aversion, risk weights, risk budget and risk penalty are used.
    """
    shocks, means = shocks_of(calibration), calibration.expected_return_moments()[0]
    risk_weights = np.array([investor.private_risk_weight, investor.stock_risk_weight])

    def loss(shares: Array, regime: int) -> float:
        private = np.exp(means[regime]) * shocks.private_shock[regime]
        wealth = shares @ [private, shocks.stock_return[regime]]
        wealth += (1 - shares.sum()) * np.exp(calibration.log_risk_free[regime])
        wealth -= investor.risk_penalty * max(risk_weights @ shares - investor.risk_budget, 0) ** 2
        return -certainty_equivalent(
            np.maximum(wealth, 1e-6), investor.risk_aversion, shocks.weight
        )

    unlevered = {"type": "ineq", "fun": lambda shares: 1 - shares.sum()}
    best = [
        minimize(
            loss, [0.05, 0.05], (regime,), bounds=[(0, 1)] * 2, constraints=unlevered, tol=1e-14
        ).x
        for regime in range(2)
    ]
    frame = pd.DataFrame(best, pd.Index(REGIMES, name="regime"), ["private", "stock"])
    return frame.assign(bond=1 - frame.sum(axis=1))


def blind_to_recessions(
    calibration: CommitmentCalibration,
    investor: LimitedPartner,
    solver: str | None = None,
    *,
    paths: int = 10_000,
    seed: int = 0,
) -> Simulation:
    """Section 4.4.1: an investor who plans for endless expansion, in a world with recessions.

    Parameters
    ----------
    calibration : the true world.
    investor : a `LimitedPartner`.
    solver : as for `solve`.
    paths : how many to simulate.
    """
    pairs = {
        name: value for name, value in calibration.to_dict().items() if isinstance(value, list)
    }
    endless = {name: [value[EXPANSION]] * 2 for name, value in pairs.items()}
    believed = calibration.replace(**endless | {"switch_probability": (1.0, 0.0)})
    return simulate(solve(believed, investor, solver, seed=seed), calibration, paths, seed)


def no_autocorrelation(
    calibration: CommitmentCalibration,
    investor: LimitedPartner,
    solver: str | None = None,
    *,
    paths: int = 10_000,
    seed: int = 0,
) -> Simulation:
    """Section 4.5: the life cycle when private returns keep their moments but are not smoothed.

    Parameters
    ----------
    calibration : the true world.
    investor : a `LimitedPartner`.
    solver : as for `solve`.
    paths : how many to simulate.
    """
    policy = solve(calibration.without_autocorrelation(), investor, solver, seed=seed)
    return simulate(policy, paths=paths, seed=seed)


def higher_risk_charges(
    calibration: CommitmentCalibration,
    investor: LimitedPartner,
    solver: str | None = None,
    *,
    weight: float = 2.0,
    paths: int = 10_000,
    seed: int = 0,
) -> dict[str, Simulation]:
    """Section 4.6: the life cycle with the risk `weight` on "private" holdings, and on "both".

    Parameters
    ----------
    calibration : the true world.
    investor : a `LimitedPartner`.
    solver : as for `solve`.
    paths : how many to simulate.
    """
    private = dataclasses.replace(investor, private_risk_weight=weight)
    investors = {"private": private, "both": dataclasses.replace(private, stock_risk_weight=weight)}
    return {
        name: simulate(solve(calibration, charged, solver, seed=seed), paths=paths, seed=seed)
        for name, charged in investors.items()
    }
