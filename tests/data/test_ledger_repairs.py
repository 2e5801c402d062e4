"""One true history, written with a fault or an awkward convention, and read back."""

import numpy as np
import pandas as pd
import pytest

from stratalloc import InputError, data
from stratalloc._warnings import codes_of
from stratalloc.data._ledger import as_ledger, names
from tests.data import ledger_layouts as layouts
from tests.data.ledger_layouts import history

FLOWS = ["commitment", "contribution", "distribution"]
AMOUNTS = [*FLOWS, "nav", "uncalled"]
BY_FUND = [
    layouts.cumulative_panel,
    layouts.quarterly_columns,
    layouts.vendor_export,
    layouts.itemised,
    layouts.payments_in_columns,
]


def table(layout, funds):
    (only,) = layout(funds).values()
    return only.reset_index(drop=True)


def read(folder, *tables, **layout):
    paths = [folder / f"{number}.csv" for number in range(len(tables))]
    for path, written in zip(paths, tables, strict=True):
        written.to_csv(path, index=False)
    return data.read_ledger(paths, layout=layout)


def assert_books(ledger, funds, warnings=()):
    truth = funds.groupby("date")[AMOUNTS].sum()
    np.testing.assert_allclose(ledger.quarters[AMOUNTS][1:], truth[1:], rtol=1e-7, atol=0.1)
    np.testing.assert_allclose(ledger.balances, truth[["nav", "uncalled"]], rtol=1e-7)
    assert codes_of(ledger.audit.warnings) == list(warnings)


@pytest.fixture
def funds():
    return history(1, funds=8, quarters=12)


def column_of(written, funds):
    return next(column for column in written if written[column].isin(funds["fund"]).any())


def date_column(written):
    return next(column for column in written if written[column].dtype.kind == "M")


# Currencies


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("layout", [*BY_FUND, layouts.capital_account])
def test_books_are_kept_in_each_funds_currency(layout, seed, tmp_path):
    rng, funds = np.random.default_rng(seed), history(seed, funds=8, quarters=12)
    quarters = pd.period_range("2005Q1", periods=12, freq="Q")
    moves = np.exp(rng.normal(0, 0.05, (12, 3)).cumsum(axis=0) * [0, 1, 1])
    rates = pd.DataFrame(moves * [1, 1.2, 0.009], quarters, ["USD", "EUR", "JPY"]).stack()
    currency = dict(zip(funds["fund"].unique(), ["USD", "EUR", "JPY"] * 3, strict=False))

    def rate(fund, date):
        return rates[list(zip(date.dt.to_period("Q"), fund.map(currency), strict=True))].to_numpy()

    written = table(layout, funds)
    fund = written[column_of(written, funds)]
    written = written.assign(Currency=fund.map(currency))
    written["fx"] = rate(fund, written[date_column(written)])
    ledger = read(tmp_path, written, columns={"exchange_rate": "fx"})

    funds[AMOUNTS] = funds[AMOUNTS].mul(rate(funds["fund"], funds["date"]), axis=0)
    assert_books(ledger, funds)
    paid = ledger._accounts["paid_in"].groupby("fund").last()
    np.testing.assert_allclose(paid, funds.groupby("fund")["contribution"].sum(), rtol=1e-7)


EURO_FUND = pd.DataFrame(
    [
        ("2020-02-01", "Call", 40, 1.1),
        ("2020-03-31", "NAV", 40, 1.2),
        ("2020-05-01", "Call", 10, 1.3),
        ("2020-06-30", "NAV", 55, 1.5),
    ],
    columns=["date", "type", "amount", "fx"],
).assign(fund="A", currency="EUR")


@pytest.mark.parametrize(("heading", "size"), [("Commitment", 100), ("Commitment (USD)", 110)])
def test_each_flow_has_its_own_days_rate(heading, size, tmp_path):
    listed = pd.DataFrame({"fund": ["A"], heading: [size]})
    ledger = read(tmp_path, EURO_FUND, listed, columns={"exchange_rate": "fx"})
    assert ledger.quarters["contribution"].tolist() == pytest.approx([44, 13])
    assert [ledger.nav, ledger.uncalled] == pytest.approx([55 * 1.5, 50 * 1.5])


def test_a_currency_cannot_be_converted_in_one_file_and_not_in_another(tmp_path):
    flows, navs = EURO_FUND[::2], EURO_FUND[1::2].drop(columns="fx")
    with pytest.raises(InputError, match=r"EUR are converted elsewhere, but not in 1\.csv"):
        read(tmp_path, flows, navs, columns={"exchange_rate": "fx"})


