import numpy as np
import pandas as pd
import pytest
from scipy import stats

from stratalloc import InputError, calibration, estimation
from stratalloc.calibration import SmoothingCalibration
from stratalloc.estimation import SmoothingModel
from stratalloc.estimation.smoothing.likelihood import Likelihood

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
WORLD = SmoothingCalibration([0.5, 0.3, 0.2], alpha=0.01, volatility=0.04)


def monthly(values, name="fund"):
    return pd.Series(
        np.asarray(values), pd.date_range("1990-01-31", periods=len(values), freq="ME"), name=name
    )


def said(fit, words):
    return any(words in warning for warning in fit.warnings)


@pytest.fixture(scope="module")
def series():
    return monthly(WORLD.simulate(240)["reported"])


def test_the_fit_is_that_of_statsmodels(series):
    from statsmodels.tsa.arima.model import ARIMA

    peer = ARIMA(100 * series.to_numpy(), order=(0, 0, 2)).fit()
    mean, *terms, variance = peer.params
    total = 1 + sum(terms)
    fit = SmoothingModel(100 * series).fit(draws=0)
    assert fit.weights == pytest.approx(np.array([1, *terms]) / total, abs=1e-4)
    assert fit.point.alpha == pytest.approx(mean, rel=1e-3)
    assert fit.point.volatility == pytest.approx(np.sqrt(variance) * total, rel=1e-3)
    assert fit.diagnostics["log_likelihood"] == pytest.approx(peer.llf, abs=1e-4)


def test_the_factor_likelihood_is_the_dense_normal_density():
    rng = np.random.default_rng(0)
    reported, factor, bills = rng.normal(size=(3, 30))
    likelihood = Likelihood("free", 1, reported, factor[:, None], bills, skip=1)
    fit = likelihood.regress(np.array([[0.7]]))
    smoother = 0.7 * np.eye(29, 30) + 0.3 * np.eye(29, 30, 1)
    mean = smoother @ (bills + fit.coefficients[0] @ [np.ones(30), factor])
    density = stats.multivariate_normal(mean, fit.squares[0] / 29 * smoother @ smoother.T)
    assert likelihood.log_likelihood(np.array([0.7])) == pytest.approx(density.logpdf(reported[1:]))


@pytest.mark.parametrize("mean", [-0.5, 0.0, 0.02, 100.0])
def test_weights_are_recovered_whatever_the_mean(mean):
    history = WORLD.replace(alpha=mean).simulate(3000, seed=1)
    fit = SmoothingModel(history["reported"]).fit(draws=0)
    assert fit.weights == pytest.approx(WORLD.weights, abs=0.02)  # 2.5 standard errors
    assert fit.unsmoothed.corr(history["true"]) > 0.995
    assert fit.unsmoothed.mean() == pytest.approx(mean, abs=0.003)


@pytest.mark.parametrize("weights", [(0.3, 0.7), (0.7, 0.3), (0.2, 0.5, 0.3), (0.0, 1.0)])
def test_a_factor_tells_the_order_of_the_weights_and_the_true_beta(weights):
    market = np.random.default_rng(5).normal(0.006, 0.045, 600)
    world = SmoothingCalibration(weights, 0.003, 0.02, ("market",), (1.2,))
    history = world.simulate(600, factors=market)
    fit = SmoothingModel(history["reported"], len(weights) - 1, market).fit(draws=200)
    assert fit.weights == pytest.approx(weights, abs=0.04)
    assert fit.point.betas == pytest.approx([1.2], abs=0.06)
    assert fit.point.alpha == pytest.approx(0.003, abs=0.002)
    assert fit.unsmoothed.corr(history["true"]) > 0.98
    risk = fit.tables["risk"].frame
    assert risk.at["correlation with factor", "true"] == pytest.approx(
        history["true"].corr(pd.Series(market)), abs=0.02
    )
    assert risk.at["correlation with factor", "reported"] == pytest.approx(
        history["reported"].corr(pd.Series(market))
    )
    assert not said(fit, "cannot tell")


def test_without_a_factor_the_order_is_assumed_and_said_to_be():
    reported = SmoothingCalibration([0.3, 0.7], 0, 0.02).simulate(2000)["reported"]
    fit = SmoothingModel(reported, 1).fit(draws=200)
    assert fit.weights == pytest.approx([0.7, 0.3], abs=0.03)
    assert all(draw.weights[0] >= 0.5 for draw in fit.sample)
    assert said(fit, "cannot tell")


