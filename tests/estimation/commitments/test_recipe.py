"""The paper's recipe, on quarters of a regime that are not consecutive."""

import numpy as np
import pandas as pd
import pytest

from stratalloc.estimation.commitments.recipe import _call_rates


def test_newey_west_errors_pair_quarters_by_their_distance_in_time():
    rng = np.random.default_rng(0)
    times = np.r_[0:4, 5:9, 30:33, 60:66]  # one missing quarter, and two long gaps
    share = rng.uniform(0, 0.3, len(times))
    rate = 0.05 + 0.2 * share + 0.01 * rng.standard_normal(len(times)).cumsum()
    index = pd.period_range("2000Q1", periods=66, freq="Q")[times]
    found = _call_rates(pd.DataFrame({"new_share": share, "call_rate": rate}, index))

    design = np.column_stack([np.ones(len(times)), share])
    inverse = np.linalg.inv(design.T @ design)
    slopes = inverse @ design.T @ rate
    scores = design * (rate - design @ slopes)[:, None]
    bartlett = np.maximum(0, 1 - abs(times[:, None] - times) / 3)  # 17 quarters give two lags
    errors = np.sqrt(np.diag(inverse @ scores.T @ bartlett @ scores @ inverse))
    assert list(found.values()) == pytest.approx([*slopes, *errors], rel=1e-9)
