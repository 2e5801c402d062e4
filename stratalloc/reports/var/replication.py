"""The paper's Tables 3 to 6, C and D, recomputed from its printed inputs."""

import contextlib
import functools
import json
import math
from collections.abc import Callable
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._errors import StratallocError
from stratalloc._table import Table
from stratalloc.allocation._rule import EpsteinZin
from stratalloc.allocation.var.rule import VarRule
from stratalloc.calibration.var import CONSOL, NAMES, PRINTED, VarCalibration, from_printed
from stratalloc.reports._replicate import Finding, Paper, Replication
from stratalloc.reports._report import Block
from stratalloc.reports._verdict import Verdict, judge, overall, unrounded

Cells = dict[tuple[str, str, str], tuple[float, float]]  # (table, case, figure): printed, computed

_PAPER = json.loads(resources.files(__package__).joinpath("printed.json").read_text())
_RISK_AVERSIONS = (1, 2, 5, 20, 2000)
_CONSOL_PREMIUM = {"quarterly": 0.01, "annual": -0.18}  # percent a year, fitted to Tables 5 and C
_NESTED = {"constant": 0, "returns": 3, "+ nominal_yield": 4, "+ log_dividend_price": 5}
_ROUNDINGS = 60
_MISPRINT = ("D", "risk aversion 20", "stock, bond, real_consol")

_QUARTERLY = (
    "Two dividend-price slopes are printed as -0.000, and the quarterly bond demand turns on the "
    "digits that were dropped."
)
_CONSOL = (
    "The consol's premium was fitted to Tables 5 and C, since the zero of the text does not give "
    "them, so this is not an independent check."
)
# Each table's title, and a remark.
_DEMANDS = {
    "3_annual": ("Table 3, annual mean demands", ""),
    "3_quarterly": ("Table 3, quarterly mean demands", _QUARTERLY),
    "4_annual": ("Table 4, annual variance of demands", ""),
    "4_quarterly": ("Table 4, quarterly variance of demands", _QUARTERLY),
    "5A": ("Table 5A, quarterly, stocks and the real consol", _CONSOL),
    "5B": ("Table 5B, quarterly, all three assets", _CONSOL),
    "CA": ("Table C, panel A, annual, stocks and the real consol", _CONSOL),
    "CB": ("Table C, panel B, annual, all three assets", _CONSOL),
}
_VALUES = {"6": "Table 6, quarterly mean value", "D": "Table D, annual mean value"}
_METHOD = (
    "Every figure is solved from the printed means, slopes and shock covariances, at unit "
    "elasticity and a discount factor of 0.92 a year. 'least' and 'greatest' span the figure over "
    f"{_ROUNDINGS} random sets of inputs that all round to the printed ones, less any that have no "
    "solution: a printed value between them needs no other explanation.",
    "Some inputs are not printed or not legible. The consol's mean log excess return plus half "
    "its variance is set to -0.18% a year in the annual system and 0.01% in the quarterly one, "
    "values fitted to Tables C and 5, so those two tables are not wholly independent checks. Two "
    "correlations of annual Table B are taken as -0.057 and 0.619, next to their counterparts in "
    "Tables 2 and A and fitted to Table C.",
)


def _recompute(seed: int) -> Replication:
    frame = _judged(seed)
    findings: list[Finding] = []
    blocks: list[Block] = [*_METHOD]
    for key, (title, remark) in _DEMANDS.items():
        cells = frame.loc[key].reset_index()
        verdict, tally = overall(cells)
        detail = f"{tally} The largest gap is {cells['gap'].abs().max():.2f} points. {remark}"
        findings.append(Finding(title, verdict, detail.strip()))
        blocks.append(_table(key, title, cells, "Percent; the full VAR.", ".2f"))
    findings += _value_findings(frame)
    for key, title in _VALUES.items():
        caption = "Utility per unit of wealth, by menu."
        blocks.append(_table(key, title, frame.loc[key].reset_index(), caption, ".3f"))

    smaller = _frame(_restricted_cells()).reset_index()
    title = "Tables 3, 5 and C, the columns for smaller systems"
    detail = (
        "The paper does not print these systems. Standing in for them, the systems that the full "
        f"VAR implies miss by {smaller['gap'].abs().median():.1f} points at the median and "
        f"{smaller['gap'].abs().max():.0f} at most."
    )
    findings.append(Finding(title, Verdict.NOT_CHECKED, detail))
    blocks.append(Table("smaller_systems", title, smaller, detail, shown=False))
    return Replication(findings, blocks)


