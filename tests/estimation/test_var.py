import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import minimize

from stratalloc import InputError, calibration, estimation
from stratalloc.estimation.var import posterior
from stratalloc.estimation.var.regression import Regression, regress

ANNUAL = calibration.published("var", "annual")
# A return that a persistent ratio predicts, with shocks opposed as in Stambaugh (1999).
STAMBAUGH = calibration.VarCalibration(
    ("real_bill", "stock", "ratio"),
    [0.01, 0.04, 0.0],
    [[0, 0, 0], [0, 0, 0.1], [0, 0, 0.85]],
    [[1e-4, 0, 0], [0, 0.0225, -0.02], [0, -0.02, 0.0225]],
    ("stock",),
    1,
)


def sample(world=ANNUAL, periods=150, seed=0):
    return pd.DataFrame(world.simulate(periods - 1, seed=seed)[:, 0], columns=world.names)


def model(table, **options):
    return estimation.VarModel(table, frequency="Y", **options)


def test_the_fit_is_least_squares_through_the_sample_means():
    from statsmodels.regression.linear_model import OLS

    table = sample()
    fit, centred = model(table).fit(draws=0), (table - table.mean()).to_numpy()
    np.testing.assert_allclose(fit.point.mean(), table.mean(), atol=1e-12)
    residuals = []
    for row, name in enumerate(table):
        regression = OLS(centred[1:, row], centred[:-1])
        plain, robust = regression.fit(), regression.fit(cov_type="HC1")
        np.testing.assert_allclose(fit.point.slope[row], plain.params)
        np.testing.assert_allclose(fit.tables["t_statistics"].frame.loc[name], plain.tvalues)
        np.testing.assert_allclose(
            fit.tables["robust_t_statistics"].frame.loc[name], robust.tvalues
        )
        assert fit.diagnostics["r_squared"][name] == pytest.approx(plain.rsquared)
        residuals.append(plain.resid)
    np.testing.assert_allclose(
        fit.point.covariance, np.dot(residuals, np.transpose(residuals)) / 149
    )


def test_a_long_sample_recovers_the_system():
    point = model(sample(periods=60_000)).fit(draws=0).point
    scale = np.sqrt(np.diag(ANNUAL.stationary_covariance()))
    assert np.abs((point.slope - ANNUAL.slope) * np.outer(1 / scale, scale)).max() < 0.03
    np.testing.assert_allclose(np.diag(point.covariance), np.diag(ANNUAL.covariance), rtol=0.02)


def test_zero_restrictions_give_the_maximum_of_the_likelihood():
    table, zeros = (
        sample(STAMBAUGH),
        [("real_bill", "*"), ("stock", "stock"), ("ratio", "real_bill")],
    )
    fit = model(table, zero_slopes=zeros).fit(draws=300)
    free, centred = fit.point.slope != 0, (table - table.mean()).to_numpy()
    assert free.tolist() == [[0, 0, 0], [1, 0, 1], [0, 1, 1]]

    def loss(values):
        slope = np.zeros((3, 3))
        slope[free] = values
        residuals = centred[1:] - centred[:-1] @ slope.T
        return np.linalg.slogdet(residuals.T @ residuals)[1]

    best = minimize(loss, np.zeros(4), tol=1e-10).x
    np.testing.assert_allclose(fit.point.slope[free], best, atol=1e-4)
    drawn = np.array([draw.slope for draw in fit.sample])
    errors = np.abs(best / fit.tables["t_statistics"].frame.to_numpy()[free])
    assert not drawn[:, ~free].any()
    np.testing.assert_allclose(drawn[:, free].std(axis=0), errors, rtol=0.15)


def test_nested_systems_are_those_fitted_on_fewer_columns():
    table = sample()
    nested = model(table).nested()
    assert list(nested)[:3] == ["constant", "returns", "+ nominal_yield"]
    assert not nested["constant"].slope.any()
    smaller = model(table, predictors=["nominal_yield"]).fit(draws=0).point
    np.testing.assert_allclose(nested["+ nominal_yield"].slope[:4, :4], smaller.slope)
    assert nested["+ yield_spread"] == model(table).fit(draws=0).point


def test_the_bias_correction_agrees_with_kendall_and_stambaugh():
    zeros = [("*", "real_bill"), ("*", "stock")]
    built = model(sample(STAMBAUGH, 100, seed=2), zero_slopes=zeros)
    plain, corrected = (built.fit(draws=0, bias_correction=b).point for b in (False, True))
    kendall = (1 + 3 * plain.slope[2, 2]) / 99
    expected = kendall * plain.covariance[1:, 2] / plain.covariance[2, 2]
    np.testing.assert_allclose((corrected.slope - plain.slope)[1:, 2], expected, rtol=0.2)
    np.testing.assert_allclose(corrected.mean(), plain.mean())


