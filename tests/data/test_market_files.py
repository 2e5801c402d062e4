"""Synthetic market files in awkward forms, each of which must give the plain file's values."""

import io
import re
import struct
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from stratalloc import InputError, data
from stratalloc._warnings import codes_of
from stratalloc.data._tables import read_table

BOTH = ["stock_return", "risk_free"]
RNG = np.random.default_rng(0)
TRUTH = pd.DataFrame(
    {"stock_return": RNG.normal(0.007, 0.04, 72), "risk_free": RNG.uniform(0.002, 0.004, 72)},
    pd.period_range("2001-01", periods=72, freq="M", name="date"),
)
ENDS, STARTS = (TRUTH.index.to_timestamp(how=side).normalize() for side in ("end", "start"))
LONG = TRUTH.melt(ignore_index=False, var_name="series").reset_index()
US = data.sample_market().table


@pytest.fixture
def save(tmp_path):
    def write(content, name="m.csv"):
        if isinstance(content, pd.DataFrame | pd.Series):
            content = content.to_csv(index=not isinstance(content.index, pd.RangeIndex))
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def is_truth(market, truth=TRUTH):
    pd.testing.assert_frame_equal(market.select(BOTH), truth)
    assert market.audit.warnings == []


def zipped(parts):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return content.getvalue()


def saved(book):
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize("seed", range(3))
def test_a_long_table_is_read_as_it_is(save, seed):
    rows = LONG.sample(frac=1, random_state=seed, ignore_index=True).assign(source="vendor")
    bills = rows["series"] == "risk_free"
    starts, ends = (rows["date"].dt.to_timestamp(how=side).dt.date for side in ("start", "end"))
    is_truth(data.read_market(save(rows.assign(date=starts.where(bills, ends)))))
    is_truth(data.read_market(rows))
    assert_allclose(data.read_returns(save(rows)).select(BOTH), TRUTH)


def test_a_fault_in_a_long_table_is_named_by_its_own_line(save):
    spoilt = LONG.astype({"value": object})
    spoilt.loc[100, "value"] = "tbc"
    with pytest.raises(InputError, match="line 102, column 'risk_free': 'tbc'"):
        data.read_market(save(spoilt))
    with pytest.raises(
        InputError, match="duplicate date 2001-02 for 'stock_return', on lines 3, 146"
    ):
        data.read_market(save(pd.concat([LONG, LONG[1:2]], ignore_index=True)))
    with pytest.raises(InputError, match="'risk_free' is not monthly"):
        data.read_market(save(LONG.iloc[[*range(72), *range(74, 144, 3)]].reset_index(drop=True)))


def test_a_filter_chooses_rows_and_is_never_ignored(save):
    path = save(pd.concat([(2 * TRUTH).assign(plan="A+"), TRUTH.assign(plan="A")]))
    is_truth(data.read_market(path, layout={"filter": {"Plan": "A"}}))
    assert_allclose(data.read_returns(path, BOTH, {"filter": {"plan": "A+"}}).table, 2 * TRUTH)
    for layout, cause in (
        (None, r'"plan" = "A\+" under \[filter\]'),
        ({"filter": {"plan": "B"}}, "no row has plan = B"),
        ({"filter": {"country": "A"}}, "no column 'country'"),
    ):
        with pytest.raises(InputError, match=cause):
            data.read_market(path, layout=layout)
    flags = pd.concat([TRUTH[[]].assign(iso=iso, recession=n) for n, iso in enumerate("XY")])
    assert not data.read_regimes(save(flags), {"filter": {"iso": "X"}}).any()


@pytest.mark.parametrize(
    "layout",
    [
        {"sheet": "Data"},
        {"bond_maturity": 5},
        {"files": {"other*.csv": {"decimal": ","}}},
        {"unit": 100, "decimal": "."},
        {"frequency": "monthly", "market": {}},
    ],
)
def test_a_setting_that_does_nothing_is_pointed_out(save, layout):
    (warning,) = data.read_market(save(TRUTH), layout=layout).audit.warnings
    assert warning.code == "layout_unused" and next(iter(layout)) in warning


