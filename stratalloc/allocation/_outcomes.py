"""What the recommended mix, the rule and today's holdings may bring, across posterior draws."""

from typing import Any

import numpy as np
import pandas as pd

from stratalloc.allocation._epstein_zin import CASH
from stratalloc.allocation._rule import Rule, state_today
from stratalloc.allocation._rule_simulation import follow, scenarios
from stratalloc.allocation._study import Study

RECOMMENDED, TIMING, HELD, USUAL = "recommended mix", "timing rule", "today's holdings", "usual mix"
PATHS = 2000
_WORLDS = 100


def examine(study: Study[Any]) -> dict[str, pd.DataFrame]:
    """The finding `outcomes`, with a row to each strategy. All meet the same simulated markets."""
    rule: Rule = study.policy
    estimate = study.estimate
    positions = estimate._positions(min(_WORLDS, len(estimate.sample)), study.seed)
    kept, worlds = rule._believed([estimate.sample[position] for position in positions])
    observed = [estimate._today(positions[k]) for k in kept] or [estimate._today()]
    starts = [state_today(rule, each, study.start) for each in observed]
    drawn = scenarios(rule, worlds or [rule.calibration], starts, PATHS, study.seed)
    if rule._cash_return is not None:  # so that the outcomes are in the terms of the views
        stated = np.log1p(rule._cash_return) / rule._periods_per_year
        drawn = drawn._replace(log_bill=drawn.log_bill - drawn.log_bill.mean() + stated)

    mixes = {RECOMMENDED: np.array([*study.point.figures["recommended"].values()]), TIMING: None}
    if rule._holdings is None:
        mixes[USUAL] = rule._mandate.usual_mix()
    else:
        mixes[HELD] = rule._holdings
    mixes[CASH] = np.zeros(len(rule.assets))
    rows = {name: follow(rule, drawn, mix).summary() for name, mix in mixes.items()}
    return {"outcomes": pd.DataFrame(rows).T.rename_axis("strategy")}
