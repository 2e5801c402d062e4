"""Distributions that may be called again, given in a column as an amount, a share or a flag."""

import numpy as np
import pandas as pd

from stratalloc.data._ledger import names
from stratalloc.data._ledger.source import Source

_ROUNDING = 1.001


def shares(source: Source) -> pd.Series | None:
    """The recallable share of each row's distribution, or None if the column holds amounts."""
    if not source.has("recallable"):
        return None
    table, column = source.table, source.column("recallable")
    codes, labels = table.labels(column)
    # Amounts are told by their first few cells, since there may be a million.
    if None not in map(names.flag, labels[:20]) and None not in (
        flags := [*map(names.flag, labels)]
    ):
        return pd.Series(np.array(flags, dtype=float)[codes], table.cells.index)
    if (words := table.words(column)).any():
        known = np.array([names.flag(label) is not None for label in labels])[codes]
        cause = "is neither an amount nor a flag such as yes or no"
        source.refuse(pd.Series(words & ~known, table.cells.index), cause, column)
    values = table.numbers(column, dash=0.0)
    percent, values.attrs = values.attrs["percent"], {}
    if not percent and "%" not in column:
        return None
    values = values.fillna(0) / (100 if values.max() > 1 and not percent else 1)
    source.refuse(~values.between(0, 1), "is not a share of the distribution", column)
    return values


def of_payments(source: Source, paid_out: pd.Series) -> tuple[pd.Series, pd.Series]:
    """All that each row pays out, and the recallable part of it."""
    if (share := shares(source)) is not None:
        return paid_out, (share.loc[paid_out.index] * paid_out).fillna(0)
    part = source.amounts("recallable").loc[paid_out.index].fillna(0)
    if not part.any():
        return paid_out, part
    given = paid_out.fillna(0)
    part = (part.abs() * np.sign(given)).mask(given == 0, part * np.sign(part.sum()))
    if is_apart(source, part.abs(), given.abs()):
        return paid_out.mask(part != 0, given + part), part
    return paid_out.mask(part.abs() > _ROUNDING * given.abs(), part), part


def is_apart(source: Source, part: pd.Series, paid_out: pd.Series, *, shown: bool = False) -> bool:
    """Whether recallable amounts come on top of the distributions, rather than being among them.

    They do if the layout or a heading says so, if the NAVs have `shown` it, or if they are often
    too large to be a part.
    """
    column = source.used["recallable"]
    headings = names.plain(f"{source.used.get('distribution', '')} {column}")
    above = (part > _ROUNDING * paid_out)[part > 0]
    equal = (~above & (_ROUNDING * part >= paid_out)[part > 0]).sum()
    inferred = shown or (above.mean() > 0.2 and above.sum() > equal)
    if names.WITHOUT_RECALLABLE.search(headings):
        inferred = True
    elif names.WITH_RECALLABLE.search(headings):
        inferred = False
    apart = bool(source.table.settings.get("recallable_apart", inferred))
    reading = "paid on top of the distributions" if apart else "a part of the distributions"
    source.table.note(
        "layout",
        f"{column!r} is {reading}; if not, set recallable_apart = {str(not apart).lower()}.",
    )
    return apart
