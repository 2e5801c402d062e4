"""Wada (2023), recomputed from its printed parameters. Its data are not available."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc._errors import StratallocError
from stratalloc._table import Table
from stratalloc.allocation._rule import EpsteinZin
from stratalloc.allocation._solve import solve
from stratalloc.allocation.qar.closed_forms import PerturbationRule
from stratalloc.allocation.qar.findings import simpler_models, typical_states
from stratalloc.allocation.qar.projection import ProjectionRule
from stratalloc.calibration.qar import PUBLISHED, RATE, RETURN, QarCalibration
from stratalloc.reports._chart import Chart
from stratalloc.reports._replicate import Finding, Paper, Replication
from stratalloc.reports._verdict import Verdict, decimals_of, judge, overall, unrounded
from stratalloc.reports.qar.printed import CITATION, LOSS, R_SQUARED, SHARPE, TABLE_4_SLOPE, WEALTH

INVESTOR = EpsteinZin(4.27, time_preference=12 * 0.0017)
_ROUNDINGS = 8  # each takes seven numerical solves
_WORLD = PUBLISHED["corrected"]
_MONTHS, _HISTORIES = 505, 300
_SCALES = (1 / 64, 1 / 32, 1 / 16, 1 / 4, 1)
_Result = tuple[list[Finding], list[Any]]


def _recompute(seed: int) -> Replication:
    results = [_rules(seed), _welfare(seed), _parameters(seed), _histories(seed)]
    needs_data = Finding(
        "Table 1, and Tables 3, 4 and 8 as estimates",
        Verdict.NOT_CHECKED,
        "These need the paper's data, which are not public.",
    )
    return Replication(
        [*(finding for findings, _ in results for finding in findings), needs_data],
        [block for _, blocks in results for block in blocks],
    )


def printed_rule(rule: Any, factor: float) -> Callable[[Array], Array]:
    """A perturbation rule as printed: no log concavity, and `factor` on the second-order premium.

    Section 3.2 implies a factor of 2/3 and equation (19) has 2. The right one is 1.
    """
    constant = rule.decomposition(rule.calibration.centre)["myopic"]

    def weights(states: Array) -> Array:
        parts = rule.decomposition(states).drop(columns="log_concavity")
        premium = parts["myopic"] - constant + parts["changing_risk_price"]
        return (parts.sum(axis=1) + (factor - 1) * premium).to_numpy()

    return weights


def rule_errors(scale: float, seed: int) -> dict[str, float]:
    """Root-mean-square errors in the weight, in the paper's own expansion (Appendix A.3)."""
    fields = ("intercept", "impact", "premium", "volatility")
    world = _WORLD.replace(**{name: scale * getattr(_WORLD, name) for name in fields})
    aversion = 1 + (INVESTOR.risk_aversion - 1) / scale
    investor = EpsteinZin(aversion, time_preference=INVESTOR.time_preference)
    corrected = solve(world, investor, "perturbation")
    rules = {
        "corrected": corrected.weights,
        "no log concavity": printed_rule(corrected, 1),
        "Section 3.2": printed_rule(corrected, 2 / 3),
        "equation (19)": printed_rule(corrected, 2),
        "ratio": solve(world, investor, "ratio").weights,
    }
    states = scale * typical_states(_WORLD, 2000, seed)
    best = solve(world, investor).weights(states)
    return {name: np.sqrt(np.square(rule(states) - best).mean()) for name, rule in rules.items()}


