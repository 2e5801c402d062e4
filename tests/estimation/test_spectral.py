import numpy as np
import pytest
from scipy import signal, stats

from stratalloc._errors import InputError
from stratalloc.estimation import SpectralGmm

START, POSITIVE = {"mean": 0.0, "sd": 1.0}, {"sd": (0, None)}


def normal(w, mean, sd):
    return np.exp(1j * w * mean - (w * sd) ** 2 / 2)


def draw(size=2000, seed=0):
    return np.random.default_rng(seed).normal(1, 2, size)


def test_normal_sample_gives_the_maximum_likelihood_answer():
    x = draw()
    fit = SpectralGmm(x, normal, [0.1, 0.4], lags=0).fit(START, bounds=POSITIVE, bootstrap=150)
    errors = x.std() / np.sqrt([2000, 4000])
    assert fit.parameters.to_numpy() == pytest.approx([x.mean(), x.std()], abs=0.01)
    assert fit.standard_errors.to_numpy() == pytest.approx(errors, rel=0.05)
    assert fit.bootstrap_errors.to_numpy() == pytest.approx(errors, rel=0.2)
    assert fit.j_statistic == pytest.approx(fit.objective, rel=1e-3)
    assert fit.degrees_of_freedom == 2 and not fit.warnings
    assert "bootstrap error" in fit.summary()


def test_stable_law_without_a_closed_form_density_is_recovered():
    x = stats.levy_stable.rvs(1.5, 0, scale=2, size=4000, random_state=np.random.default_rng(1))
    model = SpectralGmm(x, lambda w, a, c: np.exp(-((c * w) ** a)), [0.1, 0.3, 0.6], lags=0)
    fit = model.fit({"index": 1, "scale": 1}, bounds={"index": (0.1, 2), "scale": (1e-3, None)})
    assert (np.abs(fit.parameters - [1.5, 2]) < 3 * fit.standard_errors).all()
    assert fit.standard_errors.max() < 0.05


@pytest.mark.parametrize("weighting", ["efficient", "identity"])
def test_intervals_and_the_j_test_have_their_nominal_size(weighting):
    models = [SpectralGmm(draw(600, seed), normal, [0.3, 0.7], lags=0) for seed in range(120)]
    fits = [model.fit(START, bounds=POSITIVE, weighting=weighting) for model in models]
    scores = np.array([(fit.parameters - [1, 2]) / fit.standard_errors for fit in fits])
    assert np.mean(np.abs(scores) < 1.645) == pytest.approx(0.9, abs=0.06)
    assert stats.kstest([fit.p_value for fit in fits], "uniform").pvalue > 0.01


def test_dependent_data_get_wider_errors_and_a_joint_law():
    x = signal.lfilter([0.8], [1, -0.6], np.random.default_rng(0).standard_normal(8000))
    fit = SpectralGmm(x, normal, [0.2, 0.8], lags=30).fit(START, bounds=POSITIVE, bootstrap=100)
    known = np.sqrt(1.6 / 0.4 / 8000)
    assert fit.standard_errors["mean"] == pytest.approx(known, rel=0.15)
    assert fit.bootstrap_errors["mean"] == pytest.approx(known, rel=0.25)

    def pair(w, slope):
        return np.exp(-(w**2).sum(axis=1) / 2 - slope * w.prod(axis=1))

    joint = SpectralGmm(np.c_[x[1:], x[:-1]], pair, [[1, -1], [0.5, 0.5]]).fit({"slope": 0})
    assert joint.parameters["slope"] == pytest.approx(0.6, abs=0.03)


def test_wrong_distribution_is_rejected():
    x = np.random.default_rng(0).exponential(2, 2000)
    fit = SpectralGmm(x, normal, [0.3, 0.7]).fit(START, bounds=POSITIVE)
    assert fit.p_value < 1e-4 and "over-identification" in fit.warnings[-1]


def test_unidentified_weak_and_bounded_parameters_are_named():
    twins = SpectralGmm(draw(), lambda w, a, b, sd: normal(w, a + b, sd), [0.3, 0.7])
    fit = twins.fit({"a": 0.1, "b": 0.3, "sd": 1})
    assert list(fit.identification) == ["not identified", "not identified", "identified"]
    assert "a, b" in fit.warnings[0] and np.isinf(fit.standard_errors["a"])

    fit = SpectralGmm(draw(), normal, [0.3, 0.7]).fit(START, bounds={"sd": (0.5, 1.5)})
    assert fit.identification["sd"] == "on a bound"

    faint = SpectralGmm(draw() - draw().mean(), lambda w, a: normal(w, a / 1000, 2), [0.3])
    assert faint.fit({"a": 1}, bounds={"a": (-50, 50)}).identification["a"] == "weak"


def test_exact_identification_and_repeated_frequencies_leave_no_test():
    fit = SpectralGmm(draw(), normal, [0, 0.4, 0.4, -0.4]).fit(START, bounds=POSITIVE)
    wave = np.exp(0.4j * draw()).mean()
    solved = [np.angle(wave) / 0.4, np.sqrt(-2 * np.log(abs(wave))) / 0.4]
    assert fit.parameters.to_numpy() == pytest.approx(solved, rel=1e-5)
    assert fit.degrees_of_freedom == 0 and np.isnan(fit.p_value)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: SpectralGmm([1, np.nan], normal, [1]), "data must be finite"),
        (lambda: SpectralGmm(draw(3), normal, [1, 2]), "too short"),
        (lambda: SpectralGmm(np.ones(50), normal, [1]), "do not vary"),
        (lambda: SpectralGmm(draw(), normal, [[1, 2]]), "shapes"),
        (lambda: SpectralGmm(draw(), normal, [1]).fit(START | {"c": 1}), "add frequencies"),
        (lambda: SpectralGmm(draw(), normal, [1]).fit([0, 1]), "start must map"),
        (lambda: SpectralGmm(draw(), normal, [1]).fit(START, bounds={"sd": (2, 3)}), "start of sd"),
        (lambda: SpectralGmm(draw(), normal, [1]).fit(START, bounds={"sdd": (0, 3)}), "'sd'"),
        (lambda: SpectralGmm(draw(), lambda w, a: 1, [1, 2]).fit({"a": 0}), "1 values for 2"),
    ],
)
def test_bad_input_is_named(attempt, words):
    with pytest.raises(InputError, match=words):
        attempt()
