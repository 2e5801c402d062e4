"""Market files written from a known, simulated history."""

import numpy as np
import pandas as pd
import pytest

from stratalloc import data
from stratalloc._errors import InputError
from stratalloc.data._market import as_market

BOTH = ["stock_return", "risk_free"]


def history(frequency="M", length=120, seed=0):
    rng, year = np.random.default_rng(seed), {"B": 252, "M": 12, "Q": 4, "Y": 1}[frequency]
    step = frequency if frequency == "B" else frequency + "E"
    stock = np.expm1(rng.normal(0.07 / year, 0.16 / year**0.5, length))
    cash = (0.04 + 0.015 * np.sin(np.arange(length) / 9)) / year
    dates = pd.date_range("1990-01-01", periods=length, freq=step, name="date")
    return pd.DataFrame({"stock_return": stock, "risk_free": cash}, dates)


@pytest.fixture
def read(tmp_path):
    def run(*frames, reader=data.read_market, **options):
        paths = [tmp_path / f"{letter}.csv" for letter, _ in zip("abc", frames, strict=False)]
        for path, frame in zip(paths, frames, strict=True):
            frame.to_csv(path)
        return reader(*paths, **options)

    return run


def with_cell(frame, column, value, row=30):
    frame = frame.astype(object)
    frame.loc[frame.index[row], column] = value
    return frame


@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize(("frequency", "year"), [("B", 252), ("M", 12), ("Q", 4), ("Y", 1)])
def test_frequency_and_unit_are_worked_out(read, frequency, year, scale):
    for seed in range(3):
        truth = history(frequency, 40, seed)
        market = read((scale * truth).iloc[::-1])
        assert market.periods_per_year == year
        np.testing.assert_allclose(market.select(BOTH), truth)
        assert ("percent" in repr(market.audit.table())) == (scale == 100)
        assert not market.audit.warnings


def test_other_ways_to_write_the_same_returns(read):
    truth = history()
    stock, cash = truth["stock_return"], truth["risk_free"]
    dates = truth.index
    for frame in (
        truth.map("{:.10%}".format),
        pd.DataFrame({"Excess Return": stock - cash, "RF": cash}),
        pd.DataFrame({"MSCI World": stock, "Risk-free": cash}),
        pd.DataFrame({"log_return": np.log1p(stock), "rf": cash}),
        truth.assign(stock_return=1 + stock),
        truth.set_axis(dates.to_period("M").to_timestamp().strftime("%m/%d/%Y")),
        truth.assign(year=dates.year, month=dates.month).set_index(["year", "month"]),
        truth.assign(comment="fine", bond_return=["?", *[0.01] * 119], empty=None),
    ):
        market = read(frame)
        np.testing.assert_allclose(market.select(BOTH), truth, atol=1e-11)
        assert market.table.index[0] == pd.Period("1990-01")


@pytest.mark.parametrize("scale", [1, 100])
def test_a_yearly_rate_as_risk_free_is_converted_with_a_warning(read, scale):
    truth = history()
    market = read(truth.assign(risk_free=scale * ((1 + truth["risk_free"]) ** 12 - 1)))
    np.testing.assert_allclose(market.select(BOTH), truth)
    assert "yearly rate" in market.audit.warnings[0]


def test_prices_are_refused_until_a_layout_says_so(read):
    truth = history()
    for start in (1, 100):
        prices = truth.assign(stock_return=start * (1 + truth["stock_return"]).cumprod())
        with pytest.raises(InputError, match=r"a\.csv.*stock_return.*prices.*--layout"):
            read(prices)
    market = read(prices, layout={"units": {"stock_return": "level"}})
    np.testing.assert_allclose(market.select(BOTH), truth[1:])
    adjusted = read(prices.rename(columns={"stock_return": "Adj Close"}))
    np.testing.assert_allclose(adjusted.select(BOTH), truth[1:])
    for heading in ("Close", "SP500"):
        with pytest.raises(InputError, match="prices"):
            read(prices.rename(columns={"stock_return": heading})).select(BOTH)