def test_units_apply_to_any_column_and_to_that_one_alone(save):
    table = TRUTH.assign(**{"spread+": 150.0, "spread": 1.5})
    market = data.read_market(save(table), layout={"units": {"spread+": "basis points"}})
    assert market.table[["spread+", "spread"]].iloc[0].tolist() == [0.015, 1.5]


@pytest.mark.parametrize(
    "footer",
    [
        "2001-2006,0.08,0.03\n2004-2006,0.1,0.04\n",
        ",,\nArithmetic Average,,\n2001-2006,0.08,0.03\n,,\nGeometric,,\n2001-2006,0.07,0.03\n",
        "Annualised,0.08,0.03\nBest,0.1,0.004\n",
        "5 yr,0.08,0.03\n",
        "\n,0.007,0.003\n",
    ],
)
def test_figures_under_the_series_are_set_aside(save, footer):
    is_truth(data.read_market(save(TRUTH.to_csv() + footer)))


def test_a_mistyped_last_date_is_no_footer(save):
    with pytest.raises(InputError, match="line 74, column 'date': '2OO7-01'"):
        data.read_market(save(TRUTH.to_csv() + "2OO7-01,0.01,0.003\n"))


@pytest.mark.parametrize(
    ("dates", "extra", "kept"),
    [
        (ENDS, "2007-01-05", 72),
        (ENDS, "2007-01-24", 72),
        (ENDS, "2000-12-11", 72),
        (pd.date_range("2001", periods=72, freq="BME"), "2007-01-30", 73),
        (STARTS, "2006-12-14", 71),
        (STARTS, "2007-01-02", 73),
    ],
)
def test_part_of_a_month_is_not_a_month(save, dates, extra, kept):
    table = pd.concat([TRUTH.set_axis(dates), TRUTH[:1].set_axis(pd.DatetimeIndex([extra]))])
    read = data.read_market(save(table.rename_axis("date"))).select(BOTH)
    assert len(read) == kept
    assert_allclose(read[:71], TRUTH[:71])


@pytest.mark.parametrize(
    ("dates", "zone", "saved_in"),
    [
        (STARTS, "Europe/Paris", "UTC"),
        (STARTS, "Europe/London", "UTC"),
        (STARTS, "America/New_York", "UTC"),
        (STARTS, "Asia/Tokyo", "Asia/Tokyo"),
        (STARTS, "UTC", "America/New_York"),
        (ENDS, "Asia/Tokyo", "UTC"),
        (ENDS + pd.Timedelta("16h"), "America/New_York", "UTC"),
        (ENDS + pd.Timedelta("23:59:59"), "America/Chicago", "UTC"),
    ],
)
def test_a_change_of_time_zone_moves_no_row(save, dates, zone, saved_in):
    table = TRUTH.set_axis(dates.tz_localize(zone).tz_convert(saved_in))
    for source in (table, save(table)):
        pd.testing.assert_frame_equal(data.read_market(source).select(BOTH), TRUTH)


def test_a_time_zone_that_the_dates_cannot_show_is_asked_for(save):
    path = save(TRUTH.set_axis(STARTS.tz_localize("Asia/Tokyo").tz_convert("UTC")))
    assert codes_of(data.read_market(path).audit.warnings) == ["dates_shifted"]
    is_truth(data.read_market(path, layout={"time_zone": "Asia/Tokyo"}))
    days = pd.bdate_range("2001", periods=72, name="date")  # here the weekends show it
    daily = (TRUTH / [4, 21]).set_axis(days.tz_localize("Asia/Tokyo").tz_convert("UTC"))
    assert data.read_market(save(daily)).table.index.equals(days.to_period("D"))


