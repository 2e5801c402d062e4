import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stratalloc import InputError
from stratalloc.calibration import SmoothingCalibration

WEIGHTS = st.lists(st.floats(0.05, 1), min_size=1, max_size=5).map(lambda w: np.divide(w, sum(w)))


def test_smoothing_is_the_moving_average_and_keeps_the_labels():
    true = pd.Series([0.10, -0.20, 0.40], index=list("abc"), name="fund")
    reported = SmoothingCalibration([0.75, 0.25]).smooth(true)
    expected = pd.Series([0.10, -0.125, 0.25], index=list("abc"), name="fund")
    pd.testing.assert_series_equal(reported, expected)


@given(WEIGHTS, st.integers(0, 100))
def test_unsmoothing_is_the_dense_conditional_expectation(weights, seed):
    reported = np.random.default_rng(seed).normal(0.3, 1, 30)
    lags = len(weights) - 1
    smoother = sum(w * np.eye(30, 30 + lags, lags - lag) for lag, w in enumerate(weights))
    expected = reported.mean() + np.linalg.pinv(smoother) @ (reported - reported.mean())
    world = SmoothingCalibration(weights)
    assert world.unsmooth(reported) == pytest.approx(expected[lags:], abs=1e-7)
    assert world.smooth(world.unsmooth(reported))[lags:] == pytest.approx(reported[lags:], abs=1e-7)


def test_geltners_filter_has_its_closed_forms():
    world = SmoothingCalibration([0.4], carryover=0.6)
    reported = np.random.default_rng(0).normal(size=20)
    assert world.unsmooth(reported)[1:] == pytest.approx((reported[1:] - 0.6 * reported[:-1]) / 0.4)
    assert world.smoothing_index == pytest.approx(0.4 / 1.6)


@pytest.mark.parametrize(
    "world", [SmoothingCalibration([0.5, 0.3, 0.2]), SmoothingCalibration([0.3], carryover=0.7)]
)
def test_the_index_is_the_share_of_variance_that_is_reported(world):
    variances = world.simulate(40_000).var()
    assert variances["reported"] / variances["true"] == pytest.approx(
        world.smoothing_index, rel=0.04
    )


def test_rounded_weights_are_rescaled():
    assert SmoothingCalibration([0.54, 0.35, 0.12]).weights.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"weights": [0.5, 0.3]}, "sum to 0.8"),
        ({"weights": []}, "one series"),
        ({"weights": [1.0], "betas": [1.0]}, "betas"),
        ({"weights": [0.0], "carryover": 1.0}, "carryover"),
    ],
)
def test_bad_fields_are_named(fields, message):
    with pytest.raises(InputError, match=message):
        SmoothingCalibration(**fields)
