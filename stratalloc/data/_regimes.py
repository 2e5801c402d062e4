"""Recessions: the NBER's dates, or a user's own."""

import numpy as np
import pandas as pd

from stratalloc._errors import InputError, unknown
from stratalloc._storage import PathLike
from stratalloc._text import simplify
from stratalloc.data._tables import Layout, RawTable, read_table
from stratalloc.data._tables.layout import series_settings
from stratalloc.data._tables.long import filtered
from stratalloc.data._tables.periods import frequency_of
from stratalloc.data._tables.series import dated
from stratalloc.data._tables.table import listing

# Peak/trough months of US business cycles, from the NBER's Business Cycle Dating Committee.
_CYCLES = """
    1857-06/1858-12 1860-10/1861-06 1865-04/1867-12 1869-06/1870-12 1873-10/1879-03
    1882-03/1885-05 1887-03/1888-04 1890-07/1891-05 1893-01/1894-06 1895-12/1897-06
    1899-06/1900-12 1902-09/1904-08 1907-05/1908-06 1910-01/1912-01 1913-01/1914-12
    1918-08/1919-03 1920-01/1921-07 1923-05/1924-07 1926-10/1927-11 1929-08/1933-03
    1937-05/1938-06 1945-02/1945-10 1948-11/1949-10 1953-07/1954-05 1957-08/1958-04
    1960-04/1961-02 1969-12/1970-11 1973-11/1975-03 1980-01/1980-07 1981-07/1982-11
    1990-07/1991-03 2001-03/2001-11 2007-12/2009-06 2020-02/2020-04
"""
_FIRST_MONTH = "1855-01"  # the chronology opens with a trough in the month before

_WORDS = {
    **dict.fromkeys(("1", "true", "yes", "y", "recession", "contraction", "bear", "bust"), True),
    **dict.fromkeys(("0", "false", "no", "n", "expansion", "normal", "bull", "boom"), False),
}
_HEADINGS = ("recession", "usrec", "usrecq", "usrecm", "usrecd", "regime", "state", "nber")
_PAIRS = (("peak", "trough"), ("peak month", "trough month"), ("peak date", "trough date"))
_SPELLS = (("start", "end"), ("start date", "end date"), ("from", "to"), ("begin", "end"))


def nber_recessions(frequency: str = "Q") -> pd.Series:
    """Whether each month ("M"), quarter ("Q") or year ("Y") since 1855 holds any US recession.

    A recession runs from the month after a peak through the trough, as in FRED's USREC. The last
    trough is April 2020, and every period since counts as an expansion.

    Parameters
    ----------
    frequency : the length of each period of the result: "M", "Q" or "Y".

    Returns
    -------
    A Series by period that is true in recessions.
    """
    if frequency not in ("M", "Q", "Y"):
        raise unknown("frequency", frequency, "MQY")
    flags = _expansion(pd.Period(_FIRST_MONTH))
    for cycle in _CYCLES.split():
        peak, trough = map(pd.Period, cycle.split("/"))
        flags.loc[peak + 1 : trough] = True
    return _coarsen(flags, frequency)


def read_regimes(path: PathLike, layout: Layout = None) -> pd.Series:
    """Whether each quarter holds any recession, by a user's own dates.

    The file has dates with 0 and 1, or with words such as "expansion" and "recession"; or a row
    for each recession, under `peak, trough` or `start, end`.

    Parameters
    ----------
    path : a CSV, TSV or Excel file.
    layout : a TOML file, or the same as a dictionary, with this file's settings under `regimes`.

    Returns
    -------
    A Series by quarter that is true in recessions.
    """
    return regimes_in(read_table(path, series_settings(layout, path, "regimes")))


def looks_like_regimes(table: RawTable) -> bool:
    named = table.find("peak", "trough", *_HEADINGS) and len(table.columns) <= 3
    return bool(_spell_columns(table) or (named and not table.find("stock_return", "risk_free")))


def regimes_in(table: RawTable) -> pd.Series:
    """The quarterly regimes of a table, with how they were read added to its audit."""
    for heading in table.settings.get("filter", ()):
        table.require(heading)
    for name in set(table.settings.get("columns", ())) - {"date", "recession"}:
        raise InputError(f"layout: {unknown('regimes column', name, ['date', 'recession'])}")
    table = filtered(table)
    pair = _spell_columns(table)
    flags = _coarsen(_from_spells(table, *pair) if pair else _from_flags(table), "Q")
    table.note(
        "totals",
        f"{flags.sum():,} of the {len(flags):,} quarters from {flags.index[0]} to "
        f"{flags.index[-1]} are recessions; a quarter counts if any part of it is in one.",
    )
    return flags


