import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from stratalloc import allocation, calibration, data, estimation
from stratalloc._errors import InputError
from stratalloc.estimation import QarModel
from stratalloc.estimation.qar import likelihood, prior

PAPER = calibration.published("qar")
TRUTH = PAPER.replace(
    state="observed",
    centre=[3, 0.001, 0.005],
    intercept=[0.3, 1e-4, 0.005],
    slope=[[0.9, 0, 0.2], [0, 0.9, 0], [0, 0, 0]],
    volatility=PAPER.volatility * np.tri(3) / 2,
)


def history(world, periods=700, seed=0):
    path = world.simulate(periods, seed=seed).variables[:, 0]
    return pd.DataFrame(
        path, pd.period_range("1960-01", periods=periods + 1, freq="M"), world.names
    )


TABLE = history(TRUTH)


def log_likelihood(world, table):
    vector, x = likelihood.pack(vars(world))[None], np.array(table.to_numpy().T, order="C")
    return likelihood.log_likelihoods(vector, x, world.centre.copy(), world.state == "latent")[0][0]


@pytest.mark.parametrize("world", [PAPER, TRUTH], ids=lambda world: world.state)
def test_compiled_likelihood_matches_normal_densities(world):
    variables, states = (x[:, 0] for x in world.simulate(150, seed=3))
    expected = 0.0
    for x, state, following in zip(variables, states, variables[1:], strict=False):
        z = state - world.centre
        mean = world.intercept + world.slope @ x + [z @ q @ z for q in world.quadratic]
        mean[2] += world.premium @ z
        loading = world.impact + sum(z[i] * world.volatility[i] for i in range(3))
        expected += stats.multivariate_normal(mean, loading @ loading.T).logpdf(following)
    table = pd.DataFrame(variables)
    assert log_likelihood(world, table) == pytest.approx(expected, rel=1e-9)
    assert QarModel._states(world, table).to_numpy() == pytest.approx(states[1:])


def test_a_volatility_that_crosses_zero_is_rejected():
    assert log_likelihood(TRUTH.replace(volatility=20 * TRUTH.volatility), TABLE) == -np.inf


@settings(max_examples=200)
@given(st.integers(0, 2**32))
def test_stability_agrees_with_eigenvalues(seed):
    vector = np.random.default_rng(seed).normal(0, 0.6, likelihood.SIZE)
    fields = likelihood.unpack(vector)
    assert likelihood.pack(fields) == pytest.approx(vector)
    slopes = fields["slope"], np.vstack([fields["slope"][:2], fields["premium"]])
    own, fed_back = (np.abs(np.linalg.eigvals(slope)).max() < 1 for slope in slopes)
    assert (likelihood._margin(vector, True) > 0) == own
    assert (likelihood._margin(vector, False) > 0) == (own and fed_back)


@pytest.mark.parametrize("published", [True, False])
def test_prior_matches_scipy(published):
    x = TABLE.to_numpy()
    beliefs = prior.published() if published else prior.from_presample(x[:100], x, TRUTH.centre)
    vectors = np.array(
        [likelihood.pack(vars(w)) for w in (PAPER, TRUTH.replace(impact=2 * PAPER.impact))]
    )

    def density(vector):
        impact = likelihood.unpack(vector)["impact"]
        wishart = stats.invwishart(5.6, beliefs.root @ beliefs.root.T).logpdf(impact @ impact.T)
        normal = stats.norm.logpdf(beliefs.whiten @ (vector - beliefs.mean)).sum()
        return normal + wishart + np.log(impact.diagonal()) @ [3, 2, 1]

    difference = np.diff(prior.log_priors(vectors, *beliefs))[0]
    assert difference == pytest.approx(density(vectors[1]) - density(vectors[0]))


@pytest.fixture(scope="module")
def short():
    return QarModel(TABLE).fit(draws=400, steps=2000)


def test_intervals_cover_the_truth(short):
    frame = short.tables["parameters"].frame
    errors = (frame["estimate"] - pd.Series(TRUTH.flat())[frame.index]) / frame["sd"]
    assert len(errors) == 48 and errors.abs().max() < 4 and 0.7 < errors.std() < 1.3


