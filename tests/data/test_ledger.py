"""Small ledgers whose answers can be worked out in the head."""

import io
import textwrap

import numpy as np
import pandas as pd
import pytest

from stratalloc import InputError, data
from stratalloc.data._ledger import as_ledger, book, names

PLAIN = """\
date,commitment,contribution,distribution,nav,uncalled
2020-03-31,10,12,5,200,100
2020-06-30,0,8,18,210,92
2020-09-30,30,11,2,240,111
2020-12-31,5,9,23,250,107
2021-03-31,0,10,15,270,97
"""
TYPED = """\
fund,date,type,amount
A,2020-01-15,Commitment,100
A,2020-02-15,Capital call,-40
A,2020-03-31,NAV,40
A,2020-06-30,NAV,44
A,2020-08-15,Distribution,10
A,2020-09-30,NAV,38.4
"""
SIGNED = TYPED.replace("Capital call", "C").replace("Distribution", "C")


@pytest.fixture
def read(tmp_path):
    def read(*texts, strategy=None, **layout):
        paths = [tmp_path / f"{'abc'[number]}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(textwrap.dedent(text), "utf-8")
        return data.read_ledger(*paths, strategy=strategy, layout=layout)

    return read


def returns(ledger):
    rows = ledger.quarters
    gross = (rows["nav"] + rows["distribution"] - rows["contribution"]) / rows["opening_nav"]
    return {str(quarter): round(value - 1, 6) for quarter, value in gross.dropna().items()}


def audit(ledger):
    return "\n".join(sentence for _, _, sentence in ledger.audit.entries)


def without(text, column):
    return pd.read_csv(io.StringIO(text)).drop(columns=column).to_csv(index=False)


def test_the_plain_ledger(read):
    ledger = read(PLAIN)
    assert returns(ledger) == {"2020Q2": 0.1, "2020Q3": 0.1, "2020Q4": 0.1, "2021Q1": 0.1}
    first = ledger.quarters.iloc[0]
    assert first[["commitment", "contribution", "nav"]].tolist() == [10, 12, 200]
    assert first[["opening_nav", "opening_uncalled", "funds"]].isna().all()
    assert (ledger.nav, ledger.uncalled, ledger.funds) == (270, 97, None)
    assert list(ledger.audit.hashes) == ["a.csv"]


def test_until_gives_the_balances_of_that_date(read):
    earlier = read(TYPED).until("2020-08-01")
    assert (earlier.nav, earlier.uncalled, len(earlier.funds)) == (44, 60, 2)
    with pytest.raises(InputError, match="2020Q1"):
        earlier.until("2019")


def test_a_dataframe_may_be_dated_by_its_index(read):
    frame = pd.read_csv(io.StringIO(PLAIN), index_col="date", parse_dates=True).to_period("Q")
    pd.testing.assert_frame_equal(as_ledger(frame).quarters, read(PLAIN).quarters)
    assert returns(as_ledger(read(PLAIN).quarters)) == returns(read(PLAIN))


def test_a_skipped_quarter_gives_no_return(read):
    ledger = read(PLAIN.replace("2020-09-30,30,11,2,240,111\n", ""))
    assert returns(ledger) == {"2020Q2": 0.1, "2021Q1": 0.1}
    assert ledger.quarters.loc["2020Q3", ["contribution", "nav"]].isna().all()
    assert "2020Q3" in ledger.audit.warnings[0]


@pytest.mark.parametrize("cell", ["", "-", "0", "n/a"])
def test_a_placeholder_for_nav_gives_no_return(read, cell):
    assert returns(read(PLAIN.replace(",240,", f",{cell},"))) == {"2020Q2": 0.1, "2021Q1": 0.1}


def test_a_repeated_row_counts_once(read):
    ledger = read(PLAIN + "2020-06-30,0,8,18,210,92\n")
    pd.testing.assert_frame_equal(ledger.quarters, read(PLAIN).quarters)


def test_steadily_growing_flows_are_not_taken_for_totals(read):
    rows = [f"{2000 + t}Q{q},{20 + t},{10 + t},{5 + t}" for t in range(5) for q in range(1, 5)]
    lines = [f"{row},{500 + 9 * n},{100 + 10 * n}" for n, row in enumerate(rows)]
    ledger = read("\n".join([PLAIN.splitlines()[0], *lines]))
    assert ledger.quarters["contribution"].iloc[-1] == 14


def test_monthly_rows_are_summed_unless_a_month_is_missing(read):
    months = pd.period_range("2020-01", periods=12, freq="M").delete(7)
    lines = [f"{month},{n % 2},{1 + n % 2},1,{100 + n},{50 - n}" for n, month in enumerate(months)]
    ledger = read("\n".join([PLAIN.splitlines()[0], *lines]))
    assert ledger.quarters.loc["2020Q2", ["contribution", "nav"]].tolist() == [5, 105]
    assert list(returns(ledger)) == ["2020Q2", "2020Q4"]


def test_an_empty_quarter_has_no_calls(read):
    ledger = read(TYPED)
    assert ledger.quarters["contribution"].tolist() == [40, 0, 0]
    assert ledger.quarters["uncalled"].tolist() == [60, 60, 60]
    assert ledger.funds["age"].tolist() == [0, 0.25, 0.5]


def test_only_equal_and_opposite_flows_net_out(read):
    extra = "A,2020-05-05,C,-7\nA,2020-05-05,C,7\nA,2020-05-05,C,-7\nA,2020-05-05,C,3\n"
    ledger = read(SIGNED + extra)
    assert ledger.quarters.loc["2020Q2", ["contribution", "distribution"]].tolist() == [7, 3]
    assert "Before any netting: 54.00 paid in, 20.00 distributed" in audit(ledger)


@pytest.mark.parametrize(
    ("row", "uncalled"),
    [
        ("Management fee,-2", 58),
        ("Management fee outside commitment,-2", 60),
        ("Recallable distribution,5", 65),
        ("Unfunded adjustment,-10", 50),
        ("Capital call,3", 63),
        ("Capital call,-75", 0),
        ("Cost basis adjustment,-2", 60),
    ],
)
def test_what_changes_uncalled_capital(read, row, uncalled):
    assert read(f"{TYPED}A,2020-09-01,{row}\n").uncalled == uncalled


@pytest.mark.parametrize(("cell", "uncalled"), [("4", 64), ("yes", 70), ("no", 60)])
def test_a_recallable_column_is_an_amount_or_a_flag(read, cell, uncalled):
    text = TYPED.replace("amount", "amount,recallable").replace("ion,10", f"ion,10,{cell}")
    assert read(text).uncalled == uncalled


def test_a_closing_nav_among_untyped_flows_is_no_flow(read):
    flows = "fund,date,amount\nA,2020-02-15,-40\nA,2020-08-15,10\nA,2020-09-30,38.4\n"
    navs = "fund,date,nav\nA,2020-03-31,40\nA,2020-06-30,44\nA,2020-09-30,38.4\n"
    ledger = read(flows, navs)
    assert ledger.quarters["distribution"].tolist() == [0, 0, 10]
    assert np.isnan(ledger.uncalled)


def test_nav_shows_when_calls_are_positive(read):
    flipped = SIGNED.replace("C,-40", "C,40").replace("C,10", "C,-10")
    assert returns(read(flipped)) == returns(read(SIGNED)) == returns(read(TYPED))
    assert returns(read(flipped, signs="calls negative")) != returns(read(TYPED))


def test_a_renamed_fund_is_still_one_fund(read):
    text = """\
        date,fund,commitment,paid in to date,distributed to date,nav
        2020Q1,Alpha,100,50,5,60
        2020Q2,Alpha,100,55,5,71
        2020Q3,Omega,100,55,13.1,70
        """
    ledger = read(text)
    assert (returns(ledger), ledger.nav) == ({"2020Q2": 0.1, "2020Q3": 0.1}, 70)
    assert returns(read(text.replace("Omega,100", "Omega,200"))) == {"2020Q2": 0.1}


def test_an_older_fund_rolls_on_from_its_opening_balances(read):
    text = """\
        date,type,amount
        2020-03-31,NAV,200
        2020-03-31,Unfunded,100
        2020-04-10,Commitment,30
        2020-05-10,Call,8
        2020-06-30,NAV,228
        """
    assert (read(text).uncalled, returns(read(text))) == (122, {"2020Q2": 0.1})


def test_overlapping_exports_count_once(read):
    pd.testing.assert_frame_equal(read(TYPED, TYPED).quarters, read(TYPED).quarters)


def test_a_late_fund_is_carried_in_the_closing_nav(read):
    late = "B,2020-02-01,Capital call,-20\nB,2020-03-31,NAV,20\nB,2020-06-30,NAV,22\n"
    ledger = read(TYPED + late + "B,2020-07-01,Capital call,-5\nB,2020-01-01,Commitment,50\n")
    assert ledger.nav == pytest.approx(38.4 + 22 + 5)
    assert returns(ledger)["2020Q3"] == 0.1
    assert "27.00 carried" in ledger.audit.warnings[0]


def test_flows_after_the_last_nav_are_left_out(read):
    ledger = read(TYPED + "A,2020-11-01,Capital call,-5\n")
    assert (str(ledger.quarters.index[-1]), ledger.uncalled) == ("2020Q3", 60)
    assert "5.00 paid in" in ledger.audit.warnings[0]


def test_navs_from_before_the_flows_begin_give_no_return(read):
    quarters = pd.period_range("2018Q1", "2020Q3", freq="Q")
    navs = "fund,date,nav\n" + "".join(f"A,{quarter},100\n" for quarter in quarters)
    flows = "fund,date,amount\nA,2020-05-01,-5\nA,2020-08-01,10\n"
    assert list(returns(read(flows, navs))) == ["2020Q2", "2020Q3"]


def test_files_are_joined_on_the_column_they_share(read):
    funds = "Fund ID,Fund name,Strategy\n17,a,Large Buyout\n18,b,Venture\n"
    both = TYPED + TYPED.replace("A,", "B,").split("\n", 1)[1]
    assert read(both, funds).nav == 2 * read(both, funds, strategy="BUYOUT").nav == 76.8
    with pytest.raises(InputError, match="'credit'; there are Large Buyout, Venture"):
        read(both, funds, strategy="credit")


def test_amounts_per_unit_of_commitment(read):
    text = (
        "fund,date,calls,distributions,nav\nA,2020Q1,.5,0,.5\nA,2020Q2,.1,.2,.45\nA,2020Q3,.2,0,.7"
    )
    assert read(text).uncalled == pytest.approx(0.2)
    assert "per 1.00 of commitment" in read(text).audit.warnings[0]
    assert read(text, "fund,commitment\nA,1000", scaled_to=1).nav == pytest.approx(700)


def test_a_vendors_fund_size_is_not_the_commitment(read):
    text = """\
        Fund ID,Fund Size,Transaction Type,Transaction Date,Transaction Amount
        7,850,Capital Call,2020-02-01,-8000000
        7,850,Value,2020-03-31,8000000
        7,850,Value,2020-06-30,8800000
        """
    assert read(text).uncalled == 2e6


def test_a_layout_settles_columns_types_units_filters_and_currency(read):
    text = """\
        Konto,Tag,Art,Betrag,Currency,Kurs,Topf
        A,2020-02-15,Abruf,20,EUR,2,PE
        A,2020-03-31,Wert,40,USD,1,PE
        A,2020-06-30,Wert,44,USD,1,PE
        B,2020-06-30,Miete,zehn,GBP,1,RE
        """
    columns = {
        "fund": "Konto",
        "date": "Tag",
        "type": "Art",
        "amount": "Betrag",
        "exchange_rate": "Kurs",
    }
    types = {"Abruf": "call", "Wert": "nav"}
    ledger = read(text, columns=columns, types=types, unit=1000, filter={"Topf": "pe"})
    assert ledger.quarters[["contribution", "nav"]].to_numpy().tolist() == [[4e4, 4e4], [0, 44e3]]


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("Call: Management Fees", "fee"),
        ("Partnership Expenses (Outside Commitment)", "outside_fee"),
        ("Subsequent Closing Interest", "outside_fee"),
        ("Distribution - Recallable", "recallable"),
        ("Recallable Realized Gain/(Loss)", "recallable"),
        ("Temporary Return of Capital", "recallable"),
        ("Non-recallable distribution", "distribution"),
        ("interest-received", "income"),
        ("Call: interest", None),
        ("Fee rebate", None),
        ("Transfer", None),
    ],
)
def test_type_names(name, kind):
    assert names.kind_of(name) == kind


