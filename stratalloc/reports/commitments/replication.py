"""The commitment paper's experiments at its Table 1, beside its printed results."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stratalloc._table import Table
from stratalloc.allocation._solve import solve
from stratalloc.allocation.commitments import LimitedPartner, experiments, simulate
from stratalloc.allocation.commitments.policy import CommitmentPolicy
from stratalloc.allocation.commitments.simulation import Simulation
from stratalloc.calibration._files import published
from stratalloc.calibration.commitments import EXPANSION, REGIMES, CommitmentCalibration
from stratalloc.reports._chart import BLUE, Chart
from stratalloc.reports._replicate import Finding, Paper, Replication
from stratalloc.reports._report import Block
from stratalloc.reports._verdict import Verdict, judge, overall, unrounded
from stratalloc.reports.commitments.printed import CITATION, FIGURES, PRINTED, TABLE_1_DECIMALS

_PATHS, _EXPERIMENT_PATHS = 200_000, 50_000
_ROUNDINGS, _ROUNDING_PATHS = 8, 10_000  # each takes five grid solves
_CAUSES = {
    "First year by regime": (
        "The printed pair cannot be by quarter: with a sixth of quarters in recession it would "
        "average 58%, and the paper's own average is 55%."
    ),
    "Marginal value of liquidity": "The peak, where a call is just met, depends on resolution.",
}
_SURFACES = {
    "value": ("Value", "Certainty equivalent per unit of wealth", ""),
    "commitment": ("New commitment", "Share of wealth", "y"),
    "stock": ("Stock", "Share of wealth", "y"),
    "default_probability": ("A missed call or an exit next quarter", "Probability", "y"),
    "marginal_value_of_liquidity": ("Marginal value of liquidity", "Value of one more unit", ""),
}
_PATH_MEASURES = {
    "commitment": "New commitments a quarter",
    "uncalled": "Uncalled commitments",
    "private": "Private equity",
    "stock": "Stocks",
}


class _Run(NamedTuple):
    """The figures by (experiment, figure), each experiment's life cycle, and the main policy."""

    figures: pd.Series
    cycles: dict[str, pd.DataFrame]
    policy: CommitmentPolicy


def _recompute(seed: int) -> Replication:
    world = published("commitments")
    ours = _run(world, "dkgp", _PATHS, _EXPERIMENT_PATHS, seed)
    findings, table = _compare(ours.figures, _rounding_effects(world, seed))
    surfaces = experiments.surfaces(ours.policy, seed=seed)
    blocks = [table, *_surface_charts(surfaces), *_path_charts(ours.cycles)]
    blocks.append(Table("surfaces", "Value and policy today", surfaces, shown=False))
    return Replication([*findings, _without_autocorrelation(ours.figures)], blocks)


def _run(
    world: CommitmentCalibration, solver: str, paths: int, experiment_paths: int, seed: int
) -> _Run:
    investor = LimitedPartner()
    ours: dict[str, Mapping[str, float]] = {}
    cycles: dict[str, pd.DataFrame] = {}

    def record(name: str, simulation: Simulation) -> None:
        cycles[name] = experiments.life_cycle(simulation)
        ours[name] = {**simulation.summary(), **_life_cycle_figures(cycles[name])}

    policy = solve(world, investor, solver, seed=seed)
    baseline = simulate(policy, paths=paths, seed=seed)
    record("Baseline", baseline)
    ours["Outcomes, deep kernel"] = ours["Outcomes, grid"] = ours["Life cycle"] = ours["Baseline"]
    for name in REGIMES:
        cycles[name.capitalize()] = experiments.life_cycle(baseline, name == "recession")
    ours["First year by regime"] = {
        f"stock_{name}": cycles[name.capitalize()]["stock"][:4].mean() for name in REGIMES
    }
    for name, row in experiments.outcomes_by_recessions(baseline).iterrows():
        ours[str(name).replace("_", " ").capitalize()] = row.to_dict()
    del baseline

    stocks = zip(REGIMES, policy.stock_after_default, strict=True)
    ours["After default"] = {f"stock_{name}": share for name, share in stocks}
    static = experiments.static_rule(world, investor).stack()
    ours["Static heuristic"] = {f"{asset}_{name}": x for (name, asset), x in static.items()}
    state = [1, 0.22, 0], 0.4, world.expected_return_moments()[0][EXPANSION], False
    margins = experiments.marginal_value_of_liquidity(policy, 0, *state)
    name = "Marginal value of liquidity"
    ours[name] = dict(zip(PRINTED[name], margins, strict=True))

    options: dict[str, Any] = {"solver": "grid", "paths": experiment_paths, "seed": seed}
    if solver != "grid":
        record("Outcomes, grid", simulate(solve(world, investor, "grid"), paths=paths, seed=seed))
        record("No autocorrelation", experiments.no_autocorrelation(world, investor, **options))
    record("Blind to recessions", experiments.blind_to_recessions(world, investor, **options))
    charged = experiments.higher_risk_charges(world, investor, **options)
    record("Private risk weight 2", charged["private"])
    record("Both risk weights 2", charged["both"])
    return _Run(_by_experiment(ours), cycles, policy)


def _by_experiment(figures: Mapping[str, Mapping[str, float]]) -> pd.Series:
    flat = {(name, figure): x for name, named in figures.items() for figure, x in named.items()}
    return pd.Series(flat).rename_axis(["experiment", "figure"])


