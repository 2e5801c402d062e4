import json

import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov

from stratalloc import InputError, calibration

QUARTERLY = calibration.published("var")
ANNUAL = calibration.published("var", "annual")


@pytest.mark.parametrize("sample", ["quarterly", "annual"])
def test_published_systems_are_those_of_table_2(shared, sample):
    tables = json.loads((shared / "papers/tables-campbell-chan-viceira.json").read_text())
    printed, system = tables["table_2_var"][sample], calibration.published("var", sample)
    deviations = np.sqrt(np.diag(system.covariance))
    assert system.slope.tolist() == printed["slopes_row_is_equation"]
    np.testing.assert_allclose(100 * deviations, printed["residual_sd_times_100"])
    correlations = system.covariance / np.outer(deviations, deviations)
    np.testing.assert_allclose(correlations, printed["residual_correlations"])


def test_means_take_the_jensen_term_out_of_table_1():
    expected = [(0.07719 - 0.16231**2 / 2) / 4, 0.05501 / 4, -3.42]
    np.testing.assert_allclose(QUARTERLY.mean()[[1, 3, 4]], expected)


def test_stationary_covariance_agrees_with_scipy():
    expected = solve_discrete_lyapunov(QUARTERLY.slope, QUARTERLY.covariance)
    np.testing.assert_allclose(QUARTERLY.stationary_covariance(), expected, rtol=1e-9)


def test_simulated_paths_keep_the_stationary_moments():
    last = ANNUAL.simulate(5, 40_000, seed=1)[-1]
    scale = np.sqrt(np.diag(ANNUAL.stationary_covariance()))
    assert np.abs((last.mean(axis=0) - ANNUAL.mean()) / scale).max() < 0.02
    gap = np.cov(last.T) - ANNUAL.stationary_covariance()
    assert np.abs(gap / np.outer(scale, scale)).max() < 0.03


def test_the_consol_earns_what_its_yields_imply():
    discount, wider = 0.92, ANNUAL.with_real_consol(0.92)
    states = wider.simulate(4, seed=2)[:, 0]
    forecast, yields = states[:, :-1], 0.0
    for ahead in range(600):  # the expectations hypothesis, summed term by term
        forecast = ANNUAL.intercept + forecast @ ANNUAL.slope.T
        yields = yields + (1 - discount) * discount**ahead * forecast[:, 0]
    excess = (yields[:-1] - discount * yields[1:]) / (1 - discount) - states[1:, 0]
    np.testing.assert_allclose(states[1:, -1] - wider.mean()[-1], excess, atol=1e-7)
    assert np.sqrt(wider.covariance[-1, -1]) == pytest.approx(0.12416, abs=0.002)  # Table A


def test_fields_survive_json():
    assert calibration.VarCalibration(**json.loads(json.dumps(ANNUAL.to_dict()))) == ANNUAL
    assert ANNUAL.flat()["slope[stock, log_dividend_price]"] == 0.131


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"slope": np.diag([0, 0, 0, 0, 1.01, 0])}, "explosive.*1.0100.*log_dividend_price"),
        ({"slope": np.eye(5)}, "slope must have shape"),
        ({"assets": ["stocks"]}, "did you mean 'stock'"),
        ({"assets": ["real_bill"]}, "after the first"),
        ({"assets": "stock"}, "list of names"),
        ({"assets": ["stock", "stock"]}, "twice"),
        ({"covariance": np.ones((6, 6))}, "stock, bond riskless"),
        ({"covariance": 2 * np.eye(6) - 1}, "positive semidefinite"),
        ({"covariance": np.tri(6)}, "symmetric"),
        ({"covariance": np.diag([1, 0, 1, 1, 1, 1])}, "stock a variance of 0"),
    ],
)
def test_bad_fields_are_named(change, message):
    with pytest.raises(InputError, match=message):
        ANNUAL.replace(**change)


def test_the_quick_conversions_are_the_general_ones():
    world = calibration.published("var")
    general = super(calibration.VarCalibration, world)
    assert list(world.flat().items()) == list(general.flat().items())
    assert world.to_dict() == general.to_dict()