def _expansion(first: pd.Period, last: pd.Period | None = None) -> pd.Series:
    """Months without a recession, through the present or `last` if that is later."""
    today = pd.Timestamp.today().to_period("M")
    return pd.Series(False, pd.period_range(first, max(today, last or today), freq="M"))


def _coarsen(flags: pd.Series, frequency: str) -> pd.Series:
    grouped = flags.groupby(flags.index.asfreq(frequency)).any()
    return grouped.rename("recession").rename_axis("date")


def _spell_columns(table: RawTable) -> tuple[str, str] | None:
    for names in (*_PAIRS, *_SPELLS):
        first, last = map(table.find, names)
        if first and last and not table.find(*_HEADINGS[:6]):
            return first, last
    return None


def _from_spells(table: RawTable, opening: str, closing: str) -> pd.Series:
    begins, ends = table.dates(opening), table.dates(closing)
    firsts, lasts = begins.dt.to_period("M"), ends.dt.to_period("M")
    known = pd.concat([firsts, lasts]).dropna()
    if known.empty:
        raise table.error(f"no dates under {opening!r} and {closing!r}")
    after_peak = int(simplify(opening).startswith("peak"))
    if not after_peak:
        firsts -= {"Q": 2, "Y": 11}.get(begins.attrs["spans"], 0)
    flags = _expansion(min(pd.Period(_FIRST_MONTH), known.min() - 11), known.max())
    for line, first, last in zip(table.cells.index, firsts, lasts, strict=True):
        if pd.isna(first) and last == known.min():
            flags.loc[last] = True
        elif pd.isna(last) and first == known.max():
            flags.loc[first + after_peak :] = True
        elif pd.isna(first) or pd.isna(last):
            raise table.error("needs a date", line, opening if pd.isna(first) else closing)
        elif last < first + after_peak:
            raise table.error(f"does not come after its {opening}, {first}", line, closing)
        else:
            flags.loc[first + after_peak : last] = True
    since = "the month after each peak" if after_peak else "each start"
    table.note("layout", f"A row for each recession, which runs from {since} through its end.")
    table.note("assumed", "Every other date, before and since, is an expansion.")
    return flags


def read_flags(table: RawTable, column: str) -> pd.Series:
    """1 in recessions and 0 in expansions, from digits or words; NaN for anything else."""
    words = table.text(column).str.lower().str.replace(r"[.,]0+$", "", regex=True)
    return words.map(_WORDS).astype(float)


def _from_flags(table: RawTable) -> pd.Series:
    table, periods, keys = dated(table)
    others = [column for column in table.columns if column not in keys]
    named = table.settings.get("columns", {}).get("recession")
    column = table.require(named) if named else table.find(*_HEADINGS)
    if column is None and len(others) != 1:
        raise table.error(
            f"no column of regimes among {listing(table.columns)}; head one 'recession', or name "
            'it as recession = "..." under [columns] in a --layout file'
        )
    column = column or others[0]
    coded = read_flags(table, column)
    if not (known := coded.notna()).all():
        cause = "is not a regime; write 1 or recession, and 0 or expansion"
        raise table.error(cause, known.idxmin(), column)
    flags = pd.Series(coded.to_numpy(bool), periods)
    if simplify(column) in ("expansion", "boom", "bull") and not named:
        raise table.error("marks expansions; mark recessions, under 'recession'", column=column)
    table.note("layout", f"Regimes by date in {column!r}, where 1 is a recession.")
    if flags.mean() > 0.5:
        table.audit.warn(
            "mostly_recessions", f"{table.name}: most dates are recessions; check the coding."
        )
    frequency = frequency_of(periods)
    steps = np.diff((periods.asfreq("M") if frequency == "D" else periods).asi8)
    if (steps > 1).any():
        before = periods[(steps > 1).argmax()]
        raise table.error(f"a gap in the dates after {before}, where the regime is unknown")
    if frequency != "Y":
        return flags
    quarters = pd.period_range(periods[0].asfreq("Q", "start"), periods[-1].asfreq("Q", "end"))
    return flags.reindex(quarters.asfreq("Y")).set_axis(quarters)
