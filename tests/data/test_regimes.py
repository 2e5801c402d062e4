"""Built-in recession dates and users' own."""

import pandas as pd
import pytest

from stratalloc import data
from stratalloc._errors import InputError


def recessions(flags):
    return list(flags.index[flags].astype(str))


def read(folder, text):
    (folder / "regimes.csv").write_text(text.replace(" ", "\n"))
    return data.read_regimes(folder / "regimes.csv")


def test_nber_runs_from_the_month_after_a_peak_to_the_present():
    flags = data.nber_recessions()
    expected = [*pd.period_range("2008Q1", "2009Q2", freq="Q").astype(str), "2020Q1", "2020Q2"]
    assert recessions(flags["2002":]) == expected
    assert flags.index[-1] == pd.Timestamp.today().to_period("Q")
    assert recessions(data.nber_recessions("M")["2010":]) == ["2020-03", "2020-04"]


@pytest.mark.parametrize(
    "text",
    [
        "date,recession 2019Q4,0 2020Q1,1 2020Q2,1 2020Q3,0",
        "quarter,regime 2020Q3,Expansion 2020Q2,RECESSION 2020Q1,recession 2019Q4,expansion",
        "date,down 2020-02-29,False 2020-03-31,True 2020-04-30,True 2020-05-31,False",
        "peak,trough 2019-12,2020-04",
        "start,end 2020Q1,2020Q2",
    ],
)
def test_every_form_gives_the_same_quarters(tmp_path, text):
    assert recessions(read(tmp_path, text)) == ["2020Q1", "2020Q2"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,regime 2020Q1,1 2020Q2,2", "line 3.*'2' is not a regime"),
        ("date,regime 2020Q1,1 2020Q2,0 2020Q4,0", "gap in the dates after 2020Q2"),
        ("date,expansion 2020Q1,1 2020Q2,0", "marks expansions"),
        ("peak,trough 2020-04,2020-02", "line 2.*does not come after"),
        ("peak,trough 2001-03, 2007-12,2009-06", "line 2.*needs a date"),
    ],
)
def test_refusals(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)
