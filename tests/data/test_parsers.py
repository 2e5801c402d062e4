"""The number and date parsers, against values written out in each convention and against noise."""

import datetime
import math
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stratalloc._errors import InputError
from stratalloc.data._tables import clip, parse_period
from stratalloc.data._tables.dates import is_date, parse_dates
from stratalloc.data._tables.numbers import CellError, is_number, parse_numbers

DAYS = st.dates(datetime.date(1930, 1, 1), datetime.date(2099, 12, 31))
MARKS = [(".", ""), (".", ","), (".", "'"), (".", " "), (",", "."), (",", ""), (",", "\u202f")]


@given(
    st.lists(st.integers(-(10**13), 10**13), min_size=1, max_size=8),
    st.sampled_from(MARKS),
    st.sampled_from(["{}", "${}", "$ {}", "{} €", "EUR {}", "{} USD", "£{}"]),
    st.sampled_from(["-{}", "({})", "{}-", "\u2212{}", "( {} )"]),
)
def test_amounts_survive_every_convention(cents, marks, currency, negative):
    texts = []
    for amount in cents:
        digits = f"{Decimal(abs(amount)) / 100:,.2f}".translate({46: marks[0], 44: marks[1]})
        texts.append((negative if amount < 0 else "{}").format(currency.format(digits)))
    assert parse_numbers(texts).values.tolist() == [amount / 100 for amount in cents]


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=8))
def test_any_float_reads_back_exactly(values):
    assert parse_numbers([repr(value) for value in values]).values.tolist() == values


@settings(max_examples=600)
@given(st.text("0123456789.,-+eE()%$€ '_x\u2212\u0663", max_size=9) | st.text(max_size=6))
def test_noise_is_refused_or_agrees_with_python(text):
    text = text.strip()
    try:
        (value,) = parse_numbers([text]).values
    except CellError:
        return
    assert math.isnan(value) or is_number(text)
    try:
        expected = float(text)
    except ValueError:
        return
    assert value == expected or math.isnan(expected)


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["1,234", "12,345"], [1234, 12345]),
        (["1,234", "0,123"], [1.234, 0.123]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["12,34,567.5"], [1234567.5]),
        (["1.5%", "(2 %)", "0"], [0.015, -0.02, 0]),
        (["1,5E-03", "-,5"], [0.0015, -0.5]),
        (["N/A", "", "-", "$ -", "."], [np.nan] * 5),
    ],
)
def test_a_column_settles_its_own_marks(texts, expected):
    np.testing.assert_array_equal(parse_numbers(texts).values, expected)


@pytest.mark.parametrize(
    ("texts", "position", "cause"),
    [
        (["1", "1.5x"], 1, "not a number"),
        (["1,23,4"], 0, "not a number"),
        (["(5"], 0, "not a number"),
        (["inf"], 0, "not a number"),
        (["1e999"], 0, "too large"),
        (["1.5", "2.5", "1,5"], 2, "decimal mark"),
        (["1,500", "2,500", "3,500", "1,50"], 3, "thousands mark"),
        (["1%", "0.02"], 1, "percent sign"),
        (["$5", "€5"], 1, "second currency"),
    ],
)
def test_bad_numbers_are_located(texts, position, cause):
    with pytest.raises(CellError) as caught:
        parse_numbers(texts)
    assert caught.value.position == position
    assert cause in caught.value.cause


@settings(max_examples=200)
@given(
    st.lists(DAYS, min_size=1, max_size=6),
    st.sampled_from(
        [
            "%Y-%m-%d",
            "%Y/%m/%d",
            "%Y%m%d",
            "%d.%m.%Y",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d-%m-%Y",
            "%d-%b-%Y",
            "%d %B %Y",
            "%b %d, %Y",
            "%Y-%m-%dT00:00:00Z",
            "%m/%d/%Y 12:00:00 AM",
            "%d%b%Y",
        ]
    ),
)
def test_dates_are_read_rightly_or_called_ambiguous(days, form):
    try:
        parsed = parse_dates([day.strftime(form) for day in days])
    except CellError as error:
        assert "ambiguous" in error.cause
        assert max(day.day for day in days) <= 12
    else:
        assert parsed.days.tolist() == days


@given(st.lists(DAYS, min_size=1, max_size=3))
def test_excel_serials(days):
    serials = [str((day - datetime.date(1970, 1, 1)).days + 25569) for day in days]
    assert parse_dates(serials).days.tolist() == days


@settings(max_examples=600)
@given(
    st.lists(
        st.text("0123456789-/. ,:QqMmarT\u0663", max_size=11) | st.text(max_size=5), max_size=3
    )
)
def test_date_noise_is_refused_or_in_range(texts):
    for text in texts:
        assert is_date(text) in (True, False)
    try:
        days = parse_dates(texts).days
    except CellError as error:
        assert 0 <= error.position < len(texts)
    else:
        assert all(day is None or 1700 <= day.year < 2260 for day in days.tolist())


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["2020Q1", "Q1 2020", "2020-q1", "1Q20", "Q1'20"], ["2020-03-31"] * 5),
        (["202002", "2020-02", "2020M02", "Feb-20", "2/2020", "202002.0"], ["2020-02-29"] * 6),
        (["1951.08", "1951.1"], ["1951-08-31", "1951-10-31"]),
        (["1951", "1951.08", "1951.17"], ["1951-01-31", "1951-02-28", "1951-03-31"]),
        (["1951.0417", "1951.125"], ["1951-01-31", "1951-02-28"]),
        (["20241", "20242", "20243", "20244"], pd.date_range("2024", periods=4, freq="QE")),
        (["31.03.2020", "3/31/2020", "4/1/2020"], ["2020-03-31", "2020-03-31", "2020-04-01"]),
    ],
)
def test_periods_end_on_their_last_day(texts, expected):
    assert list(pd.DatetimeIndex(parse_dates(texts).days)) == list(pd.DatetimeIndex(expected))


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["01/02/2020", "03/04/2020"], "date_order"),
        (["31/03/2020", "30/06/2020", "9/30/2020"], "month first"),
        (["19-12-31", "20-03-31"], "begin with its year"),
        (["2020-02-30"], "not a date"),
        (["202013"], "not a date"),
    ],
)
def test_doubtful_dates_are_refused(texts, cause):
    with pytest.raises(CellError, match=cause):
        parse_dates(texts)


def test_clip_keeps_whole_periods_only():
    quarters = pd.Series(1, pd.period_range("1951Q1", "1960Q4", freq="Q"))
    assert list(clip(quarters, "1952-05", "1953").index.astype(str)[[0, -1]]) == [
        "1952Q3",
        "1953Q4",
    ]
    assert parse_period(1999) == pd.Period("1999", "Y")
    for start, end, cause in (
        ("1955", "1954", "after"),
        ("1970", None, "1960Q4"),
        ("x", None, "'x'"),
    ):
        with pytest.raises(InputError, match=cause):
            clip(quarters, start, end)