WITH_CURRENCY = TYPED.replace("\n", ",USD\n").replace("amount,USD", "amount,currency")
REFUSED = [
    *(([without(PLAIN, c)], {}, f"a.csv: .*{c} column") for c in PLAIN.split()[0].split(",")),
    ([PLAIN.replace(",18,", ",eighteen,")], {}, "line 3, column 'distribution': 'eighteen'"),
    ([PLAIN + "2020-06-30,0,8,18,999,92\n"], {}, "lines 3 and 7 .* 2020Q2"),
    ([PLAIN.replace(",240,", ",-240,")], {}, "line 4, column 'nav'"),
    ([PLAIN.replace("2020-09-30", "")], {}, "line 4, column 'date'"),
    ([TYPED + "A,2020-05-01,Swap,3\nA,2020-05-01,Lien,3\n"], {}, "line 8.*'Swap'.*'Lien'"),
    ([TYPED + "A,2020-05-01,Distribution,\n"], {}, "line 8, column 'amount'"),
    ([TYPED + "A,2020-06-30,NAV,45\n"], {}, "A has two NAVs on 2020-06-30"),
    ([WITH_CURRENCY.replace("10,USD", "10,EUR")], {}, r"more than one currency \(USD, EUR\)"),
    ([TYPED.replace("NAV", "Cost basis adjustment")], {}, "there is no NAV"),
    ([TYPED.replace("Commitment,100", "Commitment,0.0001")], {}, "different units"),
    (
        ["fund,date,amount\nA,2020-02-01,-4", "fund,date,nav\nB,2020Q1,4"],
        {},
        "'A' and the NAVs 'B'",
    ),
    ([TYPED], {"columns": {"navv": "x"}}, "did you mean 'nav'"),
    ([TYPED], {"columns": {"nav": "Worth"}}, "no column is named 'Worth'"),
    ([TYPED], {"filter": {"fund": "Z"}}, "no row has fund = Z"),
    ([TYPED], {"types": {"Swap": "swap"}}, "unknown kind of transaction"),
    ([TYPED], {"unit": -1}, "unit must be above 0"),
    ([TYPED], {"strategy": "buyout"}, "no column gives the funds' strategies"),
]


@pytest.mark.parametrize(("texts", "layout", "message"), REFUSED)
def test_a_refusal_is_one_line_with_the_cause(read, texts, layout, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(*texts, **layout)
    assert "\n" not in str(refusal.value)


def test_too_many_fund_quarters_are_refused(read, monkeypatch):
    monkeypatch.setattr(book, "MAX_FUND_QUARTERS", 2)
    with pytest.raises(InputError, match="limit of 2 fund-quarters"):
        read(TYPED)