def test_restricted_and_common_regressors_are_corrected_alike():
    table = sample(STAMBAUGH, 100)
    changes = []
    for zeros in ([], [("real_bill", "stock")]):
        built = model(table, zero_slopes=zeros)
        plain, corrected = (built.fit(draws=0, bias_correction=b).point for b in (False, True))
        changes.append((corrected.slope - plain.slope)[1:, 2])
    np.testing.assert_allclose(*changes, rtol=0.1)


def test_a_correction_that_would_explode_is_scaled_back():
    table = sample(STAMBAUGH, 60)
    table["ratio"] = np.arange(60) + np.random.default_rng(0).normal(0, 0.5, 60)
    fit = model(table).fit(draws=0, bias_correction=True)
    assert fit.diagnostics["bias_correction_applied"] < 1
    assert any("slopes are biased" in w for w in model(table).fit(draws=0).warnings)
    assert any("of the bias correction" in warning for warning in fit.warnings)


def test_both_samplers_give_the_known_student_posterior():
    table = sample(STAMBAUGH, 30)
    fitted = regress((table - table.mean()).to_numpy(), np.ones((3, 3), dtype=bool))
    degrees = 29 - 3 - 3 + 1
    variance = 29 * fitted.covariance[1, 1] * np.linalg.inv(fitted.lagged.T @ fitted.lagged)[2, 2]
    exact = stats.t(degrees, fitted.slope[1, 2], np.sqrt(variance / degrees))
    spread = stats.invgamma(degrees / 2, scale=29 * fitted.covariance[1, 1] / 2)
    for sampler in (posterior._unrestricted, posterior._restricted):
        slope, covariance = sampler(Regression(*fitted), 20_000, np.random.default_rng(0))
        assert stats.kstest(slope[:, 1, 2], exact.cdf).pvalue > 0.01
        assert stats.kstest(covariance[:, 1, 1], spread.cdf).pvalue > 0.01


def test_the_uncertainty_of_the_means_is_that_of_simulated_samples():
    exact = posterior.mean_covariance(ANNUAL.slope, ANNUAL.covariance, 40)
    simulated, scale = np.cov(ANNUAL.simulate(39, 20_000).mean(axis=0).T), np.diag(exact) ** 0.5
    assert np.abs((simulated - exact) / np.outer(scale, scale)).max() < 0.04
    fit = model(sample(periods=2000)).fit(draws=400)
    exact = posterior.mean_covariance(fit.point.slope, fit.point.covariance, 2000)
    drawn = np.std([draw.mean() for draw in fit.sample], axis=0)
    np.testing.assert_allclose(drawn, np.diag(exact) ** 0.5, rtol=0.2)


def test_draws_are_seeded_stationary_and_counted(tmp_path):
    built = model(sample(calibration.published("var"), 80, seed=3))
    fit = built.fit(draws=60, seed=1)
    assert fit.sample == built.fit(draws=60, seed=1).sample != built.fit(draws=60, seed=2).sample
    assert len(fit.sample) == 60
    assert max(draw.persistence for draw in fit.sample) < 1
    assert 0 < (share := fit.diagnostics["rejected_share"]) < 1
    assert f"{share:.1%} of posterior draws were rejected" in fit.summary()
    fit.save(tmp_path / "fit.json")
    assert estimation.load(tmp_path / "fit.json").summary() == fit.summary()


def test_the_units_of_a_predictor_do_not_matter():
    table = sample(STAMBAUGH)
    fits = [model(table.assign(ratio=table["ratio"] * k)).fit(draws=5) for k in (1, 1e12)]
    np.testing.assert_allclose(fits[0].sample[4].slope[1, 2], 1e12 * fits[1].sample[4].slope[1, 2])


def test_an_explosive_system_names_its_variable():
    table = sample(STAMBAUGH)
    table["ratio"] += 1.05 ** np.arange(150)
    with pytest.raises(InputError, match=r"0 to 149 the system is explosive.*1\.0\d+.*ratio"):
        model(table).fit()


@pytest.mark.parametrize(
    ("zeros", "message"), [([("stok", "*")], "did you mean 'stock'"), (["stock"], "pairs")]
)
def test_bad_restrictions_are_named(zeros, message):
    with pytest.raises(InputError, match=message):
        model(sample(), zero_slopes=zeros)
