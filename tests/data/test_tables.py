"""The table reader: one table saved in many ways, and files that must be refused."""

import csv
import datetime
import io
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stratalloc._errors import InputError
from stratalloc.data._tables import file_settings, files, read_table
from stratalloc.data._tables.layout import series_settings

ROWS = [
    (datetime.date(2019, 12, 31), "Société A, L.P.", -1234.5),
    (datetime.date(2020, 3, 31), "Total Return Fund", 1234567.25),
    (datetime.date(2020, 6, 30), "NA", 0.75),
]


def written(folder, content, name="table.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def contents(table):
    columns = [table.require(name) for name in ("date", "fund", "amount")]
    days = table.dates(columns[0]).dt.date
    return list(zip(days, table.text(columns[1]), table.numbers(columns[2]), strict=True))


@settings(max_examples=150)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    separator=st.sampled_from(",;\t|"),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    marks=st.sampled_from([".", ".,", ",", ",."]),
    dates=st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d-%b-%y"]),
    title=st.sampled_from([[], [["Flows"]], [["As of:", "2020-06-30"], []], [list("abcde"), []]]),
    foot=st.sampled_from([[], [["Total", "", "9"]], [[], ["Source", "us"], ["Made:", "2020"]]]),
    case=st.sampled_from([str.lower, str.upper]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_every_way_of_saving_gives_one_table(
    tmp_path_factory, encoding, separator, ending, marks, dates, title, foot, case, quoting
):
    table = {46: marks[0], 44: marks[1:]}
    rows = [[day.strftime(dates), fund, f"{x:,.2f}".translate(table)] for day, fund, x in ROWS]
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=ending, quoting=quoting).writerows(
        [*title, map(case, ["Date", " Fund", "Amount "]), rows[0], [], *rows[1:], *foot]
    )
    path = written(tmp_path_factory.getbasetemp(), text.getvalue().encode(encoding))
    assert contents(read_table(path)) == ROWS


def workbook(folder, **far):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Flows")
    for row in [[], [None, "Date", "Fund", "Amount"], *([None, *row] for row in ROWS)]:
        sheet.append(row)
    for cell, value in far.items():
        sheet[cell] = value
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def test_workbook_cells_keep_their_place(tmp_path):
    assert contents(read_table(workbook(tmp_path))) == ROWS
    with pytest.raises(InputError, match="sheet 'Flows', row 4, column 'Amount': 'tbc'"):
        contents(read_table(workbook(tmp_path, D4="tbc")))
    with pytest.raises(InputError, match="row 5, column 'Amount': '#REF!'"):
        contents(read_table(workbook(tmp_path, D5="#REF!")))
    with pytest.raises(InputError, match="did you mean 'Flows'"):
        read_table(workbook(tmp_path), {"sheet": "Flow"})


def test_lines_are_counted_through_blanks_and_quoted_breaks(tmp_path):
    text = 'Title\n\ndate,note,amount\n2020-03-31,"two\nlines",1\n\n2020-06-30,,oops\n'
    table = read_table(written(tmp_path, text))
    assert table.dates("date").notna().all()
    with pytest.raises(InputError, match=r"table.csv, line 7, column 'amount': 'oops' is not a"):
        table.numbers("amount")


def test_rows_set_aside_are_recorded(tmp_path):
    text = "fund,date,nav\nA,2020-03-31,1\nBuyout total,,1\nFund,Date,NAV\nB,2020-03-31,2\nEnd\n"
    table = read_table(written(tmp_path, text))
    assert list(table.cells.index) == [2, 5]
    assert list(table.aside.index) == [(3, "total"), (4, "header"), (6, "note")]
    assert [entry[1] for entry in table.audit.entries].count("dropped") == 3
    assert len(table.audit.hashes["table.csv"]) == 64


def test_an_unnamed_column_under_a_padded_header_is_allowed(tmp_path):
    table = read_table(written(tmp_path, "date,x,\n2020-03-31,1,see memo\n2020-06-30,2,\n"))
    assert table.numbers("x").tolist() == [1, 2]


def test_a_row_of_units_and_a_stray_byte_change_nothing_else(tmp_path):
    text = "date,fund,x\n,,USD\n2020-03-31,Société,1\n".encode() + b"2020-06-30,Caf\xe9,2\n"
    table = read_table(written(tmp_path, text))
    assert table.text("fund").tolist() == ["Société", "Café"]
    assert table.numbers("x").tolist() == [1, 2]


def test_marks_that_fit_both_ways_need_a_setting(tmp_path):
    path = written(tmp_path, "date;x\n31.03.2020;1.234\n30.06.2020;500\n")
    with pytest.raises(InputError, match="decimal ="):
        read_table(path).numbers("x")
    assert read_table(path, {"decimal": ","}).numbers("x").tolist() == [1234, 500]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("date,amount\n", "no rows of data"),
        ("2020-03-31,A,1\n2020-06-30,A,2\n", "no header"),
        ("date,amount\n2020-03-31,1\n2020-06-30,1,234\n", "line 3 has more cells"),
        ('date,amount\n2020-03-31,"1\n', "line 2: a quotation mark"),
        ('d,f,x\n2020Q1,"A,1\n2020Q2,B,2\n2020Q3,C",3\n2020Q4,D,4\n', "line 2: a quotation mark"),
        ("<!DOCTYPE html><html>", "web page"),
        (b"%PDF-1.7", "PDF"),
        (b"PK\x03\x04 cut", "damaged"),
        (b"\xd0\xcf\x11\xe0 cut", "damaged"),
        (bytes(range(256)), "not readable text"),
    ],
)
def test_refusals_name_the_file_and_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"table.csv.*{cause}"):
        read_table(written(tmp_path, content))


