import numpy as np
import pytest

from stratalloc import InputError, calibration, data

WORLD = calibration.published("commitments")


@pytest.fixture(scope="module")
def long():
    return data.synthetic_history(quarters=20_000, seed=1, call_noise=0.5, call_persistence=0.6)


def test_it_is_labelled_and_repeatable():
    ledger, market, recession = data.synthetic_history()
    for audit in (ledger.audit, market.audit):
        assert audit.synthetic and "synthetic" in audit.warnings[0]
    assert ledger.quarters.index.equals(market.table.index)
    assert ledger.quarters.index.equals(recession.index[1:])
    assert ledger.nav == data.synthetic_history()[0].nav != data.synthetic_history(seed=1)[0].nav


def test_without_noise_the_rates_are_those_of_the_quarters_own_regime():
    ledger, market, recession = data.synthetic_history(call_noise=0, payout_noise=0)
    rows, during, before = ledger.quarters, 1 - recession.iloc[1:], 1 - recession.iloc[:-1]
    called = np.take(WORLD.call_rate_uncalled, during) * rows["opening_uncalled"]
    called += np.take(WORLD.call_rate_new, during) * rows["commitment"]
    grown = rows["nav"] + rows["distribution"] - rows["contribution"]
    assert np.allclose(rows["contribution"], called)
    assert np.allclose(rows["uncalled"], rows["opening_uncalled"] + rows["commitment"] - called)
    assert np.allclose(rows["distribution"] / grown, np.take(WORLD.payout_rate, during))
    assert np.allclose(np.log1p(market.table["risk_free"]), np.take(WORLD.log_risk_free, before))


def test_noise_keeps_the_mean_and_has_the_stated_size_and_persistence(long):
    ledger, _, recession = long
    rows, regime = ledger.quarters, 1 - recession.iloc[1:]
    usual = np.take(WORLD.call_rate_uncalled, regime) * rows["opening_uncalled"]
    usual += np.take(WORLD.call_rate_new, regime) * rows["commitment"]
    ratio = rows["contribution"] / usual
    assert ratio.min() > 0
    # Standard errors are about 0.007.
    assert [ratio.mean(), ratio.std(), ratio.autocorr()] == pytest.approx([1, 0.5, 0.6], abs=0.03)


def test_returns_follow_the_regime_before(long):
    _, market, recession = long
    stock = np.log1p(market.table["stock_return"])
    volatility = stock.groupby(1 - recession.iloc[:-1].to_numpy()).std()
    assert volatility.tolist() == pytest.approx(WORLD.stock_volatility, rel=0.03)


@pytest.mark.parametrize("bad", [{"quarters": 1}, {"call_noise": -1}, {"call_persistence": 1}])
def test_bad_settings_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        data.synthetic_history(**bad)