TRUTH = history()


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (with_cell(TRUTH, "stock_return", "tbc"), "line 32, column 'stock_return': 'tbc'"),
        (with_cell(TRUTH, "stock_return", None), "'stock_return' is blank at 1992-07"),
        (with_cell(TRUTH, "stock_return", 2.5), "line 32.*out of scale"),
        (with_cell(TRUTH, "stock_return", -1.5), "line 32.*loss of 100%"),
        (with_cell(100 * TRUTH, "stock_return", -99.99), "line 32.*loss of 100%"),
        (with_cell(TRUTH, "risk_free", 0.3), "line 32.*out of scale"),
        (TRUTH.drop(TRUTH.index[30]), "gap in the dates, with no row for 1992-07"),
        (TRUTH.iloc[[0, 1, 2, 3, 3, 4]], "duplicate date 1990-04, on lines 5, 6"),
        (TRUTH[["stock_return"]], "no column 'risk_free'"),
        (TRUTH * [7, 1], "decimals or percent"),
        (TRUTH * [100, 1], "risk_free.*may be in decimals"),
        (TRUTH * [1, 5], "risk_free.*annual decimal"),
        (TRUTH * 1e4, "basis points"),
        (TRUTH.assign(stock_return=TRUTH["stock_return"] * np.repeat([1, 100], 60)), "mix"),
        (TRUTH.set_axis(pd.date_range("2000", periods=120, freq="W")), "7 days apart"),
        (TRUTH.reset_index(drop=True), "no column of dates"),
        (TRUTH[:1], "single date"),
    ],
)
def test_refusals(read, frame, cause):
    with pytest.raises(InputError, match=rf"a\.csv.*{cause}"):
        read(frame).select(BOTH)


def test_a_fault_blocks_only_those_who_need_it(read):
    market = read(with_cell(TRUTH.assign(signal=1.0), "signal", "#REF!").drop(TRUTH.index[5]))
    assert len(market.select(BOTH, "1990-07")) == 114
    assert len(market.select("signal", "1993")) == 84
    with pytest.raises(InputError, match="'#REF!' is not a number"):
        market.select("signal", "1992-07")


def test_overlapping_files_are_spliced_only_if_they_agree(read):
    np.testing.assert_allclose(read(TRUTH[50:], TRUTH[:70]).select(BOTH), TRUTH)
    with pytest.raises(InputError, match=r"a\.csv and b\.csv disagree on stock_return.*1994-03"):
        read(TRUTH[:70], TRUTH[50:] * [1.1, 1])


def test_layout_settings_reach_the_file_that_needs_them(read):
    odd = (1e4 * TRUTH[["stock_return"]]).set_axis(["Eq"], axis=1).assign(other=1)
    layout = {"columns": {"stock_return": "eq"}, "units": {"stock_return": "basis points"}}
    np.testing.assert_allclose(read(odd, TRUTH[["risk_free"]], layout=layout).select(BOTH), TRUTH)
    for bad, cause in (
        ({"units": {"stok_return": "percent"}}, "stock_return"),
        ({"units": {"stock_return": "pct"}}, "unknown unit"),
        ({"columns": {"stock_return": "Eq"}}, "no column 'Eq'"),
        ({"frequency": "weekly"}, "unknown frequency"),
    ):
        with pytest.raises(InputError, match=cause):
            read(TRUTH, layout=bad)


def test_only_complete_periods_are_compounded():
    months = as_market(TRUTH[1:-1].assign(signal=np.arange(118.0)))
    quarters = months.at("Q").select([*BOTH, "signal"])
    np.testing.assert_allclose(quarters[BOTH], (1 + TRUTH[3:-3]).resample("QE").prod() - 1)
    assert quarters["signal"].iloc[0] == 4
    days = history("B", 300)[1:]  # opens on 2 January, and stops in the middle of February
    monthly = as_market(days).at("M").select(BOTH)
    np.testing.assert_allclose(monthly, (1 + days[:"1991-01"]).resample("ME").prod() - 1)
    for broken in (days.drop(days.index[70:85]), with_cell(days, "stock_return", None, 75)):
        with pytest.raises(InputError, match="1990-04"):
            as_market(broken).at("M").select(BOTH)
    with pytest.raises(InputError, match="cannot be made monthly"):
        months.at("Q").at("M")


def test_files_meet_at_the_lower_frequency_and_never_lag_across_a_gap(read):
    cpi = pd.DataFrame({"CPIAUCSL": 100 * 1.002 ** np.arange(120)}, TRUTH.index)
    table = read(history("B", 600), cpi.drop(cpi.index[5])).table
    assert table.index.freqstr == "M"
    assert table["inflation"].isna().to_numpy().nonzero()[0].tolist() == [0, 5, 6]
    np.testing.assert_allclose(table["inflation"].dropna(), 0.002)


