"""Each holding's totals, and the short or sparse histories that only a forecast can use."""

import io

import numpy as np
import pandas as pd
import pytest

from stratalloc import InputError, data, estimation
from stratalloc.data._ledger import as_ledger

TOTALS = ["committed", "paid_in", "distributed"]
STATEMENTS = """\
fund,strategy,vintage,date,commitment,paid in to date,distributed to date,nav
Old,Buyout,2015,2020-03-31,100,60,20,70
Old,Buyout,2015,2020-06-30,100,65,20,77
Old,Buyout,2015,2020-12-31,100,80,35,85
New,Venture,2020,2020-06-30,50,5,0,5
New,Venture,2020,2020-12-31,50,15,0,16
"""
ONE_STATEMENT = """\
fund,as of,vintage,commitment,paid in,nav
A,2024-12-31,2018,100,90,120
B,2024-12-31,2023,50,10,9
"""


def read(text):
    return as_ledger(pd.read_csv(io.StringIO(text)), any_history=True)


def test_totals_span_a_missing_report_and_balances_are_carried_over_it():
    old = read(STATEMENTS)._accounts.loc["Old"]
    np.testing.assert_array_equal(old["paid_in"], [60, 65, np.nan, 80])
    np.testing.assert_array_equal(old["nav"], [70, 77, np.nan, 85])
    assert old["continues"].tolist() == [False, True, True, True]
    assert old["carried_nav"].tolist() == [70, 77, 77, 85]
    assert old["carried_uncalled"].tolist() == [40, 35, 35, 20]
    assert set(old["strategy"]) == {"Buyout"}


def test_a_new_fund_continues_from_zero():
    first = read(STATEMENTS)._accounts.loc["New"].iloc[0]
    assert first[[*TOTALS, "age", "continues"]].tolist() == [50, 5, 0, 0, True]


def test_accounts_are_cut_with_the_ledger():
    early = read("\n".join(line for line in STATEMENTS.splitlines() if "12-31" not in line))
    pd.testing.assert_frame_equal(read(STATEMENTS).until("2020Q2")._accounts, early._accounts)


def test_a_portfolios_totals_are_one_holding():
    ledger = data.synthetic_history(quarters=8)[0]
    accounts = ledger._accounts.loc["portfolio"]
    np.testing.assert_allclose(accounts["paid_in"].diff()[1:], ledger.quarters["contribution"][1:])
    assert accounts["carried_nav"].iloc[-1] == ledger.nav


def test_one_statement_gives_balances_and_ages():
    ledger = read(ONE_STATEMENT)
    assert (ledger.nav, ledger.uncalled) == (129, 50)
    assert ledger._accounts["age"].tolist() == [6.375, 1.375]  # from the middle of the vintage
    assert not ledger._accounts["continues"].any()


def test_a_blank_paid_in_beside_a_nav_is_unknown_rather_than_zero():
    ledger = read(ONE_STATEMENT.replace("50,10,9", "50,,9"))
    assert (ledger.nav, ledger.uncalled) == (129, 10)
    assert "left out of the uncalled balance: 1 fund (B)" in ledger.audit.warnings[0]


def test_a_blank_nav_in_one_statement_is_warned_of():
    ledger = read(ONE_STATEMENT.replace("50,10,9", "50,10,"))
    assert (ledger.nav, ledger.uncalled) == (120, 50)
    assert "blank NAV adds nothing to the NAV: 1 fund (B)" in ledger.audit.warnings[0]


def test_a_ledger_is_synthetic_if_every_funds_name_says_so():
    one = ONE_STATEMENT.replace("A,", "Synthetic A,")
    assert not read(one).audit.synthetic
    audit = read(one.replace("B,", "Synthetic B,")).audit
    assert audit.synthetic
    assert [warning.code for warning in audit.warnings] == ["synthetic_data"]


def test_half_yearly_flows_are_totals_and_no_quarters_flows():
    ledger = read(
        "date,commitment,contribution,distribution,nav,uncalled\n"
        "2020-06-30,10,12,5,200,100\n2020-12-31,0,8,18,198,92\n2021-06-30,30,11,2,213,111\n"
    )
    reported = ledger._accounts.dropna(subset="nav")
    assert reported["paid_in"].diff().tolist()[1:] == [8, 11]
    assert reported["continues"].tolist() == [False, True, True]
    assert ledger.quarters["contribution"].isna().all()


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (ONE_STATEMENT, "snapshot has no dynamics"),
        (
            ONE_STATEMENT.replace("as of,", "").replace("2024-12-31,", ""),
            "no column gives the date",
        ),
        (STATEMENTS.replace("Old,Buyout,2015,2020-03-31,100,60,20,70\n", ""), "2 quarters apart"),
    ],
)
def test_the_commitment_model_refuses_what_has_no_quarterly_returns(text, reason):
    ledger = read(text)
    with pytest.raises(InputError, match=reason):
        estimation.CommitmentModel(ledger)


@pytest.mark.parametrize(
    "text",
    [
        "Description,Year,Committed,Paid in,NAV at 31 Dec 2024\nA,2018,100,90,120\nB,2023,50,10,9",
        "fund,date,VY,commitment,unfunded,nav\nA,2024Q4,2018,100,10,120\nB,2024Q4,2023,50,40,9",
        "fund,vintage,date,type,amount\nA,2018,2018Q2,Commitment,100\nA,2018,2019Q1,Call,90\n"
        "B,2023,2023Q2,Commitment,50\nB,2023,2024Q1,Call,10\nA,2018,2024Q4,NAV,120\n"
        "B,2023,2024Q4,NAV,9",
    ],
)
def test_one_statement_in_other_forms(text):
    pd.testing.assert_frame_equal(
        read(text)._accounts.drop(columns="distributed"),
        read(ONE_STATEMENT)._accounts.drop(columns="distributed"),
    )


def test_yearly_statements_may_be_dated_by_the_year_alone():
    ledger = read(
        "fund,year,commitment,cum paid in,distributed,nav\nA,2020,9,4,0,4\nA,2021,9,6,1,7"
    )
    assert ledger._accounts["paid_in"].dropna().index.tolist() == [
        ("A", pd.Period(f"{year}Q4")) for year in (2020, 2021)
    ]


def test_a_row_with_no_name_is_refused_unless_it_is_a_total():
    with pytest.raises(InputError, match="row 6: the fund is not named"):
        read(STATEMENTS + ",,,2020-12-31,70,30,2,31\n")


def test_the_subtotal_of_one_fund_is_left_out():
    assert read(STATEMENTS + "Venture,,,2020-12-31,50,15,0,16\n").nav == 101


@pytest.mark.parametrize("name", ["Subtotal Buyout", "Total", "Buyout funds", ""])
def test_a_subtotal_on_one_date_is_left_out(name):
    ledger = read(STATEMENTS + f"{name},,,2020-12-31,150,95,35,101\n")
    assert ledger.nav == 101


def test_a_fund_that_is_only_named_like_a_total_is_kept():
    assert read(STATEMENTS.replace("New", "Total Return Partners")).nav == 101


def test_names_that_differ_by_a_hyphen_on_one_date_are_two_holdings():
    ledger = read(STATEMENTS.replace("New", "Old -"))
    assert set(ledger.funds.index.unique("fund")) == {"Old", "Old -"}
    assert ledger.nav == 101