def _rules(seed: int) -> _Result:
    errors = pd.DataFrame([rule_errors(scale, seed) for scale in _SCALES], _SCALES)
    order = np.log2(errors.iloc[1] / errors.iloc[0])
    printed = order[["Section 3.2", "equation (19)"]]
    finding = Finding(
        "The portfolio rule, Section 3.2 and equation (19)",
        Verdict.of_claim(round(printed.max()) >= 2),
        "Its error should fall with the square of the shock scale. As printed it falls with the "
        f"power {printed.max():.2f}, because a factor is wrong and a term is missing; corrected, "
        f"{order['corrected']:.2f}. At the paper's estimates even the corrected weight errs by "
        f"{errors['corrected'].iloc[-1]:.2f}, the ratio rule by {errors['ratio'].iloc[-1]:.3f}.",
    )

    def draw(axes: Any) -> None:
        for name in errors:
            axes.loglog(errors.index, errors[name], label=name)
        axes.set_xticks(_SCALES, [f"1/{1 / q:g}" if q < 1 else "1" for q in _SCALES])
        axes.minorticks_off()

    title = "Each rule's error against the Bellman solution"
    caption = (
        "Root mean square over stationary states, with shocks multiplied by the scale and risk "
        "aversion less one divided by it. The paper's estimates are at a scale of 1."
    )
    parts = PerturbationRule(_WORLD, INVESTOR).decomposition(_WORLD.state_moments()[0])
    parts["total"] = parts.sum()
    blocks = [
        Chart("error_orders", title, caption, draw, "shock scale", "error in the weight"),
        Table("errors", title, errors.rename_axis("scale"), caption, dict.fromkeys(errors, ".2g")),
        Table(
            "parts",
            "The corrected rule at the mean state",
            parts.to_frame().rename_axis("part"),
            "The paper draws its parts in Figure 3, and prints no values.",
            {"weight": ".4f"},
        ),
    ]
    return [finding], blocks


def _losses(world: QarCalibration) -> pd.Series:
    best = ProjectionRule(world, INVESTOR)
    simpler = simpler_models(world).items()
    return pd.Series({name: best.welfare_loss(solve(each, INVESTOR)) for name, each in simpler})


def _blurred(rng: np.random.Generator) -> QarCalibration:
    """Table 8 before its rounding. A zero is a restriction, and stays."""
    names = ("intercept", "slope", "premium", "quadratic", "impact", "volatility")
    fields = {name: getattr(_WORLD, name) for name in names}
    fields["quadratic"] = np.triu(_WORLD.quadratic * (2 - np.eye(3)))  # whole cross-products
    return _WORLD.replace(
        **{
            name: np.where(values == 0, 0, unrounded(values, decimals_of(values), rng))
            for name, values in fields.items()
        }
    )


def _welfare(seed: int) -> _Result:
    rng = np.random.default_rng(seed)
    ours = _losses(_WORLD)
    trials = pd.DataFrame(index=ours.index)
    for trial in range(_ROUNDINGS):
        with contextlib.suppress(StratallocError):  # some such inputs are explosive
            trials[trial] = _losses(_blurred(rng))
    last_digit = pd.Series(10.0 ** -decimals_of(LOSS), ours.index)
    cells = judge(pd.Series(LOSS, ours.index), last_digit, ours, trials)
    frame = cells.rename(columns={"computed": "ours"}).rename_axis("model")
    gap = cells["gap"].abs()
    verdict, tally = overall(cells)
    finding = Finding(
        "Table 7, welfare losses",
        verdict,
        f"{tally} Following the linear VAR costs {ours['linear VAR']:.1%} of wealth, not "
        f"{LOSS[1]:.1%}; the largest gap is {100 * gap.max():.0f} points ({gap.idxmax()}). Ours "
        "solves each policy and its value numerically; the paper's policies are its printed rule.",
    )
    caption = "Shares of wealth at the mean state, with unbounded weights."
    formats = dict.fromkeys(frame, ".1%")
    return [finding], [Table("table_7", "Table 7: welfare losses", frame, caption, formats)]