def _rounding_effects(world: CommitmentCalibration, seed: int) -> pd.DataFrame:
    """How each figure moves when Table 1 is unrounded, on the grid and on common paths."""
    rng = np.random.default_rng(seed)

    def figures(inputs: CommitmentCalibration) -> pd.Series:
        return _run(inputs, "grid", _ROUNDING_PATHS, _ROUNDING_PATHS, seed).figures

    def blurred() -> CommitmentCalibration:
        return world.replace(
            **{
                name: unrounded(value, TABLE_1_DECIMALS.get(name, 4), rng)
                for name, value in world.to_dict().items()
            }
        )

    trials = pd.concat([figures(blurred()) for _ in range(_ROUNDINGS)], axis=1)
    return trials.sub(figures(world), axis=0)


def _without_autocorrelation(ours: pd.Series) -> Finding:
    pairs = [
        f"{FIGURES[figure][0]}, {ours['No autocorrelation', figure]:.0%} against "
        f"{ours['Baseline', figure]:.0%}"
        for figure in ("commitments_year_1", "late_private", "early_stock")
    ]
    detail = (
        "The paper prints no figures, and says that the life cycle is like the baseline's. Ours "
        f"against our baseline: {'; '.join(pairs)}."
    )
    return Finding("No autocorrelation", Verdict.NOT_CHECKED, detail)


def _life_cycle_figures(cycle: pd.DataFrame) -> dict[str, float]:
    yearly = cycle["commitment"].groupby(cycle.index // 4).sum()
    return {f"commitments_year_{year + 1}": yearly[year] for year in range(3)} | {
        "peak_uncalled": cycle["uncalled"].max(),
        "late_private": cycle["private"][16:].mean(),
        "early_stock": cycle["stock"][:4].mean(),
        "late_stock": cycle["stock"][16:].mean(),
    }


def _compare(ours: pd.Series, rounding: pd.DataFrame) -> tuple[list[Finding], Table]:
    printed = _by_experiment(PRINTED)
    last_digit = pd.Series([FIGURES[figure][1] for _, figure in printed.index], printed.index)
    cells = judge(printed, last_digit, ours, rounding.add(ours, axis=0))
    findings, rows = [], []
    for experiment in PRINTED:
        gaps = []
        for figure, cell in cells.xs(experiment).iterrows():
            words, _, style = FIGURES[figure]
            scale, unit = (100, " (%)") if style.endswith("%") else (1, "")
            figures = scale * cell[["printed", "computed", "least", "greatest"]]
            rows.append((experiment, words + unit, *figures, cell["verdict"]))
            if cell["verdict"] == Verdict.DIFFERS.value:
                gaps.append(
                    f"{words}, {cell['computed']:{style}} against {cell['printed']:{style}}"
                )
        verdict, detail = overall(cells.xs(experiment))
        if gaps:
            cause = _CAUSES.get(experiment, "The cause is not established.")
            detail += f" Ours against the printed: {'; '.join(gaps)}. {cause}"
        findings.append(Finding(experiment, verdict, detail))
    columns = ["experiment", "figure", "printed", "ours", "least", "greatest", "verdict"]
    frame = pd.DataFrame(rows, columns=columns)
    caption = (
        f"The baseline uses {_PATHS:,} paths; the variants use the grid solver and "
        f"{_EXPERIMENT_PATHS:,}. The printed 2.25 is the mean of the value over starting states, "
        "which is a little above the certainty equivalent of terminal wealth shown here. "
        f"Least and greatest span {_ROUNDINGS} sets of inputs that round to Table 1."
    )
    formats = {"printed": ".2f", **dict.fromkeys(("ours", "least", "greatest"), ".3f")}
    return findings, Table("results", "Printed and recomputed results", frame, caption, formats)


def _surface_charts(surfaces: pd.DataFrame) -> list[Block]:
    def draw(measure: str, regime: str, axes: Any) -> None:
        for uncalled, rows in surfaces[surfaces["regime"] == regime].groupby("uncalled"):
            axes.plot(rows["liquid"], rows[measure], label=f"Uncalled {uncalled:.0%}")

    return [
        Chart(
            f"{measure}_{regime}",
            f"{title}, in {regime}",
            "At the first date and the regime's mean expected return, for four uncalled shares.",
            functools.partial(draw, measure, regime),
            "Liquid share of wealth",
            unit,
            percent="x" + percent,
        )
        for measure, (title, unit, percent) in _SURFACES.items()
        for regime in reversed(REGIMES)
    ]


def _path_charts(cycles: Mapping[str, pd.DataFrame]) -> list[Block]:
    def draw(measure: str, names: tuple[str, ...], axes: Any) -> None:
        years, baseline = np.arange(len(cycles["Baseline"])) / 4, cycles["Baseline"]
        band = baseline[f"{measure}_low"], baseline[f"{measure}_high"]
        axes.fill_between(years, *band, color=BLUE, alpha=0.15, lw=0)
        for name in ("Baseline", *names):
            axes.plot(years, cycles[name][measure], label=name)

    groups = {
        "by regime": ("Expansion", "Recession"),
        "under other beliefs": ("Blind to recessions", "No autocorrelation"),
        "under higher risk charges": ("Private risk weight 2", "Both risk weights 2"),
    }
    return [
        Chart(
            f"{measure}_{group.replace(' ', '_')}",
            f"{title}, {group}",
            "Means over simulated life cycles. The band holds 95% of the baseline's paths.",
            functools.partial(draw, measure, names),
            "Years",
            "Share of wealth",
            percent="y",
        )
        for group, names in groups.items()
        for measure, title in _PATH_MEASURES.items()
    ]


PAPER = Paper("Chen, Gambarotta, Scheidegger and Xu (2025)", CITATION, _recompute)
