"""The numerical rule against the closed forms, simpler models and other grids."""

import contextlib

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc._errors import SolveError
from stratalloc.allocation._rule import state_today
from stratalloc.allocation._study import Study
from stratalloc.allocation.qar.closed_forms import ClosedForm, PerturbationRule, RatioRule
from stratalloc.allocation.qar.projection import ProjectionRule
from stratalloc.allocation.qar.rule import QarRule
from stratalloc.calibration.qar import QarCalibration

_SIMULATED_STATES = 500


def examine(study: Study[QarRule]) -> dict[str, pd.DataFrame]:
    """Nothing, if the numerical optimum cannot be found."""
    best = study.policy
    if not isinstance(best, ProjectionRule):
        try:
            best = ProjectionRule(best.calibration, best.investor)
        except SolveError:
            return {}
    today = state_today(best, study.estimate._today(), study.start)
    if study.estimate.states is None:
        states = typical_states(best.calibration, _SIMULATED_STATES, study.seed)
    else:
        states = study.estimate.states.to_numpy()
    closed_forms = _closed_forms(best)
    rules: dict[str, QarRule] = {"projection": best, **closed_forms}
    weights = pd.DataFrame({name: rule.weights(states) for name, rule in rules.items()})
    gaps = weights.sub(weights["projection"], axis=0)
    solvers = {
        "today": {name: rule.weights(today) for name, rule in rules.items()},
        "typical gap": gaps.pow(2).mean() ** 0.5,
        "largest gap": gaps.abs().max(),
        "wealth forgone": {name: _loss(best, rule, today) for name, rule in rules.items()},
    }
    return {
        "solvers": pd.DataFrame(solvers, pd.Index(rules, name="rule")),
        "weights_by_solver": weights,
        "welfare": _welfare(best, today),
        "decomposition": _decomposition(closed_forms, today, best.mean_state),
        "grids": _other_grids(best, today),
    }


def simpler_models(world: QarCalibration) -> dict[str, QarCalibration]:
    """The paper's six alternatives in Tables 5 to 7: terms set to zero, nothing re-estimated."""
    flat = world.replace(quadratic=np.zeros((3, 3, 3)))
    linear = flat.replace(volatility=np.zeros((3, 3, 3)))
    steady = {
        f"no curvature, steady {name} volatility": flat.replace(
            volatility=np.where((np.arange(3) == equation)[:, None], 0.0, world.volatility)
        )
        for equation, name in enumerate(("predictor", "rate", "return"))
    }
    constant = linear.replace(premium=np.zeros(3))
    return {"constant weight": constant, "linear VAR": linear, **steady, "no curvature": flat}


def typical_states(world: QarCalibration, number: int, seed: int) -> Array:
    """Draws from the state's stationary distribution."""
    mean, covariance = world.state_moments()
    return np.random.default_rng(seed).multivariate_normal(mean, covariance, number, method="eigh")


def _closed_forms(best: ProjectionRule) -> dict[str, ClosedForm]:
    """Those that exist for this investor."""
    rules: dict[str, ClosedForm] = {"ratio": RatioRule(best.calibration, best.investor)}
    with contextlib.suppress(SolveError):
        rules["perturbation"] = PerturbationRule(best.calibration, best.investor)
    return rules


def _welfare(best: ProjectionRule, today: Array) -> pd.DataFrame:
    rows = {}
    for name, world in simpler_models(best.calibration).items():
        rows[name] = {"today": np.nan, "wealth forgone": np.nan}
        with contextlib.suppress(SolveError):
            rule = ProjectionRule(world, best.investor)
            rows[name] = {"today": rule.weights(today), "wealth forgone": _loss(best, rule, today)}
    return pd.DataFrame.from_dict(rows, "index").rename_axis("model")


def _decomposition(rules: dict[str, ClosedForm], today: Array, mean: Array) -> pd.DataFrame:
    columns = {
        f"{name}, {when}": rule.decomposition(state)
        for name, rule in reversed(rules.items())
        for when, state in (("today", today), ("long run", mean))
    }
    frame = pd.DataFrame(columns).reindex(next(iter(columns.values())).index)
    frame.loc["total"] = frame.sum()
    return frame.rename(lambda name: name.replace("_", " ")).rename_axis("part")


def _other_grids(best: ProjectionRule, today: Array) -> pd.DataFrame:
    own = best._settings()
    variants = {
        "finer": {"points": own["points"] + 4, "nodes": own["nodes"] + 2},
        "a quarter narrower": {"width": 0.75 * own["width"]},
        "a quarter wider": {"width": 1.25 * own["width"], "points": own["points"] + 2},
    }
    rules = {"as used": best}
    for name, change in variants.items():
        with contextlib.suppress(SolveError):
            rule = ProjectionRule(best.calibration, best.investor, **own | change)
            if not rule.warnings:  # a warning means that another grid was used
                rules[name] = rule
    rows = {
        name: {
            "today": rule.weights(today),
            "long run": rule.weights(rule.mean_state),
            "width": rule._settings()["width"],
        }
        for name, rule in rules.items()
    }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("grid")


def _loss(best: ProjectionRule, rule: QarRule, state: Array) -> float:
    try:
        return best.welfare_loss(rule, state)
    except SolveError:
        return np.nan