def _parameters(seed: int) -> _Result:
    labels = [f"{row} on {column}" for row in _WORLD.names[:2] for column in _WORLD.names]
    columns = {"Table 4": np.ravel(TABLE_4_SLOPE), "Tables 3 and 8": _WORLD.slope[:2].ravel()}
    frame = pd.DataFrame(columns, labels).rename_axis("slope")
    differing = int(frame["Table 4"].ne(frame["Tables 3 and 8"]).sum())
    states = typical_states(_WORLD, 20_000, seed)
    singular = {
        name: (np.linalg.det(world._loading(states)) <= 0).mean()
        for name, world in PUBLISHED.items()
    }
    findings = [
        Finding(
            "Table 4's slopes, against Tables 3 and 8",
            Verdict.of_claim(differing == 0),
            f"They are the same parameters, yet {differing} of 6 differ. We use Table 8.",
        ),
        Finding(
            "Table 8's volatility loadings, as printed",
            Verdict.of_claim(singular["printed"] < 2 * singular["corrected"]),
            f"With the printed -0.042, {singular['printed']:.1%} of the model's own states lie "
            f"beyond a point where the shocks cannot be recovered; with -0.0042, "
            f"{singular['corrected']:.1%}. We read it as a misprint; the digits are a guess.",
        ),
    ]
    return findings, [Table("table_4", "Table 4 against Tables 3 and 8", frame)]


def performance(states: Array, variables: Array) -> pd.DataFrame:
    """Final wealth and Sharpe ratio of the seven strategies, as the paper seems to compute them.

    That is with the rule of Section 3.2, and Sharpe ratios of total returns. The arguments are
    (date, path, variable); the result has a row for each strategy and path.
    """
    frames = {}
    for name, world in {"optimal": _WORLD, **simpler_models(_WORLD)}.items():
        rule = printed_rule(solve(world, INVESTOR, "perturbation"), 2 / 3)
        weights = rule(states[:-1].reshape(-1, 3)).reshape(len(states) - 1, -1)
        returns = variables[:-1, :, RATE] + weights * variables[1:, :, RETURN]
        wealth = np.maximum(1 + returns, 0).prod(axis=0)
        frames[name] = pd.DataFrame({"wealth": wealth, "sharpe": returns.mean(0) / returns.std(0)})
    return pd.concat(frames)


def r_squared(states: Array, variables: Array) -> pd.DataFrame:
    """Table 2's figures: a column to each horizon, and a row to each path."""
    returns = variables[..., RETURN]
    return pd.DataFrame(
        {months: _WORLD._r_squared(states, returns, months) for months in R_SQUARED}
    )


def _histories(seed: int) -> _Result:
    """The printed figures come from one real history. Simulation shows only what is plausible."""
    variables, states = _WORLD.simulate(_MONTHS, _HISTORIES, seed=seed)
    results = performance(states, variables)
    strategies = results.index.unique(0)
    explained = r_squared(states, variables).rename(columns="{} months ahead".format)
    findings, tables = [], []
    for number, subject, printed, simulated, style in (
        (2, "R-squared", list(R_SQUARED.values()), explained, ".3f"),
        (5, "final wealth", WEALTH, results["wealth"].unstack(0)[strategies], ".2f"),
        (6, "monthly Sharpe ratios", SHARPE, results["sharpe"].unstack(0)[strategies], ".1%"),
    ):
        frame = simulated.quantile([0.05, 0.5, 0.95]).T.set_axis(["p05", "p50", "p95"], axis=1)
        frame.insert(0, "printed", printed)
        inside = frame["printed"].between(frame["p05"], frame["p95"]).sum()
        detail = (
            f"This needs the paper's data. {inside} of its {len(frame)} figures lie within the "
            "90% range of synthetic histories drawn from its own model."
        )
        findings.append(Finding(f"Table {number}, {subject}", Verdict.NOT_CHECKED, detail))
        caption = f"Ours are percentiles over {_HISTORIES} synthetic histories of {_MONTHS} months."
        title = f"Table {number}: {subject}"
        tables.append(Table(f"table_{number}", title, frame, caption, dict.fromkeys(frame, style)))
    return findings, tables


PAPER = Paper("Wada (2023)", CITATION, _recompute)