@settings(max_examples=200)
@given(st.text('12,;\t"\n\r -.ab/', max_size=40).map(str.encode) | st.binary(max_size=30))
def test_any_bytes_give_a_table_or_a_refusal(tmp_path_factory, content):
    try:
        table = read_table(written(tmp_path_factory.getbasetemp(), content))
    except InputError as error:
        assert "table.csv" in str(error)
    else:
        assert len(table) > 0


def test_limits(tmp_path, monkeypatch):
    with (tmp_path / "big.csv").open("wb") as sparse:
        sparse.truncate(files.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 250 MB"):
        read_table(tmp_path / "big.csv")
    with pytest.raises(InputError, match="rows is over the limit"):
        read_table(written(tmp_path, "x\n" + "1\n" * files.MAX_ROWS))
    with pytest.raises(InputError, match="columns is over the limit"):
        read_table(written(tmp_path, "x," * files.MAX_COLUMNS + "\n1"))
    with pytest.raises(InputError, match="over the limit"):
        read_table(workbook(tmp_path, XFD1048576=1))
    with zipfile.ZipFile(tmp_path / "files.zip", "w") as archive:
        archive.writestr("a.csv", "")
    with pytest.raises(InputError, match="unpack it"):
        read_table(tmp_path / "files.zip")
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to"):
        read_table(workbook(tmp_path))


def test_layouts_narrow_by_kind_and_file():
    layout = {"columns": {"date": "a"}, "files": {"x*.csv": {"columns": {"nav": "b"}}}}
    assert file_settings(layout, "dir/X1.csv", "ledger") == {"columns": {"date": "a", "nav": "b"}}
    assert file_settings(layout, "y.csv", "ledger") == {"columns": {"date": "a"}}
    shared = {"signs": "calls negative", "header_row": 3, "market": {"decimal": ","}}
    assert series_settings(shared, "y.csv", "market") == {"decimal": ","}
    assert series_settings(shared, "y.csv", "regimes") == {}
    for bad, cause in (({"shet": "a"}, "'sheet'"), ({"encoding": "x"}, "encoding must be")):
        with pytest.raises(InputError, match=cause):
            file_settings(bad, "y.csv", "market")
