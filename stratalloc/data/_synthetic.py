"""A simulated investor's history, for demonstrations and for testing estimators."""

import numpy as np
import pandas as pd

from stratalloc._checks import Array, Seed, count, number
from stratalloc._errors import InputError
from stratalloc._warnings import Caution
from stratalloc.calibration.commitments import PUBLISHED, RECESSION, CommitmentCalibration
from stratalloc.data._audit import Audit
from stratalloc.data._ledger.ledger import BALANCES, COLUMNS, Ledger
from stratalloc.data._market import Market

_EARLIEST, _USUAL_END = pd.Period("1700Q1"), pd.Period("2025Q4")
_SOURCE = "synthetic history"
_RUN_IN = 60  # quarters simulated before the history starts, so that the programme is mature
_FUNDS_A_QUARTER, _TICKET = 2, 50e6
_WARNING = Caution(
    "synthetic_data",
    "The data are synthetic: simulated from a calibration, not any investor's history.",
)


def synthetic_history(
    calibration: CommitmentCalibration | None = None,
    quarters: int = 100,
    *,
    seed: Seed = 0,
    call_noise: float = 0.2,
    call_persistence: float = 0.0,
    payout_noise: float = 0.2,
) -> tuple[Ledger, Market, pd.Series]:
    """Simulate a mature programme that commits to about two funds of 50 million a quarter.

    Parameters
    ----------
    calibration : the world to simulate; by default the published one.
    quarters : the length of the history, which ends in 2025Q4 unless it would start before 1700.
    seed : fixes the random numbers, so that the same seed gives the same result.
    call_noise, payout_noise : the standard deviation of a quarter's rates, as a share of their
        mean. The rates keep the calibration's means and stay between 0 and 1.
    call_persistence : the autocorrelation of the shock to call rates.

    Returns
    -------
    The ledger, the market, and whether each quarter is a recession. The last starts a quarter
    earlier than the others, because a return depends on the regime before it.

    Examples
    --------
    >>> ledger, market, regimes = data.synthetic_history(quarters=60)
    """
    world = PUBLISHED["table_1"] if calibration is None else calibration
    if not isinstance(world, CommitmentCalibration):
        raise InputError(f"calibration must be a CommitmentCalibration, not {type(world).__name__}")
    quarters = count("quarters", quarters, at_least=2)
    call_noise = number("call_noise", call_noise, at_least=0)
    payout_noise = number("payout_noise", payout_noise, at_least=0)
    call_persistence = number("call_persistence", call_persistence, above=-1, below=1)

    rng, length = np.random.default_rng(seed), _RUN_IN + quarters
    scenario = world.simulate(length, seed=rng)
    regime = scenario.regime[:, 0]
    before, during = regime[:-1], regime[1:]
    call_shock, payout_shock = rng.standard_normal((2, length))
    for t in range(1, length):
        news = np.sqrt(1 - call_persistence**2) * call_shock[t]
        call_shock[t] = call_persistence * call_shock[t - 1] + news
    programme = _programme(
        commitment=_commitments(length, rng),
        call_new=_around(np.take(world.call_rate_new, during), call_noise, call_shock),
        call_old=_around(np.take(world.call_rate_uncalled, during), call_noise, call_shock),
        payout=_around(np.take(world.payout_rate, during), payout_noise, payout_shock),
        growth=np.exp(scenario.private_return[:, 0]),
    )
    returns = pd.DataFrame(
        {
            "stock_return": np.expm1(scenario.stock_return[:, 0]),
            "risk_free": np.expm1(np.take(world.log_risk_free, before)),
        }
    )

    start = max(_USUAL_END - quarters, _EARLIEST)
    dates = pd.period_range(start, periods=quarters + 1, name="quarter")
    programme, returns = (f.iloc[_RUN_IN:].set_axis(dates[1:]) for f in (programme, returns))
    audit = Audit(warnings=[_WARNING], synthetic=True)
    audit.note(_SOURCE, "span", f"{quarters:,} simulated quarters, {dates[1]} to {dates[-1]}.")
    market = Market._of_returns(returns, _SOURCE, audit + Audit())
    recession = pd.Series(regime[_RUN_IN:] == RECESSION, dates, name="recession")
    return Ledger(programme, None, programme[BALANCES], audit), market, recession


def _commitments(length: int, rng: np.random.Generator) -> Array:
    """Funds close at random, and their tickets differ: a sum of gamma variables is gamma."""
    closings, shape = rng.poisson(_FUNDS_A_QUARTER, length), 4
    return rng.gamma(shape * closings, _TICKET / shape).round(-6)


def _around(mean: Array, noise: float, shock: Array) -> Array:
    """Beta-distributed rates with these means, at the quantiles of a standard normal shock."""
    from scipy.special import betaincinv, ndtr

    rate, free = mean.copy(), (noise > 0) & (mean > 0) & (mean < 1)
    centre = mean[free]
    # A rate near 1 has no room for the full noise.
    concentration = np.maximum((1 - centre) / (centre * noise**2) - 1, 1)
    rate[free] = betaincinv(centre * concentration, (1 - centre) * concentration, ndtr(shock[free]))
    return rate


def _programme(
    commitment: Array, call_new: Array, call_old: Array, payout: Array, growth: Array
) -> pd.DataFrame:
    """The accounts of a programme that starts from nothing."""
    rows, nav, uncalled = [], 0.0, 0.0
    for t, new in enumerate(commitment):
        called = call_old[t] * uncalled + call_new[t] * new
        paid = payout[t] * growth[t] * nav
        next_nav, next_uncalled = growth[t] * nav - paid + called, uncalled + new - called
        rows.append((new, called, paid, nav, next_nav, uncalled, next_uncalled, np.nan))
        nav, uncalled = next_nav, next_uncalled
    return pd.DataFrame(rows, columns=COLUMNS)