def _value_findings(frame: pd.DataFrame) -> list[Finding]:
    findings = []
    for key, title in _VALUES.items():
        cells = frame.drop(_MISPRINT).loc[key]
        verdict, tally = overall(cells)
        ratio = (cells["computed"] / cells["printed"])[cells["printed"] > 0]
        detail = (
            f"{tally} Ours are {ratio.min():.2f} to {ratio.max():.2f} times the printed values. "
            "Value is exponential in the gain from market timing, which magnifies the rounding of "
            "the slopes. Menus with the consol use its fitted premium."
        )
        findings.append(Finding(title, verdict, detail))
    slip, smaller = frame.loc[_MISPRINT], frame.loc[(*_MISPRINT[:2], f"stock, {CONSOL}")]
    detail = (
        f"Printed {slip['printed']:.3f}, computed {slip['computed']:.3f}. A misprint: a menu "
        f"cannot be worth less than part of itself ({smaller['printed']:.3f} without the bond), "
        "and the figure repeats that cell of Table 6."
    )
    item = "Table D, all three assets at risk aversion 20"
    return [*findings, Finding(item, Verdict(slip["verdict"]), detail)]


def _judged(seed: int) -> pd.DataFrame:
    blur = functools.partial(unrounded, decimals=3, rng=np.random.default_rng(seed))
    trials = []
    for _ in range(_ROUNDINGS):
        with contextlib.suppress(StratallocError):  # some such inputs are explosive
            trials.append(_frame(_cells(blur))["computed"])
    exact = _frame(_cells(np.asarray))
    is_value = exact.index.get_level_values("table").isin(_VALUES)
    last_digit = pd.Series(np.where(is_value, 0.001, 0.01), exact.index)
    return judge(exact["printed"], last_digit, exact["computed"], pd.concat(trials, axis=1))


def _frame(cells: Cells) -> pd.DataFrame:
    index = pd.MultiIndex.from_tuples(cells, names=["table", "case", "figure"])
    frame = pd.DataFrame(list(cells.values()), index, ["printed", "computed"])
    return frame.assign(gap=frame["computed"] - frame["printed"])


def _table(key: str, title: str, cells: pd.DataFrame, caption: str, digits: str) -> Table:
    formats = dict.fromkeys(cells.columns[2:], digits) | {"least": ".4g", "greatest": ".4g"}
    return Table(f"table_{key}", title, cells, caption, formats)


def _system(sample: str, panel: str | None, blur: Callable[[Any], Any]) -> VarCalibration:
    """Table 2's system, or that of Table A or B, with each printed input passed through `blur`."""
    base = PRINTED[sample]
    inputs = base if panel is None else base | _PAPER[sample][f"system_{panel}"]
    names, per_year = inputs["names"], base["periods_per_year"]
    means, slope = dict(zip(NAMES, blur(base["means"]), strict=True)), blur(inputs["slope"])
    shocks = [blur(row) for row in inputs["shocks"]]
    if CONSOL in names:
        consol = names.index(CONSOL)
        slope[consol] = 0.0  # a restriction, so not rounded
        means[CONSOL] = _CONSOL_PREMIUM[sample], shocks[consol][-1] * math.sqrt(per_year)
    return from_printed(names, per_year, [means[name] for name in names], slope, shocks)


def _rule(system: VarCalibration, risk_aversion: float) -> VarRule:
    return VarRule(system, EpsteinZin(risk_aversion, time_preference=-math.log(0.92)))


