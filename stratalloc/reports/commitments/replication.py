"""The commitment paper's experiments at its Table 1, beside its printed results."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._table import Table
from stratalloc.allocation._solve import solve
from stratalloc.allocation.commitments import LimitedPartner, experiments, simulate
from stratalloc.allocation.commitments.simulation import Simulation
from stratalloc.calibration._files import published
from stratalloc.calibration.commitments import EXPANSION, REGIMES
from stratalloc.reports._chart import BLUE, Chart
from stratalloc.reports._replicate import Finding, Replication
from stratalloc.reports._report import Block
from stratalloc.reports.commitments.printed import CITATION, FIGURES, PRINTED

_PATHS, _EXPERIMENT_PATHS = 200_000, 50_000
_CAUSES = {
    "First year by regime": (
        "The printed pair cannot be by quarter: with a sixth of quarters in recession it would "
        "average 58%, and the paper's own average is 55%."
    ),
    "Marginal value of liquidity": "The peak sits on the default cliff and depends on resolution.",
}
_SURFACES = {
    "value": ("Value", "Certainty equivalent per unit of wealth", ""),
    "commitment": ("New commitment", "Share of wealth", "y"),
    "stock": ("Stock", "Share of wealth", "y"),
    "default_probability": ("Default next quarter", "Probability", "y"),
    "marginal_value_of_liquidity": ("Marginal value of liquidity", "Value of one more unit", ""),
}
_PATH_MEASURES = {
    "commitment": "New commitments a quarter",
    "uncalled": "Uncalled commitments",
    "private": "Private equity",
    "stock": "Stocks",
}


def replicate(*, seed: int) -> Replication:
    world, investor = published("commitments"), LimitedPartner()
    ours: dict[str, Mapping[str, float]] = {}
    cycles: dict[str, pd.DataFrame] = {}

    def record(name: str, paths: Simulation) -> None:
        cycles[name] = experiments.life_cycle(paths)
        ours[name] = {**paths.summary(), **_life_cycle_figures(cycles[name])}

    record("Outcomes, grid", simulate(solve(world, investor, "grid"), paths=_PATHS, seed=seed))
    policy = solve(world, investor, seed=seed)
    paths = simulate(policy, paths=_PATHS, seed=seed)
    record("Baseline", paths)
    ours["Outcomes, deep kernel"] = ours["Life cycle"] = ours["Baseline"]
    for name in REGIMES:
        cycles[name.capitalize()] = experiments.life_cycle(paths, name == "recession")
    ours["First year by regime"] = {
        f"stock_{name}": cycles[name.capitalize()]["stock"][:4].mean() for name in REGIMES
    }
    for name, row in experiments.outcomes_by_recessions(paths).iterrows():
        ours[str(name).replace("_", " ").capitalize()] = row.to_dict()
    del paths

    stocks = zip(REGIMES, policy.stock_after_default, strict=True)
    ours["After default"] = {f"stock_{name}": share for name, share in stocks}
    static = experiments.static_rule(world, investor).stack()
    ours["Static heuristic"] = {f"{asset}_{name}": x for (name, asset), x in static.items()}
    state = [1, 0.22, 0], 0.4, world.expected_return_moments()[0][EXPANSION], False
    margins = experiments.marginal_value_of_liquidity(policy, 0, *state)
    name = "Marginal value of liquidity"
    ours[name] = dict(zip(PRINTED[name], margins, strict=True))

    options: dict[str, Any] = {"solver": "grid", "paths": _EXPERIMENT_PATHS, "seed": seed}
    record("Blind to recessions", experiments.blind_to_recessions(world, investor, **options))
    record("No autocorrelation", experiments.no_autocorrelation(world, investor, **options))
    charged = experiments.higher_risk_charges(world, investor, **options)
    record("Private risk weight 2", charged["private"])
    record("Both risk weights 2", charged["both"])

    findings, table = _compare(ours)
    surfaces = experiments.surfaces(policy, seed=seed)
    blocks = [table, *_surface_charts(surfaces), *_path_charts(cycles)]
    blocks.append(Table("surfaces", "Value and policy today", surfaces, shown=False))
    return Replication("Chen, Gambarotta, Scheidegger and Xu (2025)", CITATION, findings, blocks)


def _life_cycle_figures(cycle: pd.DataFrame) -> dict[str, float]:
    yearly = cycle["commitment"].groupby(cycle.index // 4).sum()
    return {f"commitments_year_{year + 1}": yearly[year] for year in range(3)} | {
        "peak_uncalled": cycle["uncalled"].max(),
        "late_private": cycle["private"][16:].mean(),
        "early_stock": cycle["stock"][:4].mean(),
        "late_stock": cycle["stock"][16:].mean(),
    }


def _compare(ours: Mapping[str, Mapping[str, float]]) -> tuple[list[Finding], Table]:
    findings, rows = [], []
    for experiment, printed in PRINTED.items():
        gaps = []
        for figure, value in printed.items():
            words, tolerance, style = FIGURES[figure]
            found = ours[experiment][figure]
            close = bool(abs(found - value) <= tolerance)
            scale, unit = (100, " (%)") if style.endswith("%") else (1, "")
            figures = (scale * x for x in (value, found, tolerance))
            rows.append((experiment, words + unit, *figures, close))
            if not close:
                gaps.append(f"{words}, {found:{style}} against a printed {value:{style}}")
        detail = f"{len(printed) - len(gaps)} of {len(printed)} figures are within tolerance."
        if gaps:
            cause = _CAUSES.get(experiment, "The cause is not established.")
            detail += f" Outside it: {'; '.join(gaps)}. {cause}"
        findings.append(Finding(experiment, not gaps, detail))
    frame = pd.DataFrame(
        rows, columns=["experiment", "figure", "printed", "ours", "tolerance", "matches"]
    )
    caption = (
        f"The baseline uses {_PATHS:,} paths; the variants use the grid solver and "
        f"{_EXPERIMENT_PATHS:,}. The printed 2.25 is the mean of the value over starting states, "
        "which is a little above the certainty equivalent of terminal wealth shown here."
    )
    formats = {"printed": ".2f", "ours": ".3f", "tolerance": ".3f"}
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
