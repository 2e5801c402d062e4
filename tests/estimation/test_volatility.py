import numpy as np
import pandas as pd
import pytest
from scipy import stats

from stratalloc import calibration, data, estimation
from stratalloc._errors import InputError
from stratalloc.estimation import VolatilityModel
from stratalloc.estimation.volatility import spectral
from stratalloc.estimation.volatility.filtering import run_filter
from stratalloc.estimation.volatility.space import Sample

pytestmark = pytest.mark.filterwarnings("error")
US = calibration.VolatilityCalibration(0.082, 1.39, 73.9, 8.66, 0.69, 0.015)
FREE = list(US.flat())[:5]


def logs(periods, per_year=12, world=US, seed=0):
    return world.simulate(periods, periods_per_year=per_year, seed=seed).log_excess_return[:, 0]


def monthly(periods=240, **options):
    stock = 1.002 * np.exp(logs(periods, **options)) - 1
    dates = pd.period_range("1950-01", periods=periods, freq="M")
    return pd.DataFrame({"stock_return": stock, "risk_free": 0.002}, dates)


def particle_filter(world, returns, period, steps, size=10_000):
    """Log likelihood and last mean precision, from small Euler steps in the root of precision."""
    rng, dt = np.random.default_rng(0), period / steps
    kappa, sigma, rho = world.mean_reversion, world.precision_volatility, world.correlation
    root = np.sqrt(world.precision_quantile((np.arange(size) + 0.5) / size))
    total = 0.0
    for x in returns:
        accrued, shared = 0.0, 0.0
        for shock in rng.normal(0, dt**0.5, (steps, size)):
            accrued, shared = accrued + dt / root**2, shared + shock / root
            pull = (kappa * world.mean_precision - sigma**2 / 4) / root - kappa * root
            root = np.abs(root + pull * dt / 2 + sigma / 2 * shock)
        mean = world.excess_return * period + (world.variance_premium - 0.5) * accrued
        weights = stats.norm.pdf(x, mean + rho * shared, np.sqrt((1 - rho**2) * accrued))
        total += np.log(weights.mean())
        levels = (np.arange(size) + rng.random()) / size * weights.sum()
        root = root[np.searchsorted(weights.cumsum(), levels)]
    return total, np.mean(root**2)


@pytest.mark.parametrize(("per_year", "steps"), [(252, 3), (12, 25), (1, 100)])
def test_filter_agrees_with_a_particle_filter(per_year, steps):
    world = US.replace(variance_premium=1.0)
    returns = logs(25, per_year, world)
    filtered = run_filter(world, returns, 1 / per_year)
    log_likelihood, precision = particle_filter(world, returns, 1 / per_year, steps)
    # The tolerances are about three of the particle filter's standard errors.
    assert filtered.log_likelihood == pytest.approx(log_likelihood, abs=0.2)
    assert filtered.mean()[-1] == pytest.approx(precision, rel=0.03)


def test_constant_precision_gives_the_normal_likelihood():
    returns, variance = logs(100), 1 / 73.9 / 12
    normal = stats.norm.logpdf(returns, 0.082 / 12 - variance / 2, variance**0.5).sum()
    for sigma in (0, 0.01):
        filtered = run_filter(US.replace(precision_volatility=sigma), returns, 1 / 12)
        assert filtered.log_likelihood == pytest.approx(normal, abs=0.1 if sigma else 1e-4)


@pytest.mark.parametrize(("periods", "per_year"), [(5000, 252), (900, 12), (150, 1)])
def test_a_finer_grid_changes_nothing_that_matters(periods, per_year):
    returns = logs(periods, per_year)
    usual, fine = (run_filter(US, returns, 1 / per_year, refine=k) for k in (1, 2))
    assert usual.log_likelihood == pytest.approx(fine.log_likelihood, abs=0.1)
    assert usual.mean() == pytest.approx(fine.mean(), rel=0.005)


def test_filtered_intervals_cover_the_true_precision():
    precision, returns = US.simulate(6000, seed=2)
    filtered = run_filter(US, returns[:, 0], 1 / 12, history=True)
    inside = (filtered.quantile(0.05) < precision[1:, 0]) & (
        precision[1:, 0] < filtered.quantile(0.95)
    )
    assert inside.mean() == pytest.approx(0.9, abs=0.025)


@pytest.mark.parametrize(
    ("periods", "per_year", "premium"), [(4000, 252, 0), (3000, 12, 2.0), (400, 1, 0)]
)
def test_likelihood_recovers_the_truth_at_any_frequency(periods, per_year, premium):
    world = US.replace(variance_premium=premium, mean_reversion=1.39 if per_year > 1 else 0.8)
    returns = np.expm1(logs(periods, per_year, world))
    model = VolatilityModel(returns, periods_per_year=per_year, variance_premium=bool(premium))
    table = model.fit(draws=0).tables["parameters"].frame.dropna()
    scores = (table["estimate"] - pd.Series(world.flat())[table.index]) / table["standard error"]
    assert len(scores) == 5 + bool(premium) and scores.abs().max() < 3