@pytest.mark.parametrize("other", ["NAV (EUR)", "nav_sek", "NAV €m", "NAV in GBP", "NAV (A$)"])
def test_currencies_in_headings_are_not_added_up(other, funds):
    written = table(layouts.portfolio, funds).rename(columns={"contribution": "Calls (USD)"})
    with pytest.raises(InputError, match="more than one currency"):
        as_ledger(written.rename(columns={"nav": other}))


def test_the_currency_that_every_amount_has_is_chosen(funds):
    written = table(layouts.portfolio, funds).set_index("date")
    both = pd.concat([written["nav"].rename("NAV (EUR)") / 2, written.add_suffix(" USD")], axis=1)
    assert_books(as_ledger(both), funds)


# Recallable distributions


def with_recallable(funds, share):
    funds = funds.assign(recallable=(funds["distribution"] * share).round(2))
    funds["uncalled"] += funds.groupby("fund")["recallable"].cumsum()
    return funds[funds["fund"] != funds["fund"][0]].reset_index(drop=True)  # it is wound up


@pytest.mark.parametrize("apart", [False, True])
@pytest.mark.parametrize("shares", [[0, 0, 1, 0.3], [0, 0.8]])
@pytest.mark.parametrize("form", ["flows", "totals", "payments"])
def test_a_column_of_recallable_amounts_is_cash(form, shares, apart, funds):
    funds = with_recallable(funds, np.random.default_rng(0).choice(shares, len(funds)))
    written = funds[["fund", "date", *FLOWS, "recallable", "nav"]].copy()
    written["distribution"] -= apart * written["recallable"]
    if form == "totals":
        summed = [*FLOWS, "recallable"]
        written[summed] = written.groupby("fund")[summed].cumsum()
    elif form == "payments":
        paid = written.drop(columns="nav").assign(date=written["date"] - 40 * layouts.DAY)
        written = pd.concat([paid, written[["fund", "date", "nav"]]])
    assert_books(as_ledger(written.rename(columns={"recallable": "Recallable Dist."})), funds)


@pytest.mark.parametrize(
    ("heading", "yes", "no"),
    [
        ("Recallable?", "Y", "N"),
        ("Is Recallable", True, False),
        ("Recallable (Y/N)", "✓", ""),
        ("recallable_flag", 1.0, 0.0),
        ("Recallable", "100%", "0%"),
        ("Distribution type", "Recallable", "Non-recallable"),
        ("Subtype", "Recallable", ""),
    ],
)
def test_a_recallable_flag_in_any_spelling(heading, yes, no, funds, tmp_path):
    funds = with_recallable(funds, funds.index % 2)
    marked = funds.set_index(["fund", "date"])["recallable"] > 0
    for layout in (layouts.vendor_export, layouts.quarterly_columns)[: 1 + (heading != "Subtype")]:
        written = table(layout, funds)
        dates = written[date_column(written)] + pd.offsets.QuarterEnd(0)
        flag = marked[list(zip(written[column_of(written, funds)], dates, strict=True))].to_numpy()
        flag = flag & (written.get("Transaction Type", "Distribution") == "Distribution")
        written[heading] = np.where(flag, yes, no)
        amounts = written.select_dtypes(float).columns.difference([heading])
        written[amounts] /= 1e6
        assert_books(read(tmp_path, written, unit=1e6), funds)


def test_a_flag_beside_signed_flows_and_a_word_that_is_no_flag():
    written = EURO_FUND.assign(type=["C", "NAV", "C", "NAV"], amount=[-40, 40, 10, 33])
    written = written.assign(commitment=100, recallable=["", "", "yes", ""])
    assert as_ledger(written).uncalled == 70
    with pytest.raises(InputError, match="row 3, column 'recallable': 'maybe' is neither"):
        as_ledger(written.replace("yes", "maybe"))


@pytest.mark.parametrize(
    ("heading", "role"),
    [
        ("Non-recallable distributions", "distribution"),
        ("Distributions (incl. recallable)", "distribution"),
        ("Unfunded incl. recallable distributions", "uncalled"),
        ("Of which recallable (USD)", "recallable"),
        ("Recallable balance", None),
    ],
)
def test_headings_that_mention_recallable(heading, role):
    assert names.understand(heading).role == role


# The ragged end


@pytest.mark.parametrize("layout", BY_FUND[:3])
def test_one_early_report_gives_the_portfolio_no_return(layout, funds):
    last = funds["date"] == funds["date"].max()
    ledger = as_ledger(table(layout, funds[~last | (funds.index == funds.index[-1])]))
    assert ledger.quarters["nav"].isna().tolist() == [False] * 11 + [True]
    assert any("2007Q4" in warning and "no return" in warning for warning in ledger.audit.warnings)