def test_a_useless_factor_leaves_both_orders_in_the_posterior():
    reported = SmoothingCalibration([0.7, 0.3], 0, 0.02).simulate(300)["reported"]
    noise = np.random.default_rng(1).normal(0, 0.04, 300)
    fit = SmoothingModel(reported, 1, noise).fit()
    assert said(fit, "not identified")
    assert 0.1 < np.mean([draw.weights[0] > 0.5 for draw in fit.sample]) < 0.9


def test_bills_come_off_both_the_series_and_the_market():
    rng = np.random.default_rng(2)
    bills, excess = monthly(rng.uniform(0, 0.01, 400)), monthly(rng.normal(0.005, 0.04, 400))
    reported = WORLD.smooth(bills + 0.002 + 0.5 * excess + rng.normal(0, 0.001, 400))
    table = pd.DataFrame({"stock_return": bills + excess, "risk_free": bills})
    point = SmoothingModel(reported[24:], factors=table).fit(draws=0).point
    assert [point.alpha, *point.betas] == pytest.approx([0.002, 0.5], rel=0.06)


def test_the_draws_match_the_posterior_by_quadrature(series):
    reported = series.to_numpy()[:50]
    grid = np.linspace(-0.6, 0.5, 441)
    density = []
    for later in grid:
        weights = np.array([1 - later, later])
        smoother = later * np.eye(50, 51) + (1 - later) * np.eye(50, 51, 1)
        precision = np.linalg.inv(smoother @ smoother.T)
        gaps = reported - precision.sum(axis=0) @ reported / precision.sum()
        squares = gaps @ precision @ gaps
        prior = np.linalg.norm(weights) ** -3
        density.append(prior * np.sqrt(np.linalg.det(precision) / precision.sum()) * squares**-24.5)
    exact = np.interp([0.05, 0.5, 0.95], np.cumsum(density) / sum(density), grid)
    drawn = [draw.weights[1] for draw in SmoothingModel(reported, 1).fit(draws=4000).sample]
    assert np.quantile(drawn, [0.05, 0.5, 0.95]) == pytest.approx(exact, abs=0.008)


def test_geometric_weights_are_recovered():
    weights = (1 - 0.6) / (1 - 0.6**5) * 0.6 ** np.arange(5)  # equation (A.2)
    reported = WORLD.replace(weights=weights).simulate(3000)["reported"]
    fit = SmoothingModel(reported, 4, method="geometric").fit(draws=0)
    assert fit.weights == pytest.approx(weights, abs=0.02)


def test_geltners_carryover_is_the_least_squares_slope(series):
    fit = SmoothingModel(series, method="geltner").fit(draws=100)
    assert fit.point.carryover == pytest.approx(np.polyfit(series[:-1], series[1:], 1)[0], abs=1e-5)


@pytest.mark.parametrize("weights", [(1.0,), (0.7, 0.3), (0.4, 0.3, 0.15, 0.15)])
def test_bic_finds_the_number_of_lags(weights):
    reported = WORLD.replace(weights=weights).simulate(800, seed=3)["reported"]
    assert len(SmoothingModel(reported, "bic", max_lags=5).fit(draws=0).weights) == len(weights)


def test_venture_like_autocorrelation_gets_a_warning_and_a_remedy():
    history = SmoothingCalibration([0.23], 0.03, 0.15, carryover=0.77).simulate(2000, seed=1)
    assert said(SmoothingModel(history["reported"]).fit(draws=100), "at most 0.71")
    fit = SmoothingModel(history["reported"], method="geltner").fit(draws=0)
    assert fit.unsmoothed.corr(history["true"]) > 0.98
    assert not said(fit, "understated")


def test_white_noise_is_left_alone():
    noise = np.random.default_rng(0).normal(0.01, 0.03, 300)
    assert said(SmoothingModel(noise).fit(draws=0), "no evidence of smoothing")
    assert SmoothingModel(noise, "bic").fit(draws=10).unsmoothed.to_numpy() == pytest.approx(noise)