def test_daily_bills_are_carried_over_their_own_holidays(read):
    stocks = history("B", 100)[["stock_return"]]
    bills = pd.DataFrame({"DTB3": np.linspace(4, 5, 100)}, stocks.index)
    table = read(stocks, bills.drop(bills.index[50])).select(BOTH)
    bills.iloc[50] = bills.iloc[49]
    np.testing.assert_allclose(table["risk_free"], bills["DTB3"][:-1] / 100 / 252)


def test_recessions_may_be_true_and_false():
    flags = TRUTH["stock_return"] < 0
    assert as_market(TRUTH.assign(recession=flags)).table["recession"].sum() == flags.sum()


def test_known_at_sees_nothing_later():
    frame = TRUTH.assign(cpi=100 + np.arange(120.0) ** 1.1)
    changed = frame.copy()
    changed.iloc[59:, 2] += 5  # December 1994's index, published in January
    changed.iloc[60:, 0] *= -1
    first, second = (as_market(f).known_at("1994Q4", {"cpi": 1}) for f in (frame, changed))
    pd.testing.assert_frame_equal(first.table, second.table)
    pd.testing.assert_frame_equal(first.at("Q").table, second.at("Q").table)
    assert first.table["cpi"].iloc[-1] == frame["cpi"].iloc[58]
    assert first.known_at("1999").table.index[-1] == pd.Period("1994-12")
    with pytest.raises(InputError, match="cpi"):
        first.known_at("1993", {"cpj": 1})


def test_a_table_of_model_variables_stays_as_written(read):
    own = TRUTH.set_axis(["excess_return", "rtb"], axis=1).assign(dividend_price=-3.5)
    market = read(own)
    np.testing.assert_allclose(market.as_written().select(own.columns), own)
    np.testing.assert_allclose(market.table["dividend_price"], np.exp(-3.5))


def test_frames_and_series_are_dated_as_files_are():
    periods = TRUTH.to_period("M")
    for frame in (periods, TRUTH.tz_localize("UTC"), TRUTH.reset_index(), periods.reset_index()):
        pd.testing.assert_frame_equal(as_market(frame).select(BOTH), periods)
    annual = history("Y", 30).set_axis(range(1990, 2020))
    assert as_market(annual).table.index[0] == pd.Period("1990", "Y")
    lone = as_market(periods["stock_return"].rename(None))
    assert lone.table["stock_return"].equals(periods["stock_return"])


def test_long_simulated_series_may_run_far_into_the_future(read):
    for first, frequency in (("1900Q1", "Q"), ("2190", "Y"), ("0001-01", "M")):
        index = pd.period_range(first, periods=2000, freq=frequency, name="date")
        frame = pd.DataFrame(np.resize(TRUTH, (2000, 2)), index, BOTH)
        assert as_market(frame).select(BOTH).index.equals(index)
    quarters = frame.set_axis(pd.period_range("1900Q1", periods=2000, freq="Q", name="date"))
    assert len(read(quarters).select(BOTH, "2390Q1")) == 40


def test_dates_off_the_calendar_quarters_raise_a_warning():
    fiscal = history("Q", 40).set_axis(pd.period_range("2001Q1", periods=40, freq="Q-JAN"))
    assert "2000-04-30 stands for 2000Q2" in as_market(fiscal).audit.warnings[0]


def test_return_tables(read):
    funds = pd.DataFrame({"A": TRUTH["stock_return"], "Quiet": TRUTH["risk_free"] / 10})
    table = (100 * funds).assign(Index=np.arange(100.0, 220))
    market = read(table, reader=data.read_returns)
    np.testing.assert_allclose(market.table, funds)
    assert "prices" in market.audit.warnings[0]
    assert list(read(table, reader=data.read_returns, columns=["quiet"]).table) == ["Quiet"]
    with pytest.raises(InputError, match="prices"):
        read(table, reader=data.read_returns, columns="Index")


def test_the_sample_is_linearmodels_data_and_says_so():
    from linearmodels.datasets import french

    market, source = data.sample_market(), french.load()
    np.testing.assert_allclose(market.table["stock_return"], source["MktRF"] + source["RF"])
    assert "linearmodels" in market.audit.warnings[0]


@pytest.mark.parametrize("words", [("no", "yes"), ("Expansion", "Recession"), (False, True)])
def test_a_recession_column_in_words(read, words):
    flags = np.arange(120) % 17 < 3
    market = read(history().assign(recession=np.take(words, flags)))
    np.testing.assert_array_equal(market.select("recession")["recession"], flags)
