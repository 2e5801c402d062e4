"""Publishers' files, against the same files read by plain pandas with every quirk spelled out."""

import functools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stratalloc import data
from stratalloc._errors import InputError


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "data"


@pytest.fixture(scope="module")
def read(folder):
    return functools.cache(lambda *names: data.read_market([folder / name for name in names]))


def span(table):
    return str(table.index[0]), str(table.index[-1])


@pytest.mark.parametrize(
    ("name", "first", "last"),
    [
        ("french_factors_2022.csv", "1926-07", "2022-07"),
        ("french_5_factors_2026.csv", "1963-07", "2026-02"),
        ("french_factors_2025_no_preamble.csv", "1926-07", "2025-10"),
    ],
)
def test_french(folder, read, name, first, last):
    rows = [line.split(",") for line in (folder / name).read_text().splitlines()]
    months, years = (
        np.array(
            [row for row in rows if row[0].strip().isdigit() and len(row[0].strip()) == n], float
        )
        for n in (6, 4)
    )
    table = read(name).select(["stock_return", "risk_free", "SMB"])
    assert span(table) == (first, last)
    assert_allclose(
        100 * table.T, [months[:, 1] + months[:, -1], months[:, -1], months[:, 2]], atol=1e-12
    )
    # French compounds unrounded months, so his years differ from ours by rounding alone.
    annual = read(name).at("Y").select("stock_return")["stock_return"]
    assert_allclose(100 * annual, years[:, 1] + years[:, -1], atol=0.07)


@pytest.mark.parametrize(
    ("name", "stock", "price", "dividend"),
    [
        ("goyal_welch_2024.xlsx", "CRSP_SPvw", "Index", "D12"),
        ("goyal_welch_zafirov_2023.xlsx", "ret", "price", "d12"),
        ("goyal_welch_2022_monthly.csv", "CRSP_SPvw", "Index", "D12"),
    ],
)
def test_goyal_welch(folder, read, name, stock, price, dividend):
    if name.endswith("csv"):
        sheets = {"Monthly": pd.read_csv(folder / name, thousands=",")}
    else:
        sheets = pd.read_excel(folder / name, ["Monthly", "Quarterly", "Annual"], engine="calamine")
    ours = [
        "stock_return",
        "risk_free",
        "bond_return",
        "inflation",
        "bill_yield",
        "bond_yield",
        "b/m",
    ]
    theirs = [stock, "Rfree", "ltr", "infl", "tbl", "lty", "b/m"]
    for title, sheet in sheets.items():
        table = read(name).at(title[0]).table
        assert table.index[0].start_time == pd.Timestamp("1871-01-01")
        assert_allclose(table[ours], sheet[theirs])
        assert_allclose(table["dividend_price"], sheet[dividend] / sheet[price])
    assert span(read(name).select(ours))[0] == "1926-01"
    assert "long-term" in read(name).bond


def test_a_file_given_for_one_series_outranks_a_compendium(read):
    market = read("goyal_welch_2024.xlsx", "fred_gs5.csv").at("Q")
    assert market.bond_maturity == 5
    assert "bond_return" not in market.table
    assert market.table.loc["1953Q2", "bond_yield"] == pytest.approx(0.0294)
    assert "cay" in market.table
    with pytest.raises(InputError, match=r"disagree on .* first 19"):
        read("french_factors_2022.csv", "french_factors_2025_no_preamble.csv")


def test_shiller_monthly(folder, read):
    sheet = pd.read_excel(folder / "shiller_ie_data.xls", "Data", header=7, engine="calamine")[:-1]
    table = read("shiller_ie_data.xls").table
    assert table.index.equals(pd.period_range("1871-01", "2024-09", freq="M"))
    assert_allclose(table[["price", "dividend", "cpi"]], sheet[["P", "D", "CPI"]].astype(float))
    assert_allclose(100 * table["bond_yield"], sheet["Rate GS10"].astype(float))
    real = ((1 + table["stock_return"]) / (1 + table["inflation"])).dropna()
    his = sheet.iloc[:, 9].astype(float).pct_change()[1 : len(real) + 1]  # real total return price
    assert_allclose(real - 1, his, atol=1e-9)
    assert "average" in read("shiller_ie_data.xls").audit.warnings[0]