@pytest.mark.parametrize("with_flows", [True, False])
@pytest.mark.parametrize("layout", BY_FUND[:3])
def test_a_rolled_forward_nav_is_a_balance_but_no_return(layout, with_flows):
    funds = history(2, funds=8, quarters=12, dispersion=0)
    last, opening = funds["date"] == funds["date"].max(), funds.groupby("fund")["nav"].shift()
    truth = (funds["gain"] / opening)[last].median()
    late = last & funds["fund"].isin(funds["fund"].unique()[1:3])
    funds.loc[late, "nav"] = funds["nav"] - funds["gain"] if with_flows else opening
    ledger = as_ledger(table(layout, funds))
    row = ledger.quarters.iloc[-1]
    gross = (row["nav"] + row["distribution"] - row["contribution"]) / row["opening_nav"]
    assert gross - 1 == pytest.approx(truth)
    assert ledger.nav == pytest.approx(funds["nav"][last].sum())
    assert "stale_nav" in codes_of(ledger.audit.warnings)


@pytest.mark.parametrize("last_nav", [0, np.nan])
@pytest.mark.parametrize("layout", BY_FUND[1:3])
def test_a_fund_just_sold_at_a_discount_leaves_nothing(layout, last_nav, funds):
    sale = funds.index[-1]
    funds.loc[sale, "distribution"] += 0.85 * funds.loc[sale, "nav"]
    funds.loc[sale, ["nav", "uncalled"]] = 0
    truth = funds[funds["date"] == funds["date"].max()][["nav", "uncalled"]].sum()
    funds.loc[sale, "nav"] = last_nav
    ledger = as_ledger(table(layout, funds))
    assert [ledger.nav, ledger.uncalled] == pytest.approx(truth.tolist())
    assert ("fund_sold" in codes_of(ledger.audit.warnings)) == np.isnan(last_nav)


@pytest.mark.parametrize(("days", "renamed"), [(5, [1]), (80, [1, 2, 3])])
@pytest.mark.parametrize("layout", BY_FUND)
def test_funds_just_renamed_count_once(layout, days, renamed, funds):
    written = table(layout, funds)
    name, dates = column_of(written, funds), written[date_column(written)]
    recent = dates > dates.max() - days * layouts.DAY
    recent &= written[name].isin(funds["fund"].unique()[renamed])
    written[name] = written[name].mask(recent, written[name].str.replace("Société", "Newco"))
    warnings = [] if layout is layouts.cumulative_panel else ["renamed_fund"] * len(renamed)
    assert_books(as_ledger(written), funds, warnings)


def test_a_flag_under_a_new_name_marks_only_that_quarters_distribution():
    written = pd.DataFrame(
        {"fund": ["Alpha", "Alpha", "Omega"], "date": ["2020Q1", "2020Q2", "2020Q3"]}
    )
    written = written.assign(
        commitment=100, nav=70, distributed=[19, 20, 25], recallable=["no", "no", "yes"]
    )
    assert as_ledger(written.assign(**{"paid in to date": [59, 60, 62]})).uncalled == 38 + 5


def test_a_fund_listed_under_both_names_on_one_date_counts_once(funds):
    written = table(layouts.cumulative_panel, funds)
    assert_books(as_ledger(pd.concat([written, written[-1:].assign(fund_name="Newco")])), funds)


# The start of a history


@pytest.mark.parametrize("markup", [0.3, 1.4, np.nan])
@pytest.mark.parametrize("layout", BY_FUND[:3])
def test_a_new_funds_commitment_counts_whatever_its_first_nav(layout, markup, funds):
    first = funds.index[funds["commitment"] > 0][-1]
    funds.loc[first, "nav"] *= markup
    written = table(layout, funds).drop(columns="initial_investment_date", errors="ignore")
    funds["nav"] = funds["nav"].fillna(funds["contribution"])
    assert_books(as_ledger(written), funds)


@pytest.mark.parametrize("layout", [layouts.cumulative_panel, layouts.portfolio_to_date])
def test_totals_to_date_are_not_the_first_quarters_flows(layout, funds):
    ledger = as_ledger(table(layout, funds).loc[lambda t: t[date_column(t)] > "2006"])
    assert ledger.quarters[FLOWS].iloc[0].isna().all()


def test_a_missing_date_is_named_with_the_return_across_it():
    written = pd.DataFrame({"date": ["2019Q3", "2019Q4", "2020Q2"], "nav": [90, 100, 98]})
    written = written.assign(fund="A", commitment=200, distributed=[0, 5, 5])
    ledger = as_ledger(written.assign(**{"paid in to date": [80, 90, 110]}))
    assert "no report for 2020Q1" in ledger.audit.warnings[0]
    assert "-20.0% over the 2 quarters to 2020Q2" in ledger.audit.warnings[0]  # -22 on 100 + 20 / 2