@pytest.mark.parametrize("formatted", [True, False])
def test_dates_may_count_from_1904(save, formatted):
    serials = (ENDS - pd.Timestamp("1904-01-01")).days
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    for row in [
        ["date", *BOTH],
        *zip(ENDS.date if formatted else serials, *TRUTH.T.values, strict=True),
    ]:
        book.active.append(list(row))
    is_truth(data.read_market(save(saved(book), "m.xlsx")))
    exported = save(TRUTH.set_axis(serials.rename("date")))
    with pytest.raises(InputError, match="date_system = 1904"):
        data.read_market(exported)
    is_truth(data.read_market(exported, layout={"date_system": 1904}))


def test_a_zip_of_one_table_is_that_table(save):
    parts = {"folder/m.CSV": TRUTH.to_csv(), "__MACOSX/._m.CSV": "x", "README.txt": "Hello"}
    is_truth(data.read_market(save(zipped(parts), "m.zip")))
    with pytest.raises(InputError, match=r"m\.zip.*holds folder/m.CSV, b.csv; unpack it"):
        data.read_market(save(zipped(parts | {"b.csv": "x"}), "m.zip"))


def test_the_oldest_xls_files_open(save):
    """Excel 2's records, from the OpenOffice description of the format, with dates from 1904."""

    def record(code, body):
        return struct.pack("<HH", code, len(body)) + body

    cells = [
        record(4, struct.pack("<HH3xB", 0, column, len(text)) + text.encode())
        for column, text in enumerate(["date", *BOTH])
    ]
    rows = np.column_stack([(ENDS - pd.Timestamp("1904-01-01")).days, TRUTH])
    cells += [record(3, struct.pack("<HH3xd", r + 1, c, x)) for (r, c), x in np.ndenumerate(rows)]
    opening = record(9, struct.pack("<HH", 2, 16)) + record(0x22, struct.pack("<H", 1))
    is_truth(data.read_market(save(opening + b"".join(cells) + record(10, b""), "m.xls")))


