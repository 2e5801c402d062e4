import json

import numpy as np
import pytest
from scipy import special, stats

from stratalloc import calibration
from stratalloc._errors import InputError
from stratalloc.calibration.volatility.chain import discretise, log_bessel

MONTHLY, ANNUAL = (calibration.published("volatility", name) for name in ("monthly", "annual"))
US = calibration.VolatilityCalibration(0.082, 1.39, 73.9, 8.66, 0.69, 0.015)


def series_characteristic(world, omega, period):
    """Exact: the Bessel transform of accrued variance, summed over precision's bivariate gamma."""
    u, kappa, sigma = 1j * omega, world.mean_reversion, world.precision_volatility
    rho, order = world.correlation, world.shape - 1
    loading = world.variance_premium - 0.5 - rho * order * sigma / 2
    tilted = np.sqrt(order**2 - 8 * (u * loading + u**2 * (1 - rho**2) / 2) / sigma**2)
    k = np.arange((4 * world.shape + 40) / (kappa * period))
    middle, lean, gamma = k + (tilted + order) / 2 + 1, u * rho / sigma, special.loggamma
    logs = gamma(middle + lean) + gamma(middle - lean) - gamma(k + 1) - gamma(k + tilted + 1)
    logs += world.shape * np.log(-np.expm1(-kappa * period)) - gamma(world.shape)
    logs += u * (world.excess_return + rho * kappa / sigma) * period
    return np.exp(logs - kappa * period * (k + (tilted - order) / 2)).sum()


def test_published_values_are_table_one(shared):
    table = json.loads((shared / "papers" / "tables-chacko-viceira.json").read_text())["table_I"]
    for world, name in ((MONTHLY, "monthly_sample_1926_1997"), (ANNUAL, "annual_sample_1871_1997")):
        assert list(world.flat().values())[:5] == [row["estimate"] for row in table[name].values()]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"precision_volatility": 15}, "mean variance is not finite"),
        ({"correlation": 1.2}, "correlation must be at most 1"),
        ({"mean_reversion": 0}, "mean_reversion must be above 0"),
        ({"excess_return": 8.2}, "decimal rate"),
        ({"mean_precision": float("nan")}, "mean_precision must be finite"),
    ],
)
def test_impossible_parameters_are_named(change, words):
    with pytest.raises(InputError, match=words):
        US.replace(**change)


def test_bessel_function_agrees_with_scipy():
    for order in (0.0, 0.3, 2.0, 40.0):
        for z in np.geomspace(0.01, 1e6, 30):
            assert log_bessel(order, z) == pytest.approx(np.log(special.ive(order, z)), abs=1e-5)


@pytest.mark.parametrize("per_year", [252, 12, 1])
def test_chain_moves_by_the_noncentral_chi_square_law(per_year):
    chain, kept = discretise(US._law(), 1 / per_year), np.exp(-US.mean_reversion / per_year)
    start = np.searchsorted(chain.precision, 60)
    after = chain.advance(np.eye(len(chain.precision))[start], chain.chance)
    unit = US.precision_volatility**2 * (1 - kept) / (4 * US.mean_reversion)
    law = stats.ncx2(2 * US.shape, kept * chain.precision[start] / unit, scale=unit)
    moments = [after @ chain.precision**power for power in (1, 2, 3)]
    assert moments == pytest.approx([law.moment(power) for power in (1, 2, 3)], rel=1e-4)
    assert chain.stationary @ (1 / chain.precision) == pytest.approx(US.mean_variance, rel=1e-4)


@pytest.mark.parametrize("world", [MONTHLY, ANNUAL, US, US.replace(variance_premium=1.5)])
@pytest.mark.parametrize(("per_year", "tolerance"), [(252, 1e-4), (12, 1e-4), (1, 8e-3)])
def test_characteristic_function_agrees_with_the_exact_series(world, per_year, tolerance):
    # Over a year, accrued variance is visibly not lognormal; sampling error is ten times larger.
    frequencies = np.array([0.5, 1, 2, 4]) * np.sqrt(per_year * world.mean_precision)
    exact = [series_characteristic(world, omega, 1 / per_year) for omega in frequencies]
    ours = world.characteristic_function(frequencies, periods_per_year=per_year)
    assert np.abs(ours - exact).max() < tolerance


@pytest.mark.parametrize(
    ("world", "per_year", "linearised"),
    [(MONTHLY, 12, True), (US, 12, False), (US.replace(variance_premium=2), 252, False)],
)
def test_characteristic_function_agrees_with_simulation(world, per_year, linearised):
    returns = world.simulate(1, 60_000, periods_per_year=per_year).log_excess_return
    frequencies = np.arange(1, 6) * (1 if linearised else 0.5 / returns.std())
    waves = np.exp(1j * np.outer(returns, frequencies))
    ours = world.characteristic_function(
        frequencies, periods_per_year=per_year, linearised=linearised
    )
    assert (np.abs(waves.mean(axis=0) - ours) < 3.5 * waves.std(axis=0) / np.sqrt(60_000)).all()


def test_simulated_precision_has_its_law_and_leverage():
    precision, returns = US.simulate(2, 20_000, periods_per_year=252, seed=1)
    law = stats.gamma(US.shape, scale=US.mean_precision / US.shape)
    assert stats.kstest(precision[-1], law.cdf).pvalue > 0.01
    root = np.sqrt(precision[0])
    shocks = returns[0] * root, (precision[1] - precision[0]) / root
    assert np.corrcoef(*shocks)[0, 1] == pytest.approx(US.correlation, abs=0.015)
    assert (US.simulate(3, 2, start=20).precision[0] == 20).all()


@pytest.mark.parametrize("linearised", [True, False])
def test_constant_precision_gives_normal_returns(linearised):
    world, variance = US.replace(precision_volatility=0), 1 / 73.9 / 12
    normal = np.exp(20j * (0.082 / 12 - variance / 2) - 20**2 * variance / 2)
    assert world.characteristic_function(20, linearised=linearised) == pytest.approx(normal)
    assert world.simulate(1, 5000).log_excess_return.var() == pytest.approx(variance, rel=0.07)
