"""Ledgers of a whole programme, written from a simulated history, and the slips made in them."""

import numpy as np
import pandas as pd
import pytest

from stratalloc import InputError, data
from stratalloc.data._ledger import as_ledger

AMOUNTS = ["commitment", "contribution", "distribution", "nav", "uncalled"]


def programme(quarters=40, start="2005Q1"):
    table = data.synthetic_history(quarters=quarters)[0].quarters[AMOUNTS].reset_index(drop=True)
    ends = pd.period_range(start, periods=quarters, freq="Q")
    return table.assign(date=[f"{end.year}-{end.month:02}-{end.day}" for end in ends])


def sleeves(table, shares=(0.5, 0.3, 0.2)):
    parts = [
        (table[AMOUNTS] * share).assign(date=table["date"], fund=f"Sleeve {number}")
        for number, share in enumerate(shares)
    ]
    return pd.concat(parts, ignore_index=True)


def transactions(table, heading="type"):
    return table.melt(["date", "fund"], AMOUNTS, heading, "amount")


def slipped(table, column, row, value):
    return table.assign(**{column: table[column].mask(table.index == row, value)})


def assert_reads_as(written, truth):
    ledger = as_ledger(written)
    np.testing.assert_allclose(ledger.quarters[AMOUNTS], truth[AMOUNTS], atol=1e-3)
    assert np.isnan(ledger.quarters["opening_nav"].iloc[0])
    assert not ledger.audit.warnings


@pytest.mark.parametrize("start", ["1500Q1", "2000Q1"])
def test_a_history_of_five_centuries_in_each_layout(start):
    truth = programme(2000, start)
    for written in (truth, sleeves(truth), transactions(sleeves(truth))):
        assert_reads_as(written, truth)


def test_one_named_holding_may_commit_again_and_again():
    truth = slipped(programme(), "commitment", 0, 1e6)
    assert_reads_as(truth.assign(fund="Private equity"), truth)


def test_rising_flows_below_the_uncalled_balance_are_not_totals_to_date():
    ramp = np.linspace(1, 3, 40)
    truth = programme().assign(commitment=1e8 * ramp, contribution=6e7 * ramp, distribution=ramp)
    assert_reads_as(truth, truth)


def test_dates_split_in_two_or_in_mid_quarter():
    truth = programme()
    dates = pd.to_datetime(truth["date"])
    assert_reads_as(truth[AMOUNTS].assign(Year=dates.dt.year, Quarter=dates.dt.quarter), truth)
    assert_reads_as(truth.assign(date=dates - pd.Timedelta(days=45)), truth)


def test_types_under_an_unusual_heading():
    truth = programme()
    assert_reads_as(transactions(sleeves(truth), "Description"), truth)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("made", "undone"),
    [("Capital call", "Capital call reversal"), ("Commitment", "Commitment reduction")],
)
def test_a_type_that_takes_back_another(made, undone, sign):
    truth = programme()
    pair = {"date": "2010-02-03", "fund": "Sleeve 1", "type": [made, undone]}
    pair = pd.DataFrame(pair).assign(amount=[5e6, sign * 5e6])
    assert_reads_as(pd.concat([transactions(sleeves(truth)), pair]), truth)


@pytest.mark.parametrize("totals", [["All funds"], ["Total Buyout", "Whole portfolio"]])
def test_dated_totals_among_the_funds_count_once(totals):
    truth = programme()
    assert_reads_as(pd.concat([sleeves(truth), *(truth.assign(fund=t) for t in totals)]), truth)
    assert_reads_as(sleeves(truth).replace("Sleeve 1", totals[0]), truth)


def test_a_young_portfolios_blank_commitments_are_unknown():
    young = pd.concat([programme(2, "2004Q4")[:1], programme()], ignore_index=True)
    young.loc[0, ["nav", "distribution"]] = young.loc[0, "contribution"], 0
    young.loc[1, "contribution"] = young.loc[1, "nav"]
    assert as_ledger(young.assign(commitment=np.nan)).quarters["commitment"].isna().all()


def test_columns_that_are_passed_over_are_named():
    entries = as_ledger(programme().assign(fees=1.0)).audit.entries
    assert ("the ledger", "columns", "Not recognised: fees.") in entries


@pytest.mark.parametrize(
    ("column", "row", "value", "message"),
    [
        ("date", 5, "2060-06-30", "row 6, column 'date': '2060-06-30' is over 25 years"),
        ("date", 5, "0206-06-30", "row 6, column 'date': '0206-06-30' is over 25 years"),
        ("nav", 5, "3e12", "to 3,000,000,000,000 in 2006Q2"),
        ("nav", 5, "5%", "row 6, column 'nav': '5%' has a percent sign"),
    ],
)
def test_a_slip_in_one_cell_is_refused(column, row, value, message):
    with pytest.raises(InputError, match=message):
        as_ledger(slipped(programme().astype(str), column, row, value))


@pytest.mark.parametrize(
    ("column", "row", "value", "message"),
    [
        ("nav", 39, 3e6, "to 3,000,000 in 2014Q4"),
        ("uncalled", 5, -1, "negative uncalled balance is zero: 1 case (2006Q2)"),
        ("contribution", 5, -1, "negative contribution is a correction: 1 case (2006Q2)"),
    ],
)
def test_a_doubtful_cell_is_warned_of(column, row, value, message):
    assert message in as_ledger(slipped(programme(), column, row, value)).audit.warnings[0]


def test_a_quarter_that_no_fund_reports_is_warned_of():
    warnings = as_ledger(sleeves(programme().drop(5))).audit.warnings
    assert "missing NAV" in warnings[0]


def test_uncalled_in_other_units_is_refused():
    truth = programme()
    with pytest.raises(InputError, match=r"uncalled is at most .* different units"):
        as_ledger(truth.assign(uncalled=truth["uncalled"] / 1e6))