# Dates


@pytest.mark.parametrize("layout", [layouts.portfolio, *BY_FUND[:3]])
def test_reports_dated_on_the_next_working_day(layout, funds):
    written = table(layout, funds)
    dates = written[date := date_column(written)]
    written[date] = dates.mask(dates.dt.is_quarter_end, dates + pd.offsets.BDay(0))
    assert_books(as_ledger(written), funds)


@pytest.mark.parametrize("layout", [layouts.portfolio, layouts.cumulative_panel])
def test_a_part_quarter_is_not_a_quarter(layout, funds):
    written = table(layout, funds).replace(pd.Timestamp("2007-12-31"), pd.Timestamp("2007-11-15"))
    assert_books(as_ledger(written), funds[funds["date"] < "2007-10"], ["flows_left_out"])


def test_dates_that_all_slipped_by_a_day_are_noticed(funds):
    written = table(layouts.portfolio, funds)
    written["date"] -= layouts.DAY
    assert codes_of(as_ledger(written).audit.warnings) == ["dates_shifted"]


# Names and messages


@pytest.mark.parametrize("layout", BY_FUND)
def test_two_funds_whose_names_differ_in_punctuation(layout, funds):
    first, second = funds["fund"].unique()[1:3]
    funds = funds.replace({first: "Fund IV-A", second: "Fund IV (A)"})
    assert_books(as_ledger(table(layout, funds)), funds)


@pytest.mark.parametrize("layout", [layouts.cumulative_panel, layouts.itemised])
def test_a_clash_names_its_own_files_among_many(layout, funds, tmp_path):
    written = table(layout, funds)
    parts = [part for _, part in written.groupby(written[date_column(written)].dt.to_period("Q"))]
    rival = parts[-1][-1:].copy()
    rival[rival.select_dtypes(float).columns] += 1
    with pytest.raises(InputError, match=r"^11\.csv, line \d+ and 12\.csv, line 2"):
        read(tmp_path, *parts, rival)


def test_files_of_one_name_are_told_apart_by_their_folders(funds, tmp_path):
    paths = []
    for year, part in table(layouts.portfolio, funds).groupby(lambda row: 2005 + row // 4):
        (tmp_path / str(year)).mkdir()
        paths.append(tmp_path / str(year) / "report.csv")
        part.to_csv(paths[-1], index=False)
    assert list(data.read_ledger(paths).audit.hashes) == [
        f"{y}/report.csv" for y in (2005, 2006, 2007)
    ]


def test_a_missing_column_comes_with_the_layout_line_that_maps_it(funds, tmp_path):
    written = table(layouts.portfolio, funds).rename(columns={"distribution": "Cash back"})
    with pytest.raises(
        InputError, match=r'recognised: Cash back, Memo.* distribution = "Cash back"'
    ):
        read(tmp_path, written.assign(Memo="audited"))
    assert_books(read(tmp_path, written, columns={"distribution": "Cash back"}), funds)


# The identities


@pytest.mark.parametrize("layout", BY_FUND[:3])
def test_a_slip_in_one_nav_is_traced_to_its_line(layout, funds, tmp_path):
    name, slip = funds["fund"].iloc[-3], 10 * funds["nav"].iloc[-3]
    funds.loc[funds.index[-3], "nav"] = slip
    written = table(layout, funds)
    line = (written == slip).any(axis=1).idxmax() + 2
    (warning,) = read(tmp_path, written).audit.warnings
    assert warning.code == "unexplained_jump"
    assert "in 2007Q2" in warning
    assert str(line) in warning.split(f"{name} (0.csv, line")[1].split(")")[0]


def test_a_total_that_passes_for_a_fund_breaks_the_nav(funds):
    written = table(layouts.cumulative_panel, funds)
    last = written[written["report_date"] == written["report_date"].max()]
    stray = last[:1].assign(fund_name="Programme", **0.8 * last.sum(numeric_only=True))
    ledger = as_ledger(pd.concat([written, stray]))
    assert any(w.code == "unexplained_jump" and "Programme" in w for w in ledger.audit.warnings)


def test_a_lost_commitment_breaks_the_uncalled_balance(funds):
    written = table(layouts.portfolio, funds)
    row = written["commitment"][1:].idxmax()
    lost, written.loc[row, "commitment"] = written.loc[row, "commitment"], 0
    (warning,) = as_ledger(written).audit.warnings
    assert warning.code == "uncalled_jump"
    assert f"do not explain {lost:,.0f} of the change: the ledger, row {row + 1}" in warning
