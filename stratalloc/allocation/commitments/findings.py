"""What moves the commitment, and how the policy compares with simpler rules."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
from scipy import linalg
from threadpoolctl import threadpool_limits

from stratalloc._errors import StratallocError
from stratalloc.allocation._study import QUANTILES, Study
from stratalloc.allocation.commitments import long_run, views
from stratalloc.allocation.commitments.assessment import decide_today, todays_portfolio
from stratalloc.allocation.commitments.investor import Portfolio
from stratalloc.allocation.commitments.methods import METHODS, solve_again
from stratalloc.allocation.commitments.policy import CommitmentPolicy
from stratalloc.allocation.commitments.simple_rules import best_pacing_rules
from stratalloc.allocation.commitments.simulation import run, scenarios
from stratalloc.calibration._files import from_fields

FEWEST_DRAWS = 10  # from which the drivers of the decision can be ranked
_DRAWS_PER_PARAMETER = 3  # that a regression on all parameters at once needs
_ALTERNATIVE_PATHS = 1000
_LONG_RUN_DRAWS = 40  # each takes a further solve
_MOST_PATHS = 50_000
_MOST_PATH_QUARTERS = 800_000


def examine(study: Study[CommitmentPolicy]) -> dict[str, pd.DataFrame]:
    policy = study.policy
    today = todays_portfolio(
        study.start, study.estimate._today(), policy.calibration, policy._shift
    )
    # These spend their time in compiled code, so threads share the cores with nothing to copy.
    with threadpool_limits(1), ThreadPoolExecutor(3) as threads:
        worth_holding = threads.submit(_long_run, study, today)
        alternatives = threads.submit(_alternatives, study, today)
        rules = threads.submit(_simpler_rules, policy, today, study.seed)
    found = {
        "long_run": worth_holding.result(),
        "back_inside_limit": _back_inside(study),
        "expected_returns": _expected_returns(study),
        "draw_methods": _draw_methods(study),
        "drivers": _drivers(study),
        "alternative_decisions": alternatives.result(),
        **rules.result(),
    }
    return {name: frame for name, frame in found.items() if len(frame)}


def _long_run(study: Study[CommitmentPolicy], today: Portfolio) -> pd.DataFrame:
    """The private share worth holding, over the first few draws, and the cost of any limits."""
    policy = study.policy
    draws = study.estimate.draws(min(len(study.draws), _LONG_RUN_DRAWS), study.seed)
    worlds = [policy.calibration, *map(policy._shift.applied_to, draws)]
    point, *drawn = long_run.shares_worth_holding(worlds, policy.investor, study.seed)
    interval = {name: pd.Series(drawn, dtype=float).quantile(q) for name, q in QUANTILES.items()}
    rows = {"private_share": {"point": point, **interval, "draws": int(np.isfinite(drawn).sum())}}
    if long_run.has_limits(policy.investor):
        cost = long_run.cost_of_limits(policy, today, study.seed)
        rows["yearly_cost_of_limits"] = {"point": cost, "draws": 0}
    return pd.DataFrame.from_dict(rows, "index").rename_axis("figure")


def _back_inside(study: Study[CommitmentPolicy]) -> pd.DataFrame:
    """For an investor over its limit, the quarters until it is inside; NaN if it never is."""
    over = study.series.get("over_limit", study.point.series["over_limit"][np.newaxis]).mean(axis=0)
    if not over[0]:
        return pd.DataFrame()
    # Commitments resume at the limit, so the chance of being inside need not rise much further.
    inside = np.flatnonzero(over <= 0.5)
    quarters = inside[0] if len(inside) else np.nan
    return pd.DataFrame({"quarters": [quarters]}, pd.Index(["even_odds"], name="chance"))


def _expected_returns(study: Study[CommitmentPolicy]) -> pd.DataFrame:
    """Each asset's expected simple return a year, as estimated and as used."""
    worlds = {"estimated": study.estimate.point, "used": study.policy.calibration}
    columns = {name: views.yearly_returns(world) for name, world in worlds.items()}
    return pd.DataFrame(columns).rename_axis("asset")


