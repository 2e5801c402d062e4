"""Chacko and Viceira (1999) recomputed: Tables II to VI from Table I, and Table I from data."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from stratalloc import allocation, data, estimation
from stratalloc._table import Table
from stratalloc.calibration.volatility import PUBLISHED
from stratalloc.calibration.volatility.parameters import VolatilityCalibration
from stratalloc.reports._replicate import Finding, Paper, Replication
from stratalloc.reports._report import Block
from stratalloc.reports._verdict import Verdict, judge, overall, unrounded
from stratalloc.reports.volatility import printed

_ROUNDINGS = 20
_ESTIMATED = (
    "excess_return",
    "mean_reversion",
    "mean_precision",
    "precision_volatility",
    "correlation",
)
_SIMULATED_PERIODS = {"monthly": (12, 100_000), "annual": (1, 20_000)}
_CITATION = (
    "Chacko, G. and L. M. Viceira (1999), Dynamic Consumption and Portfolio Choice with Stochastic "
    "Volatility in Incomplete Markets, NBER Working Paper 7377."
)
Evidence = tuple[list[Finding], list[Block]]


def _hedging_slope(rule: Any, theta: float) -> float:
    return rule.hedging(2 * theta) - rule.hedging(theta)


_FIGURES: dict[str, tuple[str, Callable[[Any, float], float]]] = {
    "weight": ("mean stock weight", lambda rule, theta: rule.weights(theta)),
    "hedging_share": (
        "hedging over myopic demand",
        lambda rule, theta: rule.hedging(theta) / rule.myopic(theta),
    ),
    "consumption": ("consumption over wealth", lambda rule, theta: rule.consumption_wealth(theta)),
    "return": ("long-run expected return on wealth", lambda rule, _: rule.long_run_return()),
    "consumption_volatility": (
        "volatility of log consumption over wealth",
        lambda rule, theta: rule.consumption_volatility(theta),
    ),
    "hedging_intercept": (
        "intercept of hedging demand",
        lambda rule, theta: rule.hedging(theta) - _hedging_slope(rule, theta),
    ),
    "hedging_slope": ("slope of hedging demand times mean precision", _hedging_slope),
}


def _recompute(seed: int) -> Replication:
    parts = [_policy_tables(seed), _table_one(seed), _formulas(seed)]
    findings = [finding for found, _ in parts for finding in found]
    blocks = [block for _, shown in parts for block in shown]
    return Replication(findings, blocks)


def _cells(worlds: Mapping[str, VolatilityCalibration]) -> pd.Series:
    """Every cell of Tables II to VI, in percent."""
    cells = {}
    for table, figure in printed.PANELS:
        world = worlds["annual" if table == "III" else "monthly"]
        columns = printed.VARIANCE_PREMIA if table == "VI" else printed.ELASTICITIES
        for gamma, column in itertools.product(printed.RISK_AVERSIONS, columns):
            if table == "VI":
                investor = allocation.EpsteinZin(gamma, 0.5)
                rule = allocation.solve(world.replace(variance_premium=column), investor)
            else:
                rule = allocation.solve(world, allocation.EpsteinZin(gamma, column))
            words, compute = _FIGURES[figure]
            cells[table, words, gamma, column] = 100 * compute(rule, rule.mean_state)
    names = ["table", "figure", "risk aversion", "eis or variance premium"]
    return pd.Series(cells).rename_axis(names)


def _policy_tables(seed: int) -> Evidence:
    rng = np.random.default_rng(seed)

    def blurred(world: VolatilityCalibration) -> VolatilityCalibration:
        return world.replace(**{n: unrounded(getattr(world, n), 4, rng) for n in _ESTIMATED})

    ours = _cells(PUBLISHED)
    panels = [np.loadtxt(text.splitlines()) for text in printed.PANELS.values()]
    trials = [
        _cells({name: blurred(world) for name, world in PUBLISHED.items()})
        for _ in range(_ROUNDINGS)
    ]
    every = judge(pd.Series(np.ravel(panels), ours.index), 0.01, ours, pd.concat(trials, axis=1))

    blocks: list[Block] = []
    for table, figure in printed.PANELS:
        words = _FIGURES[figure][0]
        cells = every.xs(table).xs(words)
        text = cells["computed"].map("{:z.2f}".format) + cells["printed"].map(" ({:z.2f})".format)
        frame = text.unstack(sort=False).rename(columns="{:.3g}".format)
        name = "variance premium" if table == "VI" else "elasticity of substitution"
        caption = f"Percent: recomputed, and as printed in brackets. Columns are the {name}."
        blocks.append(Table(f"table_{table}_{figure}", f"Table {table}: {words}", frame, caption))
    title = "Every cell of Tables II to VI, in percent"
    listed = every.rename(columns={"computed": "recomputed"}).reset_index()
    blocks.append(Table("cells", title, listed, shown=False))
    findings = []
    for number, cells in every.groupby(level="table"):
        verdict, tally = overall(cells)
        detail = f"{tally} The largest gap is {cells['gap'].abs().max():.3f} percentage points."
        findings.append(Finding(f"Table {number}", verdict, detail))
    return findings, blocks


def _table_one(seed: int) -> Evidence:
    paper = PUBLISHED["monthly"]
    model = estimation.VolatilityModel(data.sample_market())
    fit = model.fit(seed=seed, draws=0)
    estimates, verdicts = fit.tables["estimators"].frame, fit.tables["identification"].frame
    span = "{start} to {end}".format(**fit.provenance["sample"])
    errors = dict(zip(verdicts.index, printed.MONTHLY_ERRORS, strict=True))
    findings = []
    for name, error in errors.items():
        value, ours = getattr(paper, name), estimates.loc[name]
        verdict = verdicts.loc[name, "printed"]
        findings.append(
            Finding(
                f"Table I, monthly: {name}",
                Verdict.NOT_CHECKED,
                f"Printed {value:g} (standard error {error:g}) for 1926 to 1997, a sample that "
                f"does not come with the package. On {span} the "
                f"paper's estimator gives {ours['printed']:.3g} ({verdict}), and the likelihood "
                f"{ours['likelihood']:.3g}.",
            )
        )
    findings.append(
        Finding(
            "Table I, annual",
            Verdict.NOT_CHECKED,
            "No annual returns from 1871 come with the package.",
        )
    )

    column = paper.flat() | {f"{name} (s.e.)": error for name, error in errors.items()}
    column["long-run volatility"] = paper.mean_variance**0.5
    beside = pd.concat(
        [pd.Series(column, name="Table I").reindex(estimates.index), estimates], axis=1
    )
    advantage = fit.diagnostics["log_likelihood"] - model.log_likelihood(paper)
    caption = (
        f"US monthly excess returns, {span}. The paper's sample began in 1926 and took in the "
        "Depression, so its mean precision is lower. The log likelihood of the second column is "
        f"{advantage:.0f} above that of Table I."
    )
    table = Table("table_I", "Table I, re-estimated", beside.rename_axis("parameter"), caption)
    return [*findings, _twin_world(fit.provenance["sample"]["periods"])], [table]


def _twin_world(months: int) -> Finding:
    """Two worlds with different hedging demands that the printed moments cannot tell apart."""
    paper, frequencies = PUBLISHED["monthly"], np.arange(1, 6)
    twin = paper.replace(
        mean_reversion=4 * paper.mean_reversion,
        precision_volatility=2 * paper.precision_volatility,
        correlation=paper.correlation / 2,
    )
    waves = [world.characteristic_function(frequencies, linearised=True) for world in (paper, twin)]
    noise = np.sqrt((1 - np.abs(waves[0]) ** 2) / months)
    distance = float(np.max(np.abs(waves[0] - waves[1]) / noise))
    rules = [allocation.solve(world, allocation.EpsteinZin(4)) for world in (paper, twin)]
    shares = [_FIGURES["hedging_share"][1](rule, rule.mean_state) for rule in rules]
    return Finding(
        "Section 6: five frequencies identify the five parameters",
        Verdict.of_claim(distance > 1),
        "With four times the mean reversion, twice the volatility of precision and half the "
        f"correlation, no moment moves by more than {distance:.4f} of its sampling error, while "
        f"hedging demand at risk aversion 4 goes from {shares[0]:.1%} to {shares[1]:.1%} of myopic "
        "demand. This is why Table I cannot be recovered from data.",
    )


def _formulas(seed: int) -> Evidence:
    residual = max(
        np.abs(rule.bellman_residual(world.precision_quantile([0.01, 0.5, 0.99]))).max()
        for world in PUBLISHED.values()
        for rule in (
            allocation.solve(world, allocation.EpsteinZin(g)) for g in printed.RISK_AVERSIONS
        )
    )
    findings = [
        Finding(
            "Section 3: the rule is exact at unit elasticity",
            Verdict.of_claim(residual < 1e-12),
            f"The largest Bellman residual is {residual:.0e} a year, once the terms in "
            "log(1 - risk aversion) are deleted from equations (12) and (14).",
        )
    ]
    frequencies = np.arange(1.0, 6.0)
    for variant, (per_year, size) in _SIMULATED_PERIODS.items():
        world = PUBLISHED[variant]
        returns = world.simulate(1, size, periods_per_year=per_year, seed=seed).log_excess_return
        waves = np.exp(1j * np.outer(returns, frequencies))
        noise = waves.std(axis=0) / np.sqrt(size)
        closed, own = (
            np.abs(
                world.characteristic_function(frequencies, periods_per_year=per_year, linearised=x)
                - waves.mean(axis=0)
            )
            for x in (True, False)
        )
        findings.append(
            Finding(
                f"Equation (40), corrected, at the {variant} estimates",
                Verdict.of_claim((closed < 4 * noise).all()),
                f"Against {size:,} simulated returns (sampling error up to {noise.max():.4f}), the "
                f"paper's characteristic function, which linearises variance, is off by up to "
                f"{closed.max():.4f}, and the unlinearised one by {own.max():.4f}.",
            )
        )
    return findings, []


PAPER = Paper("Chacko and Viceira (1999)", _CITATION, _recompute)
