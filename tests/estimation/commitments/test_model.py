"""The estimator on simulated histories, whose truth is known."""

import numpy as np
import pandas as pd
import pytest

from stratalloc import InputError, calibration, data, estimation
from stratalloc.estimation import CommitmentModel

pytestmark = pytest.mark.filterwarnings("error")

PUBLISHED = calibration.published("commitments")
FAR = PUBLISHED.replace(
    switch_probability=(0.12, 0.09),
    call_rate_new=(0.06, 0.2),
    call_rate_uncalled=(0.12, 0.04),
    payout_rate=(0.06, 0.035),
    log_risk_free=(0.008, 0.001),
    stock_mean=(-0.03, 0.045),
    stock_volatility=(0.09, 0.05),
    correlation=(0.5, 0.8),
    private_volatility=(0.04, 0.07),
    private_intercept=(-0.01, 0.01),
    mean_persistence=0.25,
    return_feedback=0.25,
)
QUICK = {"draws": 0, "diagnose": False}


def simulated(world=None, quarters=80, *, spec=None, **options):
    ledger, market, regimes = data.synthetic_history(world, quarters, **options)
    return CommitmentModel(ledger, market, regimes=regimes, **(spec or {}))


def plain(quarters=60, last="2021Q4", **options):
    """A ledger and a market as plain tables, dated so that NBER's regimes apply."""
    ledger, market, _ = data.synthetic_history(quarters=quarters, **options)
    date = pd.period_range(end=last, periods=quarters, freq="Q").to_timestamp(how="end").normalize()
    accounts = ledger.quarters[["commitment", "contribution", "distribution", "nav", "uncalled"]]
    return (table.reset_index(drop=True).assign(date=date) for table in (accounts, market.table))


def said(estimate, words):
    return any(words in warning for warning in estimate.warnings)


def parameters(estimate):
    return estimate.tables["parameters"].frame


@pytest.fixture(scope="module")
def model():
    return simulated(quarters=110, seed=3, call_persistence=0.7)


@pytest.fixture(scope="module")
def estimate(model):
    return model.fit(draws=800)


@pytest.fixture(scope="module")
def long_model():
    return simulated(FAR, 4000, call_persistence=0.5)


@pytest.mark.parametrize(("prior", "errors"), [("published", 3.5), ("none", 5)])
def test_recovers_a_world_far_from_the_prior(long_model, prior, errors):
    """Least squares is less efficient than the likelihood, whose errors are the yardstick."""
    table = parameters(long_model.fit(prior=prior, draws=160, diagnose=False))
    table = table[~table.index.str.startswith("secondary_price")]
    truth, published = (pd.Series(world.flat())[table.index] for world in (FAR, PUBLISHED))
    assert ((table["estimate"] - truth).abs() < errors * table["sd"]).all()
    assert ((table["estimate"] - truth).abs() < 0.2 * (published - truth).abs()).all()
    assert (table["data_share"] > 0.9).all()


@pytest.mark.parametrize("prior", ["published", "none"])
def test_exact_data_give_exact_rates(prior):
    exact = simulated(FAR, 120, call_noise=0, payout_noise=0)
    fit = exact.fit(prior=prior, draws=160, diagnose=False)
    for name in ("call_rate_new", "call_rate_uncalled", "payout_rate", "log_risk_free"):
        assert getattr(fit.point, name) == pytest.approx(getattr(FAR, name), rel=2e-3)
        assert getattr(fit.sample[0], name) == pytest.approx(getattr(FAR, name), rel=0.05)


def test_persistent_shocks_are_found_and_widen_the_interval(estimate):
    assert estimate.tables["shocks"].frame.loc["call rate", "p50"] == pytest.approx(0.7, abs=0.15)
    independent = simulated(quarters=110, seed=3).fit(draws=320, diagnose=False)
    wide, narrow = (
        parameters(e)["sd"]["call_rate_uncalled[expansion]"] for e in (estimate, independent)
    )
    assert wide > 1.4 * narrow


