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


def test_flow_levels_have_the_stated_noise_and_start_from_today():
    world = PAPER.replace(call_noise=0.3, call_persistence=0.6, payout_rate_gap=-0.4)
    drawn = world.simulate(24, 40_000, seed=2)
    calls, payouts = drawn.levels
    assert calls.mean(axis=1) == pytest.approx(1, abs=4 * 0.3 / 200)
    assert calls.std(axis=1) == pytest.approx(0.3, abs=0.01)
    assert np.corrcoef(np.log(calls[:2]))[0, 1] == pytest.approx(0.6, abs=0.015)
    assert payouts[[0, 9, 19, 23], 0] == pytest.approx([0.62, 0.8, 1, 1])
    for with_noise, without in zip(drawn, PAPER.simulate(24, 40_000, seed=2), strict=True):
        assert np.array_equal(with_noise, without)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"payout_rate": 0.05}, "payout_rate must have shape"),
        ({"stock_volatility": (14.9, 8.3)}, "stock_volatility must be below 1"),
        ({"correlation": ("high", 0.4)}, "correlation must be numeric"),
        ({"mean_persistence": 0.95}, "explodes"),
        ({"switch_probability": (0, 0)}, "positive in at least one regime"),
        ({"call_noise": -0.1}, "call_noise must be at least 0"),
        ({"payout_rate_gap": -1}, "payout_rate_gap must be above -1"),
        ({"payout": (0.1, 0.1)}, "did you mean 'payout_rate'"),
    ],
)
def test_impossible_parameters_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        PAPER.replace(**change)
