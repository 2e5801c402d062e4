"""The frame that all reports share keeps users' text as text."""

import csv
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest

from stratalloc import reports
from stratalloc._table import Table
from stratalloc.reports._chart import Chart
from stratalloc.reports._report import Headline, Section

NAMES = ["<script>alert(1)</script>", "=SUM(A1)", "+1", "@cmd", "$x^$ Fonds Général", "a\x07b"]


@pytest.fixture(scope="module")
def report():
    frame = pd.DataFrame({NAMES[1]: [-1.5] * len(NAMES)}, pd.Index(NAMES, name="fund"))

    def draw(axes):
        for name in NAMES[:5]:
            axes.plot([0, 1], label=name)

    blocks = [
        NAMES[0],
        Table("funds", NAMES[0], frame),
        Chart("lines", *NAMES[:2], draw, *NAMES[3:5]),
    ]
    words = NAMES[0]
    return reports.Report(
        words, words, [words], [Headline(*[words] * 3)], [words], [Section(words, blocks)]
    )


def test_names_stay_text_in_the_page_the_csv_and_the_workbook(report, tmp_path):
    reports.write(report, tmp_path)
    assert "<script" not in (tmp_path / "report.html").read_text("utf-8")
    with (tmp_path / "funds.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.reader(file))
    assert rows[0] == ["fund", "'=SUM(A1)"]
    assert [row[0] for row in rows[2:6]] == ["'=SUM(A1)", "'+1", "'@cmd", NAMES[4]]
    assert rows[1][1] == "-1.5"
    sheet = openpyxl.load_workbook(tmp_path / "tables.xlsx")["funds"]
    assert {cell.data_type for cell in (*sheet["A"], sheet["B1"])} == {"s"}
    assert (sheet["A3"].value, sheet["B3"].value) == ("=SUM(A1)", -1.5)


def test_each_piece_stands_alone_and_displays_in_a_notebook(report, tmp_path):
    report.charts["lines"].save(tmp_path / "lines.png")
    assert (tmp_path / "lines.png").read_bytes().startswith(b"\x89PNG")
    for piece in (report, report.charts["lines"], report.tables["funds"]):
        assert "<script" not in piece._repr_html_()
        assert "script" in piece._repr_html_()


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("name", "shown"), [("caf\udce9", None), ("a\x1b\ufffe--b", None), ("日本株", "日本株")]
)
def test_a_chart_with_an_unusual_name_is_a_sound_picture(name, shown, tmp_path):
    def draw(axes):
        axes.barh([name, "bonds"], [1, 2], label=name)

    Chart("bars", name, name, draw, name, name).save(tmp_path / "bars.svg")
    texts = ElementTree.parse(tmp_path / "bars.svg").findall(".//{*}text")
    assert [text.text for text in texts].count(shown) == (4 if shown else 0)