def test_the_calibration_keeps_the_shocks_that_the_history_had():
    fit = simulated(quarters=400, call_persistence=0.6, payout_noise=0.4).fit(
        draws=160, diagnose=False
    )
    # Sizes come from 40 quarters, a standard error of about 15%.
    assert (fit.point.call_noise, fit.point.payout_noise) == pytest.approx((0.2, 0.4), rel=0.4)
    assert fit.point.call_persistence == pytest.approx(0.6, abs=0.12)
    assert fit.point.payout_persistence == pytest.approx(0, abs=0.15)
    assert len({world.call_rate_gap for world in fit.sample}) > 100


def test_a_lasting_change_sets_todays_level_and_one_odd_quarter_does_not():
    def rate_today(doubled):
        ledger, market = plain(last="2019Q4", payout_noise=0.1)
        ledger["nav"] -= ledger["distribution"].where(ledger.index >= 60 - doubled, 0)
        ledger.loc[60 - doubled :, "distribution"] *= 2
        point = CommitmentModel(ledger, market).fit(**QUICK).point
        return point.payout_rate[1] * (1 + point.payout_rate_gap)

    assert rate_today(8) > 1.7 * rate_today(0)
    assert rate_today(1) < 1.5 * rate_today(0)


def test_draws_converge_and_carry_the_dependence_between_parameters(estimate):
    assert estimate.diagnostics["r_hat"] < 1.01
    assert not said(estimate, "converged") and not said(estimate, "rarely reproduces")
    correlation = pd.DataFrame([draw.flat() for draw in estimate.sample]).corr()
    assert correlation.loc["call_rate_new[recession]", "call_rate_uncalled[recession]"] < -0.15
    assert correlation.loc["stock_mean[expansion]", "private_intercept[expansion]"] > 0.05
    assert correlation.loc["return_feedback", "private_intercept[expansion]"] < -0.3


def test_the_seed_fixes_the_draws_and_leaves_the_point_alone(model, estimate):
    first, again, other = (model.fit(seed=s, draws=16, diagnose=False) for s in (1, 1, 2))
    assert first.sample == again.sample != other.sample
    assert first.point == other.point == estimate.point == model.fit(**QUICK).point


def test_today_is_the_ledgers_end_and_the_filtered_mean_follows_equation_13(estimate):
    ledger, _, regimes = data.synthetic_history(quarters=110, seed=3, call_persistence=0.7)
    today, last = estimate.states.iloc[-1], ledger.quarters.iloc[-1]
    assert list(today[["nav", "uncalled", "recession"]]) == [
        ledger.nav,
        ledger.uncalled,
        regimes.iloc[-1],
    ]
    earned = np.log(
        (last["nav"] + last["distribution"] - last["contribution"]) / last["opening_nav"]
    )
    before = estimate.states["expected_return"].iloc[-2]
    regime = 1 - int(today["recession"])
    assert today["expected_return"] == pytest.approx(
        estimate.point.next_expected_return(before, earned, regime)
    )
    assert estimate.sample_states.shape == (len(estimate.sample), 4)
    assert list(np.ptp(estimate.sample_states, axis=0) > 0) == [False, False, True, False]


def test_the_secondary_price_keeps_its_prior(estimate):
    row = parameters(estimate).loc["secondary_price[recession]"]
    assert (row["estimate"], row["data_share"]) == (0.66, 0)
    assert row["p05"] < 0.56 and row["p95"] > 0.74
    assert said(estimate, "secondary_price")


def test_alternatives_are_the_fits_that_they_name(model, estimate):
    others = {name: fit["parameters"] for name, fit in estimate.diagnostics["alternatives"].items()}
    treated = {
        how: simulated(quarters=110, seed=3, call_persistence=0.7, spec={"returns": how}).fit(
            **QUICK
        )
        for how in ("unsmoothed", "independent")
    }
    assert others == {
        "Weaker prior": model.fit(prior_strength=0.25, **QUICK).point.to_dict(),
        "Stronger prior": model.fit(prior_strength=4, **QUICK).point.to_dict(),
        "Unsmoothed returns": treated["unsmoothed"].point.to_dict(),
        "No autocorrelation": treated["independent"].point.to_dict(),
    }
    assert treated["independent"].point == estimate.point.without_autocorrelation()


