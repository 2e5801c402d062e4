"""What moves the commitment, and how the policy compares with simpler rules."""

import numpy as np
import pandas as pd
from scipy import linalg

from stratalloc._errors import StratallocError
from stratalloc.allocation._study import Study
from stratalloc.allocation.commitments.assessment import decide_today, todays_portfolio
from stratalloc.allocation.commitments.investor import Portfolio
from stratalloc.allocation.commitments.methods import solve_again
from stratalloc.allocation.commitments.policy import CommitmentPolicy
from stratalloc.allocation.commitments.simple_rules import best_pacing_rules
from stratalloc.allocation.commitments.simulation import run, scenarios
from stratalloc.calibration._files import from_fields

FEWEST_DRAWS = 10  # from which the drivers of the decision can be ranked
_DRAWS_PER_PARAMETER = 3  # that a regression on all parameters at once needs
_ALTERNATIVE_PATHS = 1000
_MOST_PATHS = 50_000
_MOST_PATH_QUARTERS = 800_000


def examine(study: Study[CommitmentPolicy]) -> dict[str, pd.DataFrame]:
    today = todays_portfolio(study.start, study.estimate._today(), study.policy.calibration)
    found = {
        "drivers": _drivers(study),
        "alternative_decisions": _alternatives(study, today),
        **_simpler_rules(study.policy, today, study.seed),
    }
    return {name: frame for name, frame in found.items() if len(frame)}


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
            observed["expected_return"] = other["expected_return"]
            start = todays_portfolio(study.start, observed, world)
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
    rows, private = {}, {}
    for name, strategy in strategies.items():
        paths = run(strategy, world, drawn, today.shares)
        private[name] = 1 - paths.liquid.mean(axis=1, dtype=float)
        rows[name] = {
            "certainty_equivalent": paths.certainty_equivalent,
            "default_probability": paths.default_probability,
            "mean_wealth": paths.terminal_wealth.mean(),
            "settings": "" if strategy is policy else str(strategy),
        }
    outcomes = pd.DataFrame.from_dict(rows, orient="index").rename_axis("strategy")
    sure = outcomes["certainty_equivalent"]
    outcomes.insert(1, "shortfall", 1 - sure / sure.iloc[0])
    return {
        "pacing_rules": outcomes,
        "pacing_allocation": pd.DataFrame(private).rename_axis("quarter"),
    }