def test_unconverged_chains_warn_in_every_result(short, tmp_path):
    short.save(tmp_path / "fit.json")
    stored = estimation.load(tmp_path / "fit.json")
    assert stored.point == short.point and not stored.diagnostics["converged"]
    study = allocation.propagate(stored, allocation.EpsteinZin(4), 2, solver="ratio", workers=1)
    for result in (short, study):
        assert "have not converged" in result.warnings[0]


def test_the_linear_version_is_least_squares_and_converges():
    estimate = QarModel(TABLE, restriction="linear").fit(draws=100)
    assert estimate.diagnostics["converged"] and not estimate.warnings
    assert not estimate.point.quadratic.any() and not estimate.point.volatility.any()
    sample = TABLE.loc[estimate.states.index[0] - 1 :].to_numpy()
    design = np.column_stack([np.ones(len(sample) - 1), sample[:-1]])
    fitted, squares, *_ = np.linalg.lstsq(design, sample[1:, 0])
    errors = np.sqrt(squares / len(design) * np.linalg.inv(design.T @ design).diagonal())
    rows = estimate.tables["parameters"].frame.iloc[[0, 3, 4, 5]]
    assert np.abs((rows["estimate"] - fitted) / errors).max() < 0.5
    assert rows["sd"].tolist() == pytest.approx(errors, rel=0.2)


def test_comparison_finds_the_true_version():
    strong = TRUTH.replace(quadratic=0 * TRUTH.quadratic, volatility=2 * TRUTH.volatility)
    frame = QarModel(history(strong, 2000, seed=1)).compare().frame
    assert frame["parameters"].tolist() == [48, 36, 30, 18]
    assert frame["bic"].idxmin() == "no_curvature" and frame.loc["linear", "p_value"] < 1e-6


def test_the_predictors_units_change_no_inference():
    other = TABLE.assign(vacancy_rate=TABLE["vacancy_rate"] / 1000 - 4)
    first, second = (QarModel(table).fit(draws=0) for table in (TABLE, other))
    for method in ("expected_return", "return_volatility"):
        ours, theirs = (getattr(fit.point, method)(fit.states) for fit in (first, second))
        assert ours == pytest.approx(theirs, abs=2e-5)


def test_an_explosive_predictor_gives_a_stable_mode_and_a_warning():
    trend = TABLE.assign(vacancy_rate=TABLE["vacancy_rate"] + 1.01 ** np.arange(len(TABLE)))
    estimate = QarModel(trend, restriction="linear").fit(draws=0)
    assert "unit root" in estimate.warnings[0]


def test_latent_draws_carry_their_own_state():
    model = QarModel(history(PAPER, 100), state="latent", prior="published")
    estimate = model.fit(draws=8, chains=4, steps=200, seed=5)
    assert len(estimate.tables["parameters"].frame) == 57 and not estimate.point.centre.any()
    assert estimate.sample_states[3] == pytest.approx(model.state(estimate.sample[3]))
    assert np.ptp(estimate.sample_states[:, 0]) > 0
    assert estimate.states.iloc[-1].tolist() == pytest.approx(model.state(estimate.point))


def test_the_real_files_converge(shared):
    names = [
        "petrosky_nadeau_zhang_historical",
        "french_factors_2022",
        "fred_cpiaucsl",
        "fred_tb3ms",
    ]
    market = data.read_market([shared / "data" / f"{name}.csv" for name in names])
    estimate = QarModel(market, start="1972-01", end="2014-12").fit()
    frame = estimate.tables["parameters"].frame
    assert estimate.provenance["sample"]["periods"] == 516
    assert frame["r_hat"].max() < 1.01 and frame["ess"].min() > 400


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"state": "hidden"}, "unknown state"),
        ({"restriction": "liner"}, "did you mean 'linear'"),
        ({"presample": 3}, "at least 24"),
        ({"prior": "published", "presample": 30}, "takes no presample"),
    ],
)
def test_refuses(options, words):
    with pytest.raises(InputError, match=words):
        QarModel(TABLE, **options)


def test_the_published_prior_refuses_other_units():
    with pytest.raises(InputError, match="in percent"):
        QarModel(TABLE.assign(vacancy_rate=TABLE["vacancy_rate"] / 100), prior="published")