@pytest.mark.parametrize("prior", ["published", "none"])
def test_unsmoothing_restores_the_volatility_that_smoothing_hides(prior):
    smooth = PUBLISHED.replace(mean_persistence=0, return_feedback=0.4)
    built = simulated(smooth, 600, spec={"returns": "unsmoothed"})
    fit = built.fit(prior=prior, draws=16, diagnose=False)
    assert fit.point.private_volatility[1] == pytest.approx(0.0424 / 0.6, rel=0.2)
    assert {world.persistence for world in (fit.point, *fit.sample)} == {0}


def test_a_strong_prior_holds_its_centre_which_may_come_from_a_file(model, tmp_path):
    centre = PUBLISHED.replace(payout_rate=(0.04, 0.06), secondary_price=(0.5, 1.0))
    estimation.Estimate(centre).save(tmp_path / "own.json")
    fit = model.fit(prior=tmp_path / "own.json", prior_strength=1e4, **QUICK)
    assert fit.point == model.fit(prior=centre, prior_strength=1e4, **QUICK).point
    assert fit.point.payout_rate == pytest.approx(centre.payout_rate, rel=0.02)
    assert fit.point.secondary_price == (0.5, 1.0)
    assert fit.provenance["options"]["prior"] == "own.json"


def test_a_stored_fit_loses_nothing(estimate, tmp_path):
    estimate.save(tmp_path / "fit.json")
    assert str(estimation.load(tmp_path / "fit.json").summary()) == str(estimate.summary())


def test_predictive_checks_catch_a_crash_that_normal_returns_cannot_give():
    ledger, market = plain()
    market.loc[30, "stock_return"] = -0.7
    assert said(CommitmentModel(ledger, market).fit(draws=16), "stock return, lowest")


def test_a_thin_regime_is_named_in_a_warning_and_refused_without_a_prior():
    thin = CommitmentModel(*plain(40))
    assert said(thin.fit(**QUICK), "recession regime has only 2 of")
    with pytest.raises(InputError, match="recession has 2 quarters"):
        thin.fit(prior="none")


def test_a_weak_prior_does_not_let_two_quarters_be_fitted_exactly():
    point = CommitmentModel(*plain(40)).fit(prior_strength=0.01, **QUICK).point
    assert abs(point.correlation[0]) < 0.999 and point.private_volatility[0] > 0.005


def test_a_regime_never_seen_keeps_its_prior():
    fit = CommitmentModel(*plain(36, "2019Q4")).fit(**QUICK)
    assert fit.point.payout_rate[0] == pytest.approx(PUBLISHED.payout_rate[0], rel=1e-4)
    assert parameters(fit)["data_share"]["call_rate_new[recession]"] == 0


def test_an_impossible_least_squares_rate_is_refused():
    ledger, market = plain(100, call_noise=0)
    slump = data.nber_recessions()[pd.PeriodIndex(ledger["date"], freq="Q")].to_numpy()
    ledger.loc[slump, "contribution"] = (
        0.1 * ledger["uncalled"].shift() - 0.1 * ledger["commitment"]
    )
    with pytest.raises(InputError, match=r"call_rate_new in recession is -0\.1 on its 11 quarters"):
        CommitmentModel(ledger, market).fit(prior="none")


def test_without_a_market_the_built_in_one_is_used_where_it_reaches():
    ledger, _ = plain()
    fit = CommitmentModel(ledger).fit(**QUICK)
    assert said(fit, "linearmodels") and said(fit, "covers only 41 of the sample's 60")
    recent = CommitmentModel(ledger, start="2018").fit(**QUICK)
    assert said(recent, "stock return is known in 0")
    assert recent.point.stock_mean == pytest.approx(PUBLISHED.stock_mean)
    assert parameters(recent)["data_share"]["payout_rate[expansion]"] > 0.5


def test_a_ledger_too_short_to_learn_from_gives_the_prior():
    fit = CommitmentModel(*plain(4)).fit(draws=16)
    assert fit.point.payout_rate == pytest.approx(PUBLISHED.payout_rate)
    assert said(fit, "payout rate is known in 3") and said(fit, "unsmoothed returns is left out")


