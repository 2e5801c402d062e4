"""The rule at other risk aversions, with fewer predictors, through history and with more assets."""

import contextlib
import dataclasses

import numpy as np
import pandas as pd

from stratalloc._errors import SolveError, StratallocError
from stratalloc.allocation._rule import state_today
from stratalloc.allocation._study import Study
from stratalloc.allocation.var.rule import VarRule
from stratalloc.calibration._files import from_fields

_RISK_AVERSIONS = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 7, 10, 14, 20, 30, 50, 100)
# Each draw of the band is solved again, which under a mandate is slow.
_BAND_DRAWS, _BOUNDED_BAND_DRAWS = 200, 40
_BAND_DATES = 400


def examine(study: Study[VarRule]) -> dict[str, pd.DataFrame]:
    found = {
        "state": study.policy._state_table(
            state_today(study.policy, study.estimate._today(), study.start)
        ),
        "risk_aversion": _by_risk_aversion(study.policy),
        "history_band": _history_band(study),
        "nested": _nested(study),
        "menus": _menus(study.policy),
        "real_consol": _with_consol(study.policy),
    }
    return {name: frame for name, frame in found.items() if len(frame)}


def _by_risk_aversion(rule: VarRule) -> pd.DataFrame:
    """Weights at the mean state; blank where there is no solution."""
    levels = sorted({*map(float, _RISK_AVERSIONS), rule.investor.risk_aversion})
    rows = {}
    for level in levels:
        with contextlib.suppress(SolveError):
            investor = dataclasses.replace(rule.investor, risk_aversion=level)
            rows[level] = VarRule(rule.calibration, investor)._parts_by_asset(rule.mean_state)
    return pd.DataFrame.from_dict(rows, "index").reindex(levels).rename_axis("risk aversion")


def _menus(rule: VarRule) -> pd.DataFrame:
    try:
        return rule.menu_values()
    except SolveError:  # a bounded investor can have a solution where the unbounded one has none
        return pd.DataFrame()


def band_draws(study: Study[VarRule]) -> int:
    most = _BAND_DRAWS if study.policy._bounded is None else _BOUNDED_BAND_DRAWS
    return min(len(study.draws), most)


def _history_band(study: Study[VarRule]) -> pd.DataFrame:
    """The 5th and 95th percentiles of each weight across draws, by date."""
    states = study.estimate.states
    solved = study.draws.index[: band_draws(study)]
    if states is None or solved.empty:
        return pd.DataFrame()
    dates = states.iloc[np.unique(np.linspace(0, len(states) - 1, _BAND_DATES).astype(int))]
    draws = study.estimate.draws(solved[-1] + 1, study.seed)
    paths = [study.policy._solve_again(draws[number]).weights(dates) for number in solved]
    ends = dict(zip(("p05", "p95"), np.quantile(paths, [0.05, 0.95], axis=0), strict=True))
    columns = {
        f"{asset}, {end}": weights[:, position]
        for position, asset in enumerate(study.policy.assets)
        for end, weights in ends.items()
    }
    return pd.DataFrame(columns, dates.index)


def _nested(study: Study[VarRule]) -> pd.DataFrame:
    """The paper's Table 3 on this sample."""
    rows = {}
    for label, fields in study.estimate.diagnostics.get("nested", {}).items():
        with contextlib.suppress(SolveError):
            rule = study.policy._solve_again(from_fields("var", fields))
            rows[label] = rule._parts_by_asset(rule.mean_state, ("total", "hedging"))
    return pd.DataFrame.from_dict(rows, "index").rename_axis("predictors")


def _with_consol(rule: VarRule) -> pd.DataFrame:
    """Weights at the mean state with and without a real consol, and its worth if unbounded."""
    try:
        wider = rule.with_real_consol()
        gain = np.expm1(wider._unbounded[1] - rule._unbounded[1])
    except StratallocError:
        return pd.DataFrame()
    columns = {
        label: pd.Series(each.weights(each.mean_state), list(each.assets))
        for label, each in (("with the consol", wider), ("without", rule))
    }
    frame = pd.DataFrame(columns, pd.Index(wider.assets, name="asset"))
    return frame.assign(wealth_gain=gain)