def _draw_methods(study: Study[CommitmentPolicy]) -> pd.DataFrame:
    """How each draw was solved."""
    if study.draws.empty:
        return pd.DataFrame()
    names = list(METHODS[study.policy.solver].attempts)
    methods = study.draws["checks", "attempt"].map(lambda attempt: names[int(attempt) - 1])
    return pd.DataFrame({"method": methods}).rename_axis("draw")


def _drivers(study: Study[CommitmentPolicy]) -> pd.DataFrame:
    """The change in the commitment when a parameter is one posterior standard deviation higher."""
    if len(study.draws) < FEWEST_DRAWS:
        return pd.DataFrame()
    # Parameters that are tied together in every draw count once.
    varying = study.parameters.loc[:, study.parameters.nunique() > 1].T.drop_duplicates().T
    commitment = study.draws["decision", "commitment"]
    if varying.empty or commitment.nunique() == 1:
        return pd.DataFrame()
    scores = (varying - varying.mean()) / varying.std()
    centred = commitment - commitment.mean()
    jointly = len(scores) >= _DRAWS_PER_PARAMETER * scores.shape[1]
    slopes = linalg.lstsq(scores, centred)[0] if jointly else centred @ scores / (len(scores) - 1)
    effect = pd.Series(np.asarray(slopes), varying.columns).sort_values(key=abs, ascending=False)
    return pd.DataFrame({"effect": effect, "others_fixed": jointly}).rename_axis("parameter")


def _alternatives(study: Study[CommitmentPolicy], today: Portfolio) -> pd.DataFrame:
    """The decision under the estimator's other priors and treatments of smoothing."""
    policy = study.policy
    others = study.estimate.diagnostics.get("alternatives")
    observed = study.estimate._today()
    if not others or observed is None:
        return pd.DataFrame()
    rows = {"As estimated": {**decide_today(policy, today)._asdict(), "failure": ""}}
    for label, other in others.items():
        try:
            world = from_fields(study.model, other["parameters"])
            shift = views.shift_to(policy.investor.expected_returns, world)
            world = shift.applied_to(world)
            observed["expected_return"] = other["expected_return"]
            start = todays_portfolio(study.start, observed, world, shift)
            drawn = scenarios(world, policy.investor.horizon, _ALTERNATIVE_PATHS, study.seed, start)
            solved, _ = solve_again(policy, world, drawn, start.shares, study.seed)
            rows[label] = {**decide_today(solved, start)._asdict(), "failure": ""}
        except StratallocError as error:
            rows[label] = {"failure": str(error)}
    return pd.DataFrame.from_dict(rows, "index").rename_axis("calibration")


def _simpler_rules(
    policy: CommitmentPolicy, today: Portfolio, seed: int
) -> dict[str, pd.DataFrame]:
    """The outcomes of the policy and of two tuned rules, and their private shares by quarter."""
    world, horizon = policy.calibration, policy.investor.horizon
    drawn = scenarios(world, horizon, min(_MOST_PATH_QUARTERS // horizon, _MOST_PATHS), seed, today)
    strategies = {"Recommended policy": policy, **best_pacing_rules(policy, today, seed=seed)}
    rows, private, scores = {}, {}, {}
    for name, strategy in strategies.items():
        paths = run(strategy, world, drawn, today.shares)
        private[name] = 1 - paths.liquid.mean(axis=1, dtype=float)
        scores[name] = policy._score(paths)
        rows[name] = {
            "certainty_equivalent": paths.certainty_equivalent,
            "shortfall": 1 - scores[name] / next(iter(scores.values())),
            "default_probability": paths.default_probability,
            "missed_call": paths.missed_call_probability,
            "chosen_exit": paths.exit_probability,
            "mean_wealth": paths.terminal_wealth.mean(),
            "settings": "" if strategy is policy else str(strategy),
        }
    outcomes = pd.DataFrame.from_dict(rows, orient="index").rename_axis("strategy")
    return {
        "pacing_rules": outcomes,
        "pacing_allocation": pd.DataFrame(private).rename_axis("quarter"),
    }