SPELLINGS = {
    "prefixed": lambda x: re.sub(rb"<(/?)(?=[a-z])", rb"<\1x:", x).replace(b"xmlns=", b"xmlns:x="),
    "stale extent": lambda x: x.replace(b"A1:XFD1048576", b"A1:B2"),
    "single quotes": lambda x: x.replace(b'"', b"'"),
    "place last": lambda x: re.sub(rb'<c (r="\w+") (t="\w+")', rb"<c\n\2 \1", x),
    "indented": lambda x: x.replace(b"><", b">\n  <"),
    "no places": lambda x: re.sub(rb'<c r="XFD\d+"', b"<c/>" * 999 + b"<c", x),
    "UTF-16": lambda x: x.decode().encode("utf-16"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_far_cell_is_refused_however_it_is_written(save, spelling, monkeypatch):
    monkeypatch.setattr("python_calamine.CalamineWorkbook", None)  # it must never be reached
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "date", 1
    with zipfile.ZipFile(io.BytesIO(saved(book))) as package:
        parts = {name: package.read(name) for name in package.namelist()}
    parts["xl/elsewhere"] = SPELLINGS[spelling](parts.pop("xl/worksheets/sheet1.xml"))
    with pytest.raises(InputError, match=r"m\.xlsx.*over the limit"):
        read_table(save(zipped(parts), "m.xlsx"))


def test_a_far_cell_counts_in_opendocument_too_but_far_formatting_never_does(save):
    cell = '<t:table-cell o:value-type="float" t:number-columns-repeated="1000"/>'
    page = f'<t:table><t:table-row t:number-rows-repeated="900000">{cell}</t:table-row></t:table>'
    with pytest.raises(InputError, match="over the limit"):
        read_table(save(zipped({"content.xml": page}), "m.ods"))
    book = openpyxl.Workbook()
    for row in (["date", "x"], ["2020-03-31", 1]):
        book.active.append(row)
    book.active["XFD1048576"].number_format = "0.0"
    assert len(read_table(save(saved(book), "m.xlsx"))) == 1


def yahoo(returns, paid=0.0):
    close = 100 * (1 + returns).cumprod()
    return pd.DataFrame({"Close": close, "Adj Close": close * (1 + paid) ** np.arange(len(close))})


def test_an_index_without_dividends_is_pointed_out():
    def codes(table, **options):
        return codes_of(data.read_market(table, **options).audit.warnings)

    stocks = US["stock_return"]["1990":]
    assert codes(yahoo(TRUTH["stock_return"])) == ["no_dividends"]
    assert codes(yahoo(TRUTH["stock_return"], paid=0.002)) == []
    assert codes(yahoo(TRUTH["stock_return"]), layout={"kinds": {"Adj Close": "total"}}) == []
    assert codes(yahoo(stocks)) == []  # a total-return index, as the comparison shows
    for short in (stocks - 0.023 / 12, (stocks - 0.023 / 12).rename("US equity")):
        (warning,) = data.read_market(short).audit.warnings
        assert warning.code == "no_dividends" and "2.3 points" in warning
    assert codes(stocks.rename("excess_return")) == ["roles_assumed"]
    assert codes(stocks.shift()) == ["dates_shifted"]


@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize("first", ["1950", "1995", "2005"])
def test_a_yearly_us_bill_rate_is_converted_in_any_era(first, scale):
    truth = data.sample_market().at("Q").select(BOTH, first)
    market = data.read_market(truth.assign(risk_free=scale * ((1 + truth["risk_free"]) ** 4 - 1)))
    assert_allclose(market.select(BOTH), truth, atol=1e-12)
    assert codes_of(market.audit.warnings) == ["doubtful_units"]
    is_truth(data.read_market(truth), truth)


def test_bills_are_checked_in_the_years_since_the_sample_too(real_files):
    quarters = data.read_market(real_files / "goyal_welch_2022_monthly.csv").at("Q")
    truth = quarters.select([*BOTH, "bill_yield"], "2010")
    market = data.read_market(truth[["stock_return", "bill_yield"]].set_axis(BOTH, axis=1))
    assert 4 * (market.table["risk_free"] - truth["risk_free"]).mean() == pytest.approx(
        0, abs=0.002
    )


def test_inflation_is_not_read_as_a_price_index():
    with pytest.raises(InputError, match="head it inflation"):
        data.read_market(TRUTH.assign(CPI=100 * TRUTH["risk_free"])).select("inflation")


def test_a_bill_far_above_the_us_one_is_doubted_but_kept():
    quarters = TRUTH.set_axis(pd.period_range("2000Q1", periods=72, freq="Q", name="date"))
    market = data.read_market(quarters.assign(risk_free=0.019))
    assert "7.6% a year" in market.audit.warnings[0]
    assert_allclose(market.table["risk_free"], 0.019)


def test_a_missing_column_comes_with_the_lines_that_would_map_it(save):
    table = TRUTH.set_axis(["stock_return", "Geldmarkt"], axis=1).assign(Fund=TRUTH["stock_return"])
    market = data.read_market(save(table), save(TRUTH[[]].assign(cpi=100.0), "b.csv"))
    with pytest.raises(InputError, match=r'\[columns\].*risk_free = "Geldmarkt" \(in m\.csv\)$'):
        market.select(BOTH)


def test_files_of_one_name_are_told_apart_by_their_folders(save, tmp_path):
    for folder in "ab":
        (tmp_path / folder).mkdir()
    stocks = save(TRUTH[["stock_return"]], "a/m.csv")
    bills = save(TRUTH[["risk_free"]].drop(TRUTH.index[5]), "b/m.csv")
    market = data.read_market(stocks, bills)
    assert list(market.audit.hashes) == ["a/m.csv", "b/m.csv"]
    with pytest.raises(InputError, match=r"^b/m\.csv: a gap"):
        market.select(BOTH)