def _demands(rule: VarRule) -> dict[str, float]:
    """Mean demands in percent, under the labels of both Table 3 and Table 5."""
    figures: dict[str, float] = {}
    for part, method, wealth in (("total", rule.weights, 1), ("hedging", rule.hedging, 0)):
        weights = method(rule.mean_state)
        held = zip((*rule.assets, "cash"), (*weights, wealth - weights.sum()), strict=True)
        figures |= {f"{asset} {part}": 100 * weight for asset, weight in held}
    return figures | {asset: figures[f"{asset} total"] for asset in (*rule.assets, "cash")}


def _cells(blur: Callable[[Any], Any]) -> Cells:
    """Every cell that the printed systems determine."""
    cells: Cells = {}
    for sample, demand_table, value_table in (("quarterly", "5", "6"), ("annual", "C", "D")):
        paper = _PAPER[sample]
        systems = {panel: _system(sample, panel, blur) for panel in (None, "A", "B")}
        full = {figure: [row[-1] for row in rows] for figure, rows in paper["demands"].items()}
        cells |= _demand_cells(f"3_{sample}", systems[None], full)
        cells |= _variance_cells(f"4_{sample}", _rule(systems[None], 5), paper["variance"])
        for panel in "AB":
            printed = paper[f"demands_{panel}"]["full"]
            cells |= _demand_cells(demand_table + panel, systems[panel], printed)
        for menu, values in paper["values"].items():
            system = systems["B"].replace(assets=menu.split(", "))
            for gamma, value in zip(_RISK_AVERSIONS, values, strict=True):
                computed = _rule(system, gamma)._mean_value()
                cells[value_table, f"risk aversion {gamma}", menu] = value, computed
    return cells


def _demand_cells(table: str, system: VarCalibration, printed: dict[str, list[float]]) -> Cells:
    cells: Cells = {}
    for gamma, row in zip(_RISK_AVERSIONS, zip(*printed.values(), strict=True), strict=False):
        computed = _demands(_rule(system, gamma))
        for figure, value in zip(printed, row, strict=True):
            cells[table, f"risk aversion {gamma}", figure] = value, computed[figure]
    return cells


def _variance_cells(table: str, rule: VarRule, printed: dict[str, Any]) -> Cells:
    cells: Cells = {}
    parts, pairs = 100 * rule.variance_decomposition(), 100 * rule.variance_by_state()
    for asset, shares in printed.items():
        for part, value in zip(("myopic", "hedging", "covariance"), shares["parts"], strict=True):
            cells[table, asset, part] = value, parts.loc[asset, part]
        computed = pairs.loc[asset].to_numpy()
        for i, j in zip(*np.tril_indices(len(NAMES)), strict=True):
            label = NAMES[i] if i == j else f"{NAMES[i]} with {NAMES[j]}"
            cells[table, asset, label] = shares["states"][i][j], computed[i, j]
    return cells


def _restricted_cells() -> Cells:
    cells: Cells = {}
    for sample, table in (("quarterly", "5"), ("annual", "C")):
        paper, full = _PAPER[sample], _system(sample, None, np.asarray)
        for column, (label, size) in enumerate(_NESTED.items()):
            printed = {
                figure: [r[column] for r in rows] for figure, rows in paper["demands"].items()
            }
            cells |= _demand_cells(f"3 {sample}, {label}", _implied(full, size), printed)
        for panel in "AB":
            constant = _implied(_system(sample, panel, np.asarray), 0)
            printed = paper[f"demands_{panel}"]["constant"]
            cells |= _demand_cells(f"{table}{panel}, constant", constant, printed)
    return cells


def _implied(system: VarCalibration, size: int) -> VarCalibration:
    """What regressing on only the first `size` variables would give in an endless sample."""
    spread, slope = system.stationary_covariance(), np.zeros_like(system.slope)
    slope[:, :size] = system.slope @ spread[:, :size] @ np.linalg.inv(spread[:size, :size])
    return system.replace(
        intercept=system.mean() - slope @ system.mean(),
        slope=slope,
        covariance=spread - slope @ spread @ slope.T,
    )


PAPER = Paper(
    "Campbell, Chan and Viceira (2001)",
    "John Y. Campbell, Yeung Lewis Chan and Luis M. Viceira (2001), A Multivariate Model of "
    "Strategic Asset Allocation, NBER Working Paper 8566.",
    _recompute,
)
