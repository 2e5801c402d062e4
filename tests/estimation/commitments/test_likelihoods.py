"""The posterior's parts against direct computations."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import special, stats

from stratalloc import calibration, data, estimation
from stratalloc.estimation.commitments import rates as rates_module
from stratalloc.estimation.commitments.posterior import Posterior
from stratalloc.estimation.commitments.prior import LABELS, Prior, positions, to_values
from stratalloc.estimation.commitments.rates import Rates, Switches
from stratalloc.estimation.commitments.recipe import match_moments
from stratalloc.estimation.commitments.returns import Returns, filtered_mean

PUBLISHED = calibration.published("commitments")
PRIOR = Prior.around(PUBLISHED, 1.0)


@pytest.fixture(scope="module")
def history():
    ledger, market, regimes = data.synthetic_history(quarters=60, seed=1, call_persistence=0.6)
    return estimation.CommitmentModel(ledger, market, regimes=regimes)._history


@given(arrays(float, len(LABELS), elements=st.floats(-1e3, 1e3)))
def test_every_point_is_a_valid_calibration(point):
    assert abs(PRIOR.calibration(point).persistence) < 1


def test_the_prior_is_centred_on_its_calibration():
    own = PUBLISHED.replace(mean_persistence=0.05, return_feedback=0.4, payout_rate=(0.1, 0.02))
    prior = Prior.around(own, 1.0)
    assert prior.calibration(prior.centre).flat() == pytest.approx(own.flat())


def test_rates_equal_a_dense_normal_likelihood_with_its_scale_integrated_out(history):
    calls = history["call_rate"].mask(np.isin(np.arange(60), [0, 20, 21, 40]))
    slump, new = history["recession"], history["new_share"]
    regressors = {"call_rate_uncalled": 1.0, "call_rate_new": new}
    likelihood = Rates(calls, regressors, slump, size=1 + new, resolution=0)
    known = np.flatnonzero(calls.notna())

    def dense(values):
        mean = np.where(slump, values[0] + values[2] * new, values[1] + values[3] * new)
        error, terms = (calls - mean).to_numpy()[known], []
        for log_ratio in rates_module._LOG_RATIOS:
            size = ((1 + new) * np.exp(log_ratio * slump)).to_numpy()[known]
            for rho in rates_module._AUTOCORRELATIONS:
                shape = np.outer(size, size) * rho ** np.abs(known[:, None] - known)
                terms.append(
                    stats.norm.logpdf(log_ratio, scale=rates_module._LOG_RATIO_SPREAD)
                    - np.linalg.slogdet(shape)[1] / 2
                    - len(known) / 2 * np.log(error @ np.linalg.solve(shape, error))
                )
        return special.logsumexp(terms)

    values = np.array([[0.05, 0.078, 0.18, 0.047], [0.07, 0.06, 0.1, 0.1]])
    assert np.diff(likelihood(values)) == pytest.approx(dense(values[1]) - dense(values[0]))


def test_returns_equal_the_normal_density_of_the_filtered_shocks(history, monkeypatch):
    monkeypatch.setattr("stratalloc.estimation.commitments.returns._STRAY_SQUARE", 0)
    history = history.assign(stock_return=history["stock_return"].mask(np.arange(60) > 45))
    # The two differ in how they start the filter, so the first returns are left out of both.
    history.loc[history.index[:10], "private_return"] = history["private_return"][10:].mean()
    likelihood, early = Returns(history, 0.0), Returns(history.iloc[:10], 0.0)
    points = PRIOR.draw((2,), np.random.default_rng(0))

    def direct(world):
        expected, total = filtered_mean([world], history)[:-1, 0], 0.0
        for t, row in list(enumerate(history.itertuples()))[10:]:
            s = int(not row.after_recession)
            private = (row.private_return - expected[t]) / world.private_volatility[s]
            stock = (row.stock_return - world.stock_mean[s]) / world.stock_volatility[s]
            total += stats.norm.logpdf(private) - np.log(world.private_volatility[s])
            if not np.isnan(stock):
                rho = world.correlation[s]
                total += stats.norm.logpdf(stock, rho * private, np.sqrt(1 - rho**2))
                total -= np.log(world.stock_volatility[s])
        return total

    values = to_values(points)[:, likelihood.where]
    first, second = (direct(PRIOR.calibration(point)) for point in points)
    assert np.diff(likelihood(values) - early(values)) == pytest.approx(second - first, abs=1e-6)


def test_switches_under_a_flat_prior_have_a_beta_posterior():
    recession = pd.Series(([True] * 3 + [False] * 12) * 4)  # 4 exits in 12, and 3 in 47
    flat = Prior(PRIOR.centre, PRIOR.unit, 1.0, 0.0, np.ones(len(LABELS), bool))
    points = Posterior([Switches(recession)], flat).sample(3200, seed=0)
    draws = to_values(points)[..., positions("switch_probability")]
    for regime, exact in enumerate([stats.beta(5, 9), stats.beta(4, 45)]):
        assert stats.kstest(draws[..., regime].ravel(), exact.cdf).statistic < 0.03


def test_data_share_is_what_the_mode_keeps_when_the_centre_moves():
    recession = pd.Series(([True] * 4 + [False] * 20) * 12)  # agrees with the prior
    moved = Prior(PRIOR.centre + 1e-3, PRIOR.unit, 1.0, 0.0, PRIOR.flat)
    before, after = (Posterior([Switches(recession)], prior) for prior in (PRIOR, moved))
    kept = 1 - (after.mode - before.mode) / 1e-3
    assert before.data_share().to_numpy() == pytest.approx(kept, abs=0.02)
    assert 0.2 < kept[0] < 0.8


def test_moment_matching_gives_table_1_from_the_papers_moments():
    mean, sd = np.array([0.0052, 0.0392]), np.array([0.0772, 0.0427])
    matched = match_moments(PUBLISHED, mean, sd, 0.1425)
    assert matched.return_feedback == pytest.approx(0.1006, abs=2e-3)
    assert matched.private_intercept == pytest.approx((0.0024, 0.0317), abs=2e-4)
    assert matched.private_volatility == pytest.approx((0.0768, 0.0424), abs=1e-4)


@pytest.mark.parametrize("autocorrelation", [-0.2, 0.5])
def test_matched_moments_are_those_of_simulated_returns(autocorrelation):
    mean, sd = np.array([-0.01, 0.04]), np.array([0.09, 0.05])
    paths = match_moments(PUBLISHED, mean, sd, autocorrelation).simulate(40, 20_000)
    returns, regime = paths.private_return[20:], paths.regime[20:-1]
    assert [returns[regime == s].mean() for s in (0, 1)] == pytest.approx(mean, abs=2e-3)
    assert [returns[regime == s].std() for s in (0, 1)] == pytest.approx(sd, rel=0.01)
    simulated = np.corrcoef(returns[1:].ravel(), returns[:-1].ravel())[0, 1]
    assert simulated == pytest.approx(autocorrelation, abs=0.01)
