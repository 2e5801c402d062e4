import numpy as np
import pytest

from stratalloc import InputError, calibration

PAPER = calibration.published("commitments")


def test_table_1_gives_the_moments_that_the_paper_matched():
    mean, _ = PAPER.expected_return_moments()
    assert mean == pytest.approx([0.0052, 0.0392], abs=1e-4)
    flat = PAPER.without_autocorrelation()  # section 4.5 prints these
    assert flat.private_intercept == pytest.approx((0.0051, 0.0392), abs=1e-4)
    assert flat.private_volatility == pytest.approx((0.0772, 0.0427), abs=1e-4)


def test_simulated_histories_have_the_stationary_moments():
    world = PAPER.replace(mean_persistence=0.3, return_feedback=0.4)
    drawn = world.simulate(30, 100_000, seed=1)
    assert np.mean(drawn.regime[-1] == 0) == pytest.approx(1 / 6, abs=0.004)
    for regime, (mean, variance) in enumerate(zip(*world.expected_return_moments(), strict=True)):
        among = drawn.regime[-2] == regime
        expected = drawn.expected_return[-2, among]
        assert (expected.mean(), expected.var()) == pytest.approx((mean, variance), rel=0.04)
        shocks = drawn.private_return[-1, among] - expected, drawn.stock_return[-1, among]
        assert np.corrcoef(shocks)[0, 1] == pytest.approx(world.correlation[regime], abs=0.01)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"payout_rate": 0.05}, "payout_rate must have shape"),
        ({"stock_volatility": (14.9, 8.3)}, "stock_volatility must be below 1"),
        ({"correlation": ("high", 0.4)}, "correlation must be numeric"),
        ({"mean_persistence": 0.95}, "explodes"),
        ({"switch_probability": (0, 0)}, "positive in at least one regime"),
        ({"payout": (0.1, 0.1)}, "did you mean 'payout_rate'"),
    ],
)
def test_impossible_parameters_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        PAPER.replace(**change)
