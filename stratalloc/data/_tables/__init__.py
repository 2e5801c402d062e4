"""The one table reader: any CSV, TSV, workbook or DataFrame to cells that know where they were.

    settings = file_settings(layout, path, "ledger", OWN_KEYS)   # this file's part of a layout
    table = read_table(path, settings)       # or read_tables (every sheet), or from_frame
    column = table.find("nav", "net asset value")                # any case or punctuation
    table.numbers(column), table.dates(column), table.text(column)

`RawTable` holds the rows under the header, indexed by their line in the source. Blank rows,
repeated headers, totals and notes are already set aside and recorded in `table.audit`, with the
file's hash. A column is parsed only when asked for, so odd cells elsewhere block nothing. Errors
name the file, line, column and value.
"""

from stratalloc.data._tables.layout import Layout, Settings, file_settings
from stratalloc.data._tables.periods import clip, parse_period
from stratalloc.data._tables.reader import each_path, from_frame, read_table, read_tables
from stratalloc.data._tables.table import RawTable

__all__ = [
    "Layout",
    "RawTable",
    "Settings",
    "clip",
    "each_path",
    "file_settings",
    "from_frame",
    "parse_period",
    "read_table",
    "read_tables",
]
