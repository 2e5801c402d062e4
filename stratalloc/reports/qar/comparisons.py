"""The numerical rule against the closed forms, simpler models and other grids."""

import contextlib
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc._errors import SolveError
from stratalloc._table import Table
from stratalloc.allocation._solve import solve
from stratalloc.calibration.qar import QarCalibration


def simpler_models(world: QarCalibration) -> dict[str, QarCalibration]:
    """The paper's six alternatives in Tables 5 to 7: terms set to zero, nothing re-estimated."""
    flat = world.replace(quadratic=np.zeros((3, 3, 3)))
    linear = flat.replace(volatility=np.zeros((3, 3, 3)))
    steady = {
        f"no curvature, steady {name} volatility": flat.replace(
            volatility=world.volatility * (np.arange(3) != equation)[:, None]
        )
        for equation, name in enumerate(("predictor", "rate", "return"))
    }
    constant = linear.replace(premium=np.zeros(3))
    return {"constant weight": constant, "linear VAR": linear, **steady, "no curvature": flat}


def typical_states(world: QarCalibration, number: int, seed: int) -> Array:
    """Draws from the state's stationary distribution."""
    mean, covariance = world.state_moments()
    return np.random.default_rng(seed).multivariate_normal(mean, covariance, number, method="eigh")


def closed_forms(best: Any) -> dict[str, Any]:
    """Those that exist for this investor."""
    rules = {}
    for solver in ("ratio", "perturbation"):
        with contextlib.suppress(SolveError):
            rules[solver] = solve(best.calibration, best.investor, solver)
    return rules


def solver_table(best: Any, today: Array, states: Array, whose: str) -> Table:
    weights, rows = best.weights(states), {}
    for name, rule in {"projection": best, **closed_forms(best)}.items():
        gap = rule.weights(states) - weights
        rows[name] = {
            "today": rule.weights(today),
            "typical gap": np.sqrt(np.square(gap).mean()),
            "largest gap": np.abs(gap).max(),
            "wealth forgone": _loss(best, rule, today),
        }
    caption = (
        f"Gaps are from the numerical (projection) weight over {whose} states; the typical one is "
        "the root mean square. Wealth forgone is what the investor would pay today not to follow "
        "that rule for ever."
    )
    return _shares(
        "solvers", "How far the closed forms are from the optimum", rows, "rule", caption
    )


def welfare_table(best: Any, today: Array) -> Table:
    rows = {}
    for name, world in simpler_models(best.calibration).items():
        rows[name] = {"today": np.nan, "wealth forgone": np.nan}
        with contextlib.suppress(SolveError):
            rule = solve(world, best.investor)
            rows[name] = {"today": rule.weights(today), "wealth forgone": _loss(best, rule, today)}
    caption = (
        "Each model is the full one with some terms set to zero. Beside its stock weight today is "
        "the share of wealth that the investor would pay not to follow it for ever. That takes "
        "the estimates as true, so it is in sample and overstates what a user would gain. A blank "
        "has no solution."
    )
    return _shares("welfare", "The cost of following a simpler model", rows, "model", caption)


def decomposition_table(best: Any, today: Array) -> Table:
    columns = {
        f"{name}, {when}": rule.decomposition(state)
        for name, rule in reversed(closed_forms(best).items())
        for when, state in (("today", today), ("long run", best.mean_state))
    }
    frame = pd.DataFrame(columns).reindex(next(iter(columns.values())).index)
    frame.loc["total"] = frame.sum()
    rows = frame.rename(lambda name: name.replace("_", " ")).to_dict("index")
    caption = (
        "The rate, premium, volatility and curvature hedges answer changes in future real rates, "
        "expected returns, risk and trend. The ratio rule needs no correction for changing risk or "
        "log concavity: its myopic part holds them."
    )
    return _shares("decomposition", "The parts of the closed-form weights", rows, "part", caption)


def grid_table(best: Any, today: Array) -> Table:
    own = best._settings()
    variants = {
        "as used": {},
        "finer": {"points": own["points"] + 4, "nodes": own["nodes"] + 2},
        "a quarter narrower": {"width": 0.75 * own["width"]},
        "a quarter wider": {"width": 1.25 * own["width"], "points": own["points"] + 2},
    }
    rows = {}
    for name, change in variants.items():
        with contextlib.suppress(SolveError):
            rule = solve(best.calibration, best.investor, **own | change)
            if not change or not rule.warnings:  # a warning means that another grid was used
                rows[name] = {
                    "today": rule.weights(today),
                    "long run": rule.weights(rule.mean_state),
                }
    caption = (
        f"The grid spans {own['width']:g} standard deviations to each side of the mean state, and "
        "value is held flat beyond it. Grids on which no solution was found are left out."
    )
    return _shares("grids", "The numerical weight on other grids", rows, "grid", caption)


def _loss(best: Any, rule: Any, state: Array) -> float:
    try:
        return best.welfare_loss(rule, state)
    except SolveError:
        return np.nan


def _shares(name: str, title: str, rows: dict[Any, Any], label: str, caption: str) -> Table:
    frame = pd.DataFrame.from_dict(rows, orient="index").rename_axis(label)
    return Table(name, title, frame, caption, dict.fromkeys(frame.columns, ".1%"))
