import numpy as np
import pytest
from scipy import stats

from stratalloc.estimation._sampling import metropolis

COVARIANCE = np.array([[1e-4, 0.009], [0.009, 1.0]])
NORMAL = stats.multivariate_normal([1, -2], COVARIANCE)


def sample(log_density=NORMAL.logpdf, seed=0, **options):
    start = NORMAL.rvs(16, random_state=1)
    options = {"warmup": 100, "draws": 20} | options
    return metropolis(log_density, start, np.diag([1e-3, 0.3]), seed=seed, **options)


@pytest.fixture(scope="module")
def walked():
    return sample(warmup=1000, draws=300, thin=10)


def test_a_walk_learns_a_correlated_normal_from_a_poor_guess(walked):
    draws = np.concatenate(walked.values)
    assert np.cov(draws.T) == pytest.approx(COVARIANCE, rel=0.08)
    assert stats.kstest(draws[:, 1], stats.norm(-2, 1).cdf).statistic < 0.03
    assert walked.acceptance == pytest.approx(0.25, abs=0.06)
    assert walked.log_density == pytest.approx(NORMAL.logpdf(walked.values))


def test_chains_are_independent(walked):
    correlations = np.corrcoef(np.diff(walked.values[..., 1]))[np.triu_indices(16, 1)]
    assert abs(correlations.mean()) < 0.02


@pytest.mark.parametrize("jumps", [0.5, 1.0])
def test_jumps_leave_a_skewed_bounded_target_unchanged(jumps):
    def log_density(points):
        return stats.beta.logpdf(points[:, 0], 2, 6)

    start = np.linspace(0.1, 0.6, 16)[:, None]
    run = metropolis(
        log_density, start, np.eye(1), warmup=400, draws=400, thin=3, jumps=jumps, seed=0
    )
    assert stats.kstest(run.values.ravel(), stats.beta(2, 6).cdf).statistic < 0.025


def test_the_seed_alone_fixes_the_draws():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    assert np.array_equal(sample(seed=2**40).values, sample(seed=2**40).values)
    assert not np.array_equal(sample(seed=1).values, sample(seed=2).values)
    assert np.array_equal(before, np.random.get_state()[1])  # noqa: NPY002


def test_extending_continues_the_same_chains():
    extended = sample(extend=lambda run: run.values.shape[1] < 60)
    assert np.array_equal(extended.values, sample(draws=60).values)


def test_thinning_keeps_at_least_as_many_as_asked(walked):
    assert walked.thinned(100).shape == (16, 7, 2)
    assert np.array_equal(walked.thinned(10**6), walked.values)


def test_an_interrupt_inside_the_density_prints_nothing(capsys):
    def interrupted(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sample(interrupted)
    assert capsys.readouterr() == ("", "")