def test_shiller_annual(folder, read):
    path = folder / "shiller_annual_chapt26.xlsx"
    sheet = pd.read_excel(path, "Data", header=None, skiprows=8, nrows=141, engine="calamine")
    table = read(path.name).select(["stock_return", "risk_free", "inflation", "bond_yield"])
    assert span(table) == ("1871", "2011")
    real = (1 + table[["stock_return", "risk_free"]]).div(1 + table["inflation"], axis=0)
    assert_allclose(real["stock_return"] - 1, sheet[15].astype(float), atol=1e-6)  # his own columns
    assert_allclose(real["risk_free"], sheet[7].astype(float), atol=1e-6)
    assert_allclose(100 * table["bond_yield"][:-1], sheet[5][1:])


@pytest.mark.parametrize(
    ("code", "column", "scale"),
    [
        ("usrec", "recession", 1),
        ("cpiaucsl", "cpi", 1),
        ("tb3ms", "bill_yield", 100),
        ("gs5", "bond_yield", 100),
        ("clf16ov", "labor_force", 1),
        ("jtsjol", "job_openings", 1),
    ],
)
def test_fred(folder, read, code, column, scale):
    theirs = pd.read_csv(folder / f"fred_{code}.csv", index_col=0, parse_dates=True).to_period("M")
    table = read(f"fred_{code}.csv").table
    assert table.index.equals(theirs.index)
    assert_allclose(scale * table[column], theirs[code.upper()])


def test_a_blank_month_of_prices_is_named(read):
    with pytest.raises(InputError, match=r"fred_cpiaucsl.csv.*blank at 2025-10"):
        read("fred_cpiaucsl.csv").select("inflation")


def test_vacancies(folder, read):
    md = pd.read_csv(folder / "fred_md.csv", skiprows=[1])
    barnichon = pd.read_csv(folder / "barnichon_composite_hwi.csv", header=7)["V/LF"]
    long = pd.read_csv(folder / "petrosky_nadeau_zhang_historical.csv", header=4)["Vacancy Rates"]
    for name, theirs, first in (
        ("fred_md.csv", 100 * md["HWI"] / md["CLF16OV"], "1959-01"),
        ("barnichon_composite_hwi.csv", barnichon, "1951-01"),
        ("petrosky_nadeau_zhang_historical.csv", long, "1919-01"),
    ):
        ours = read(name).select("vacancy_rate")
        assert span(ours)[0] == first
        assert_allclose(ours["vacancy_rate"], theirs.dropna())
    table = read("fred_md.csv").table
    assert_allclose(100 * table[["bond_yield", "dividend_price"]], md[["GS5", "S&P div yield"]])
    jolts = read("fred_jtsjol.csv", "fred_clf16ov.csv").table
    assert jolts.loc["2025-02", "vacancy_rate"] == pytest.approx(100 * 7568 / 170359)


def test_edhec(folder):
    path = folder / "edhec_hedge_fund_indices.csv"
    table = data.read_returns(path).table
    assert span(table) == ("1997-01", "2018-11")
    assert_allclose(100 * table, pd.read_csv(path, index_col=0))


def test_three_records_of_recessions_agree(folder, read):
    usrec = read("fred_usrec.csv").table["recession"]["1855":]
    assert_allclose(data.nber_recessions("M")[: usrec.index[-1]], usrec)
    for name in ("fred_usrec.csv", "nber_cycle_dates.csv"):
        ours = data.read_regimes(folder / name).loc["1855Q1":"2024Q1"]
        assert ours.equals(data.nber_recessions().loc[:"2024Q1"])
