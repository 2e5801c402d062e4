"""A restricted fit says when its search stopped short of the maximum."""

import numpy as np
import pandas as pd
import pytest

from stratalloc import estimation
from stratalloc._warnings import codes_of
from stratalloc.estimation.var import regression

FREE = np.array([[True, False], [False, True]])


@pytest.fixture(scope="module")
def deviations():
    path = np.random.default_rng(0).standard_normal((80, 2)) @ [[1, 0.9], [0, 0.4]]
    for t in range(1, len(path)):
        path[t] += path[t - 1] @ [[0.5, 0.3], [-0.2, 0.4]]
    return path - path.mean(axis=0)


@pytest.mark.parametrize(("steps", "codes"), [(500, []), (2, ["search_not_converged"])])
def test_a_warning_comes_just_when_the_score_is_not_zero(steps, codes, deviations, monkeypatch):
    monkeypatch.setattr(regression, "_MOST_ITERATIONS", steps)
    fitted = regression.regress(deviations, FREE)
    score = np.linalg.solve(fitted.covariance, fitted.residuals.T @ fitted.lagged)[FREE]
    assert codes_of(fitted.warnings) == codes
    assert np.allclose(score, 0, atol=1e-4) == (not codes)


def test_the_estimate_carries_the_warning(deviations, monkeypatch):
    monkeypatch.setattr(regression, "_MOST_ITERATIONS", 2)
    years = pd.period_range("1940", periods=80, freq="Y")
    table = pd.DataFrame(deviations * [0.01, 0.1], years, ["real_bill", "stock"])
    model = estimation.VarModel(table, zero_slopes=[("stock", "real_bill"), ("real_bill", "stock")])
    assert "search_not_converged" in model.fit(draws=0).warning_codes
