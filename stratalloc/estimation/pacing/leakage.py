"""Why uncalled capital does not fall by just what is called: recalls, fees and lapses."""

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc.calibration.pacing.parameters import LAPSE_AGE, PacingCalibration
from stratalloc.estimation.pacing.belief import Belief
from stratalloc.estimation.pacing.inputs import Books

_RECALLABLE_SD, _LAPSE_SD = 0.06, 0.015
_FEWEST_DATES = 4


def fit_leakage(
    books: Books, prior: PacingCalibration, draws: int, rng: np.random.Generator
) -> dict[str, Array]:
    """Young funds reveal the recallable share, and given that, old funds reveal the lapse rate."""
    spells = books.spells[books.spells["uncalled_known"]]
    excess = spells["uncalled"] - spells["opening_uncalled"] + spells["calls"]
    young = spells["age"] < LAPSE_AGE
    restored = _ratio(spells[young], excess - spells["committed"], spells["calls"])
    recallable = Belief(prior.recallable_share, _RECALLABLE_SD).given(restored)
    lapsed = spells["committed"].clip(lower=0) + recallable.mean * spells["calls"] - excess
    exposed = spells["opening_uncalled"] * spells["length"]
    lapse = Belief(prior.lapse_rate, _LAPSE_SD).given(_ratio(spells[~young], lapsed, exposed))
    return {
        "recallable_share": recallable.rows(draws, rng).clip(0, 0.5),
        "lapse_rate": lapse.rows(draws, rng).clip(0, 0.5)
        if books.has_ages
        else np.zeros(draws + 1),
    }


def _ratio(spells: pd.DataFrame, part: pd.Series, whole: pd.Series) -> Belief | None:
    """The ratio of two totals, with its standard error across report dates."""
    from statsmodels.regression.linear_model import WLS

    sums = pd.DataFrame({"part": part, "whole": whole}).loc[spells.index]
    sums = sums.groupby(spells["quarter"]).sum()
    sums = sums[sums["whole"] > 0]
    if len(sums) < _FEWEST_DATES:
        return None
    sums = (sums / sums["whole"].mean()).to_numpy(float)
    fit = WLS(sums[:, 0], sums[:, 1], weights=1 / sums[:, 1]).fit(cov_type="HC1")
    return Belief(float(fit.params[0]), float(fit.bse[0]))