def test_joint_moments_recover_the_truth_in_a_long_sample():
    result = spectral.estimate(Sample(logs(20_000), 12, 0.015), "joint")
    found = pd.Series(Sample(logs(1), 12, 0.015).calibration(result.values).flat())
    assert ((found - pd.Series(US.flat()))[FREE].abs() < 3 * result.errors).all()
    assert (result.identification == "identified").all() and result.p_value > 0.01


def test_posterior_converges_and_survives_storage(tmp_path):
    fit = VolatilityModel(monthly(200)).fit(draws=400, seed=1)
    assert not any("converge" in warning for warning in fit.warnings)
    table = fit.tables["parameters"].frame.loc[FREE]
    assert (table["sd"] / table["standard error"]).between(0.7, 1.6).all()
    assert dict(fit.posterior.posterior.sizes) == {"chain": 4, "draw": 100}
    assert fit.sample_states.mean() == pytest.approx(fit.states["precision"].iloc[-1], rel=0.2)
    fit.save(tmp_path / "fit.json")
    again = estimation.load(tmp_path / "fit.json")
    assert again.sample == fit.sample and again.summary() == fit.summary()


@pytest.fixture(scope="module")
def real():
    return VolatilityModel(data.sample_market())


def test_printed_estimator_warns_of_what_it_cannot_identify(real):
    fit = real.fit(method="printed", draws=20, bootstrap=10)
    words = " ".join(fit.warnings)
    assert "On a bound" in words and "correlation" in words and "mean_reversion" in words
    assert list(fit.tables["estimators"].frame) == ["likelihood", "printed", "scaled", "joint"]
    assert len(set(fit.sample)) == 20


def test_likelihood_peaks_at_the_estimate_on_real_returns(real):
    fit = real.fit(draws=0)
    assert (fit.tables["identification"].frame["likelihood"] == "identified").all()
    for name, error in fit.tables["parameters"].frame["standard error"].dropna().items():
        for step in (-error, error):
            moved = fit.point.replace(**{name: getattr(fit.point, name) + step})
            assert real.log_likelihood(moved) < fit.diagnostics["log_likelihood"]


def test_printed_estimator_gives_table_one_mean_and_precision(shared):
    market = data.read_market(shared / "data" / "french_factors_2022.csv")
    point = VolatilityModel(market, end="1997-12").fit(method="printed", draws=0).point
    assert point.excess_return == pytest.approx(0.0799, abs=0.005)
    assert point.mean_precision == pytest.approx(27.7088, abs=0.5)


def test_returns_with_constant_volatility_are_called_weak():
    fit = VolatilityModel(monthly(400, world=US.replace(precision_volatility=0))).fit(draws=0)
    assert any("Weakly identified" in w and "mean_reversion" in w for w in fit.warnings)


def test_known_at_uses_no_later_data():
    frame = monthly()
    changed = frame.assign(stock_return=frame["stock_return"].where(frame.index.year < 1960, -0.01))
    early, other = (VolatilityModel(table).known_at("1959-12") for table in (frame, changed))
    assert early.state(US) == other.state(US) == VolatilityModel(frame[:120]).state(US)
    assert early.returns()["stock"].to_numpy() == pytest.approx(frame["stock_return"][:120])
    assert list(early.returns()) == ["risk_free", "stock"]
    with pytest.raises(InputError, match="column to lag"):
        early.known_at("1958-12", {"vacancies": 1})


def test_every_form_of_input_gives_the_same_likelihood():
    frame = monthly()
    excess = (1 + frame["stock_return"]) / 1.002 - 1
    forms = [frame, frame.reset_index(drop=True), excess, excess.to_timestamp(), excess.to_numpy()]
    found = [VolatilityModel(form).log_likelihood(US) for form in forms]
    assert found == pytest.approx([found[0]] * len(forms))


def test_riskless_rate_is_real_where_inflation_is_known():
    frame = monthly(80)
    nominal, real = (VolatilityModel(f).fit(draws=0) for f in (frame, frame.assign(inflation=1e-3)))
    assert nominal.point.risk_free == pytest.approx(12 * np.log(1.002))
    assert real.point.risk_free == pytest.approx(12 * np.log(1.002 / 1.001))


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda f: VolatilityModel(100 * (1 + f["stock_return"]).cumprod()), "prices"),
        (lambda f: VolatilityModel((1 + f["stock_return"]).cumprod().to_numpy()), "prices"),
        (lambda f: VolatilityModel(100 * f["stock_return"].to_numpy()), "percent"),
        (lambda f: VolatilityModel(f[:30]), "too short.*30 returns"),
        (lambda f: VolatilityModel([]), "too short"),
        (lambda f: VolatilityModel(f.drop(f.index[70])), "gap.*1955-11"),
        (lambda f: VolatilityModel(np.r_[logs(99), np.nan]), "row 99"),
        (lambda f: VolatilityModel(np.zeros(100)), "constant"),
        (lambda f: VolatilityModel(f, risk_free=1.5), "decimal rate"),
        (lambda f: VolatilityModel(f).fit(method="print"), "did you mean 'printed'"),
        (lambda f: VolatilityModel(f).fit(bootstrap=50), "spectral methods"),
        (lambda f: VolatilityModel(f, variance_premium=True).fit(method="joint"), "likelihood"),
    ],
)
def test_bad_input_names_its_cause(build, words):
    with pytest.raises(InputError, match=words):
        build(monthly())