def test_a_crash_between_two_reports_counts_towards_the_mean_return():
    def mean_return(crash):
        dates = pd.period_range("2010Q1", periods=36, freq="Q").to_timestamp(how="end").normalize()
        returns = 0.03 + 0.04 * np.random.default_rng(0).standard_normal(36)
        returns[20] += crash
        rows = {"date": dates, "fund": "Only", "nav": 100 * np.exp(returns.cumsum())}
        rows |= {"commitment": 200, "contributions_to_date": 100, "distributions_to_date": 0}
        point = CommitmentModel(pd.DataFrame(rows).drop(20), rates="sample").fit(**QUICK).point
        return point.expected_return_moments()[0][1]

    # With a flat prior, the mean of 35 returns would fall by 0.15 / 35.
    assert 0.5 * 0.15 / 35 < mean_return(0) - mean_return(-0.15) < 1.2 * 0.15 / 35


def test_the_end_sets_today():
    ledger, market = plain()
    states = CommitmentModel(ledger, market, end="2020-06").fit(**QUICK).states
    assert list(states.iloc[-1][["nav", "recession"]]) == [ledger["nav"].iloc[-7], 1]


def test_regimes_come_alike_from_a_series_a_file_or_the_market(tmp_path):
    ledger, market = plain()
    flags = market[["date"]].assign(recession=(np.arange(60) % 10 < 3).astype(int))
    flags.to_csv(tmp_path / "cycle.csv", index=False)
    fits = [
        CommitmentModel(ledger, market, regimes=flags.set_index("date")["recession"]),
        CommitmentModel(ledger, market, regimes=tmp_path / "cycle.csv"),
        CommitmentModel(ledger, market.merge(flags)),
    ]
    series, file, column = (each.fit(**QUICK) for each in fits)
    assert series.point == file.point == column.point
    assert list(file.states["recession"]) == list(flags["recession"])
    assert "cycle.csv" in file.provenance["inputs"]


def test_nber_fills_the_quarters_that_a_markets_regimes_lack():
    ledger, market = plain()
    short = market.assign(recession=(np.arange(60) < 10).astype(int)).iloc[1:50]
    fit = CommitmentModel(ledger, short).fit(**QUICK)
    assert list(np.flatnonzero(fit.states["recession"])) == [*range(1, 10), 52, 53]
    assert said(fit, "lacks 11 of the sample's quarters")


def test_markov_switching_finds_the_regime_before_each_return():
    world = PUBLISHED.replace(stock_volatility=(0.2, 0.03), switch_probability=(0.15, 0.05))
    ledger, market, regimes = data.synthetic_history(world, 300)
    fit = CommitmentModel(ledger, market, regimes="markov").fit(**QUICK)
    wrong = [(fit.states["recession"] != regimes.shift(lag).iloc[1:]).sum() for lag in (0, 1)]
    assert wrong[0] < min(0.1 * 300, wrong[1])
    assert said(fit, "inferred from stock returns")


@pytest.mark.parametrize(
    ("spec", "options", "message"),
    [
        ({"returns": "smooth"}, {}, "unknown treatment of returns"),
        ({"rates": "old"}, {}, "unknown choice of rates"),
        ({"fund_age": True}, {}, "needs a ledger by fund"),
        ({"minimum_funds": 0}, {}, "minimum_funds must be at least 1"),
        ({"regimes": 3}, {}, "regimes must be a file"),
        ({"regimes": data.nber_recessions()[:"2010"]}, {}, "the first being 2011Q1"),
        ({"regimes": "markov", "end": "2012"}, {}, "at least 40 quarters"),
        ({}, {"prior": "flat"}, "published, none or a file"),
        ({}, {"prior": 3}, "must be a CommitmentCalibration"),
        ({}, {"prior_strength": 0}, "prior_strength must be at least"),
        ({}, {"prior": "none", "prior_strength": 2}, "no meaning"),
        ({}, {"draws": -1}, "draws must be at least 0"),
    ],
)
def test_bad_options_are_named(spec, options, message):
    with pytest.raises(InputError, match=message):
        CommitmentModel(*plain(), **spec).fit(**options)


def test_a_market_without_bill_returns_is_refused():
    ledger, market = plain()
    with pytest.raises(InputError, match="risk_free"):
        CommitmentModel(ledger, market.drop(columns="risk_free"))
