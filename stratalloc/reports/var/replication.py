"""The paper's Tables 3 to 6, C and D, recomputed from its printed inputs."""

import contextlib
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
from stratalloc.reports._replicate import Finding, Replication
from stratalloc.reports._report import Block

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
_CONSOL = "Uses a consol premium fitted to the table, since the zero of the text does not give it."
# Each table's title, and its parts as (label, rows, tolerance in points, remark).
_DEMANDS: dict[str, tuple[str, list[tuple[str, str, float, str]]]] = {
    "3_annual": ("Table 3, annual mean demands", [("", "", 0.8, "")]),
    "3_quarterly": (
        "Table 3, quarterly mean demands",
        [
            (", log utility", "case == 'risk aversion 1'", 0.3, ""),
            (", stocks", "figure.str.startswith('stock')", 1.2, ""),
            (", bonds and cash", "~figure.str.startswith('stock')", 19, _QUARTERLY),
        ],
    ),
    "4_annual": ("Table 4, annual variance of demands", [("", "", 1.0, "")]),
    "4_quarterly": ("Table 4, quarterly variance of demands", [("", "", 10, _QUARTERLY)]),
    "5A": ("Table 5A, quarterly, stocks and the real consol", [("", "", 6.1, _CONSOL)]),
    "5B": ("Table 5B, quarterly, all three assets", [("", "", 33, _CONSOL)]),
    "CA": ("Table C, panel A, annual, stocks and the real consol", [("", "", 0.9, _CONSOL)]),
    "CB": ("Table C, panel B, annual, all three assets", [("", "", 0.9, _CONSOL)]),
}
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


def replicate(*, seed: int = 0) -> Replication:
    frame = _frame(_cells(np.asarray)).join(_rounding_range(seed))
    findings: list[Finding] = []
    blocks: list[Block] = [*_METHOD]
    for key, (title, parts) in _DEMANDS.items():
        cells = frame.loc[key].reset_index()
        for label, rows, tolerance, remark in parts:
            part = cells.query(rows, engine="python") if rows else cells
            largest = part["gap"].abs().max()
            detail = f"Largest gap {largest:.2f} points; tolerance {tolerance:g}. {_reach(part)}"
            findings.append(
                Finding(title + label, bool(largest <= tolerance), f"{detail} {remark}".strip())
            )
        blocks.append(_table(key, title, cells, "Percent; the full VAR.", ".2f"))
    findings += _value_findings(frame)
    for key, sample in (("6", "quarterly"), ("D", "annual")):
        title, caption = f"Table {key}, {sample} mean value", "Utility per unit of wealth, by menu."
        blocks.append(_table(key, title, frame.loc[key].reset_index(), caption, ".3f"))

    smaller = _frame(_restricted_cells()).reset_index()
    title = "Tables 3, 5 and C, the columns for smaller systems"
    detail = (
        "The paper does not print these systems. Standing in for them, the systems that the full "
        f"VAR implies miss by {smaller['gap'].abs().median():.1f} points at the median and "
        f"{smaller['gap'].abs().max():.0f} at most."
    )
    findings.append(Finding(title, None, detail))
    blocks.append(Table("smaller_systems", title, smaller, detail, shown=False))
    citation = (
        "John Y. Campbell, Yeung Lewis Chan and Luis M. Viceira (2001), A Multivariate Model of "
        "Strategic Asset Allocation, NBER Working Paper 8566."
    )
    return Replication("Campbell, Chan and Viceira (2001)", citation, findings, blocks)


def _value_findings(frame: pd.DataFrame) -> list[Finding]:
    annual, quarterly = frame.drop(_MISPRINT).loc["D"], frame.loc["6"]
    slip, smaller = frame.loc[_MISPRINT], frame.loc[(*_MISPRINT[:2], f"stock, {CONSOL}")]

    def close(cells: pd.DataFrame) -> pd.Series:
        return cells["gap"].abs() <= np.maximum(0.05 * cells["printed"], 0.0015)

    def tally(cells: pd.DataFrame) -> str:
        return f"{close(cells).sum()} of {len(cells)} cells are within 5% or 0.0015."

    ratio = (quarterly["computed"] / quarterly["printed"])[~close(quarterly)]
    return [
        Finding(
            "Table 6, quarterly mean value",
            bool(close(quarterly).all()),
            f"{tally(quarterly)} The others are {ratio.min():.2f} to {ratio.max():.2f} times the "
            "printed value. Value is exponential in the gain from market timing, which magnifies "
            f"the rounding of the quarterly slopes. {_reach(quarterly, 0.0005)}",
        ),
        Finding("Table D, annual mean value", bool(close(annual).all()), tally(annual)),
        Finding(
            "Table D, all three assets at risk aversion 20",
            bool(close(frame.loc[[_MISPRINT]]).all()),
            f"Printed {slip['printed']:.3f}, computed {slip['computed']:.3f}. A misprint: a menu "
            f"cannot be worth less than part of itself ({smaller['printed']:.3f} without the "
            "bond), and the figure repeats that cell of Table 6.",
        ),
    ]


def _rounding_range(seed: int) -> pd.DataFrame:
    """The least and greatest of each cell over inputs that round to the printed ones."""
    rng, trials = np.random.default_rng(seed), []

    def blur(printed: Any) -> Any:
        return np.add(printed, rng.uniform(-5e-4, 5e-4, np.shape(printed)))

    for _ in range(_ROUNDINGS):
        with contextlib.suppress(StratallocError):  # some such inputs are explosive
            trials.append(_frame(_cells(blur))["computed"])
    computed = pd.concat(trials, axis=1)
    return pd.DataFrame({"least": computed.min(axis=1), "greatest": computed.max(axis=1)})


def _reach(cells: pd.DataFrame, half_digit: float = 0.005) -> str:
    inside = cells["printed"].between(cells["least"] - half_digit, cells["greatest"] + half_digit)
    return f"Rounding of the inputs can account for {inside.sum()} of {len(cells)} cells."


def _frame(cells: Cells) -> pd.DataFrame:
    index = pd.MultiIndex.from_tuples(cells, names=["table", "case", "figure"])
    frame = pd.DataFrame(list(cells.values()), index, ["printed", "computed"])
    return frame.assign(gap=frame["computed"] - frame["printed"])


def _table(key: str, title: str, cells: pd.DataFrame, caption: str, digits: str) -> Table:
    formats = dict.fromkeys(cells.columns[2:], digits) | dict.fromkeys(cells.columns[-2:], ".4g")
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