@pytest.mark.parametrize("method", ["free", "geometric", "geltner"])
@pytest.mark.parametrize("distort", [np.cumsum, np.diff, lambda x: np.resize([0.01, -0.01], 60)])
def test_series_that_are_not_smoothed_returns_get_a_finite_answer_and_a_doubt(distort, method):
    values = distort(np.random.default_rng(0).normal(0.01, 0.01, 120))
    fit = SmoothingModel(values, method=method).fit(draws=100)
    assert np.isfinite(fit.unsmoothed).all()
    assert len(fit.warnings) > 1


def test_the_result_is_on_the_inputs_index_in_any_order(series):
    plain = SmoothingModel(series.to_numpy()).fit(draws=0).unsmoothed.to_numpy()
    padded = series.reindex(pd.date_range("1989-11-30", periods=243, freq="ME"))[::-1]
    unsmoothed = SmoothingModel(padded.to_frame()).fit(draws=0).unsmoothed
    assert unsmoothed.index.equals(padded.index)
    assert unsmoothed.name == "fund"
    assert unsmoothed.dropna().to_numpy()[::-1] == pytest.approx(plain)


def test_start_and_end_choose_the_sample(series):
    fit = SmoothingModel(series, start="1992", end="2001-06").fit(draws=0)
    assert fit.point == SmoothingModel(series["1992":"2001-06"]).fit(draws=0).point


def test_a_fit_is_seeded_and_survives_storage(series, tmp_path):
    fit = SmoothingModel(series, factors=series.shift(7).rename("echo")).fit(draws=50, seed=3)
    assert said(fit, "7 of 240 returns are left out")
    again = SmoothingModel(series, factors=series.shift(7).rename("echo")).fit(draws=50, seed=3)
    assert again.sample == fit.sample
    fit.save(tmp_path / "fit.json")
    loaded = estimation.load(tmp_path / "fit.json")
    assert calibration.load(tmp_path / "fit.json") == fit.point
    assert loaded.sample == fit.sample
    assert loaded.summary() == fit.summary()
    assert loaded.unsmoothed.to_numpy() == pytest.approx(fit.unsmoothed.dropna().to_numpy())


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda s: SmoothingModel(s.drop(s.index[5])), "fund: no value for 1990-06"),
        (lambda s: SmoothingModel(s.mask(s.index == s.index[5])), "no value for 1990-06"),
        (lambda s: SmoothingModel(s.mask(s.index == s.index[5], np.inf)), "not a finite number"),
        (lambda s: SmoothingModel(pd.concat([s, s[:1]])), "appears twice"),
        (lambda s: SmoothingModel(s[:10]), "too few"),
        (lambda s: SmoothingModel(s[:0]), "no values"),
        (lambda s: SmoothingModel(0 * s), "never change"),
        (lambda s: SmoothingModel(pd.DataFrame({"a": s, "b": s})), "choose a column"),
        (lambda s: SmoothingModel(s, column="fnud"), "did you mean 'fund'"),
        (lambda s: SmoothingModel("returns.csv"), "series or table"),
        (lambda s: SmoothingModel(s, -1), "lags"),
        (lambda s: SmoothingModel(s, "hqic"), "lags"),
        (lambda s: SmoothingModel(s, method="geltnre"), "geltner"),
        (lambda s: SmoothingModel(s, factors=np.ones(7)), "7 rows for 240"),
        (lambda s: SmoothingModel(s, factors=2 * s), "exact mix"),
        (lambda s: SmoothingModel(s, factors=s.resample("QE").sum()), "frequency"),
        (lambda s: SmoothingModel(s.to_numpy(), risk_free=0.02), "periods_per_year"),
    ],
)
def test_bad_input_is_named(series, build, message):
    with pytest.raises(InputError, match=message):
        build(series)


def test_the_edhec_indices(shared):
    indices = pd.read_csv(shared / "data" / "edhec_hedge_fund_indices.csv", index_col=0) / 100
    convertible = SmoothingModel(indices["Convertible Arbitrage"]).fit(draws=0)
    assert convertible.weights == pytest.approx([0.54, 0.35, 0.12], abs=0.005)
    futures = SmoothingModel(indices["CTA Global"]).fit(draws=500)
    assert said(futures, "no evidence of smoothing")
    low, high = futures.tables["parameters"].frame.loc["weights[lag 0]", ["p05", "p95"]]
    assert low < 1 < high
