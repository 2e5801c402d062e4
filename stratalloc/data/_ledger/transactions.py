"""Dated rows to entries: a fund, a date, a kind and an amount whose sign is the usual one."""

import numpy as np
import pandas as pd

from stratalloc.data._ledger import names, recallable
from stratalloc.data._ledger.dates import at_month_end
from stratalloc.data._ledger.findings import counted, money
from stratalloc.data._ledger.names import KINDS, PAID_IN, PAID_OUT
from stratalloc.data._ledger.source import Source
from stratalloc.data._tables.table import listing

KIND = pd.CategoricalDtype(KINDS)
_SIDE_BY_SIDE = {
    "contribution": "call",
    "distribution": "distribution",
    "nav": "nav",
    "uncalled": "uncalled",
    "commitment": "commitment",
}


def entries(source: Source) -> pd.DataFrame:
    """The `fund`, `date`, `quarter`, `kind` and `amount` of each item in a table.

    Money paid in and money paid out are both positive, and a negative amount is a correction; a
    "flow" is still signed as written. `released` is the entry's effect on uncalled capital.
    """
    rows, parts = source.rows(), []
    itemised = source.has("amount") and (
        is_typed(source) or not source.has("contribution", "distribution")
    )
    if itemised:
        parts.append(_itemised(source, rows))
    elif source.has("contribution", "distribution"):
        for role in ("contribution", "distribution"):
            if not source.has(role) and not source.declines(role):
                raise source.missing(role)
    for role, kind in _SIDE_BY_SIDE.items():
        if not source.has(role) or (itemised and role in ("contribution", "distribution")):
            continue
        amount = source.amounts(role)
        if role == "commitment" and (itemised or repeats(rows["fund"], amount)):
            continue  # the fund's size, which is one of its facts
        if kind in ("call", "distribution"):
            amount = amount * usual_sign(amount)
        released = -amount if kind == "call" else 0.0
        if kind == "distribution":
            amount, released = recallable.of_payments(source, amount)
        part = rows.assign(kind=pd.Series(kind, rows.index, KIND), amount=amount, released=released)
        parts.append(part[amount.notna()])
    if not parts:
        raise source.missing("amount")
    return pd.concat(parts)


def valuations(source: Source) -> pd.Series:
    """The value that each row gives its fund, or NaN; a fund has only one on a date."""
    if source.has("nav", "total_value") or not source.has("amount"):
        return source.amounts("nav" if source.has("nav") else "total_value")
    amount = source.amounts("amount")
    if is_typed(source):
        kinds = [_known(source, column) == "nav" for column in source.candidates["type"]]
        return amount.where(np.any(kinds, axis=0))
    rows = pd.DataFrame({"fund": source.table.text(source.column("fund")), "date": source.dates()})
    return amount if _are_valuations(source, rows, amount) else amount * np.nan


def usual_sign(amounts: pd.Series) -> int:
    """-1 if these amounts are written as negatives. Corrections are the smaller part."""
    return -1 if amounts.sum() < 0 else 1


def repeats(funds: pd.Series, amounts: pd.Series) -> bool:
    """Whether a column repeats each fund's commitment from row to row."""
    later = funds.duplicated()
    given = amounts.fillna(0) != 0
    if not later.any() or given.mean() < 0.75:
        return False
    again = pd.DataFrame({"fund": funds, "amount": amounts}).duplicated()
    return bool(again[later].mean() > 0.3)


def is_typed(source: Source) -> bool:
    """Whether a column says what each row is. "Type" may also be the fund's strategy."""
    if not source.has("type"):
        return False
    rivals = source.has("contribution", "distribution", "nav")
    return not rivals or any(_known(source, c).notna().any() for c in source.candidates["type"])


def _known(source: Source, column: str) -> pd.Series:
    own = {names.plain(name): kind for name, kind in source.table.settings["types"].items()}
    codes, distinct = source.table.labels(column)
    meanings = [own.get(names.plain(name)) or names.kind_of(name) for name in distinct]
    return pd.Series(pd.Categorical(meanings, dtype=KIND).take(codes), source.table.cells.index)


def _kinds(source: Source, needed: pd.Series) -> pd.Series:
    """The kind of each row, from the finest type column and any coarser one beside it."""
    table = source.table
    known = {column: _known(source, column) for column in source.candidates["type"]}
    ranked = sorted(known, key=lambda column: -known[column].nunique())
    source.used["type"] = finest = ranked[0]
    kinds, text = known[finest], table.text(finest)
    for coarser in (known[column] for column in ranked[1:]):
        kinds = kinds.mask(text == "", coarser)
        kinds = kinds.mask(kinds.isin(PAID_OUT) & (coarser == "recallable"), "recallable")
        # The category settles the side: interest under "Call" is paid in.
        under_call = coarser.isin(PAID_IN)
        kinds = kinds.mask(under_call & (kinds == "recallable"), "call")
        kinds = kinds.mask(under_call & kinds.isin(PAID_OUT), "outside_fee")
        kinds = kinds.mask(coarser.isin(PAID_OUT) & kinds.isin(PAID_IN), "distribution")
    if (strange := kinds.isna() & needed).any():
        others = [repr(name) for name in text[strange].unique()[1:]]
        also = f" (nor is {listing(others)})" if others else ""
        cause = (
            f"is not a known type of transaction{also}; say what it is under [types] in a "
            '--layout file, such as "call", "fee", "distribution", "nav" or "ignore"'
        )
        source.refuse(strange, cause, finest)
    return kinds


def _itemised(source: Source, rows: pd.DataFrame) -> pd.DataFrame:
    table, amount = source.table, source.amounts("amount")
    change, typed = source.amounts("uncalled_change"), is_typed(source)
    if typed:
        kind = _kinds(source, amount.notna())
        if source.has("recallable") and recallable.shares(source) is None:
            only_recallable = kind.isin(PAID_OUT) & source.amounts("recallable").notna()
            amount = amount.mask(only_recallable & amount.isna(), 0)
        _note_totals(source, kind, amount)
        needed = kind.isin(["flow", *PAID_IN, *PAID_OUT]) | ((kind == "commitment") & change.isna())
        source.refuse(needed & amount.isna(), "is where an amount should be", source.used["amount"])
    else:
        kind = pd.Series(
            "nav" if _are_valuations(source, rows, amount) else "flow", rows.index, KIND
        )
    from_change = amount.isna() & kind.isin(["commitment", "uncalled_change"])
    amount = amount.mask(from_change, change)
    if typed or not source.has("nav"):
        table.drop(amount.isna(), "No amount")

    undone = _undone(source) if typed else pd.Series(False, rows.index)
    size, amount = amount.abs(), amount.mask(undone & amount.notna(), 0)
    calls, payouts = kind == "call", kind.isin(["distribution", "recallable"])
    paid_in = usual_sign(amount[calls if calls.any() else kind.isin(PAID_IN)])
    paid_out = usual_sign(amount[payouts if payouts.any() else kind.isin(PAID_OUT)])
    if table.settings.get("capital_account", _is_capital_account(kind, amount)):
        kind = kind.mask(kind.isin(["fee", "outside_fee", "income"]), "gain")
        table.note("layout", "A capital account: fees, income and gains change NAV, not cash.")
    else:
        kind = kind.mask(kind == "gain", "ignore")
        if calls.any():
            words = {1: "positive", -1: "negative"}
            table.note("layout", f"Calls are {words[paid_in]}, distributions {words[paid_out]}.")
    for kinds, sign in (
        (PAID_IN, paid_in),
        (PAID_OUT, paid_out),
        (["commitment"], usual_sign(amount[kind == "commitment"])),
    ):
        amount = amount.mask(kind.isin(kinds), sign * amount)
    amount = amount.mask(undone, -size)

    payable = kind.isin(["distribution", "income", "flow"])
    whole, part = recallable.of_payments(source, amount[payable])
    amount = amount.mask(payable, whole)
    released = pd.Series(
        np.select(
            [kind.isin(["call", "fee"]), kind.isin(["recallable", "uncalled_change"])],
            [-amount, amount],
            part.reindex(rows.index, fill_value=0),
        ),
        rows.index,
    )
    if source.has("uncalled_change"):
        change = change.where(kind != "commitment") * usual_sign(-change[calls])
        # Beside most calls it is each row's whole effect; beside a few it is an extra.
        usual = (change[calls].fillna(0) != 0).mean() > 0.5
        extra = released + change.where(kind != "uncalled_change").fillna(0)
        released = (change.fillna(released) if usual else extra).mask(kind == "flow", released)
    return rows.assign(kind=kind, amount=amount, released=released)[amount.notna()]


def _undone(source: Source) -> pd.Series:
    """The rows whose type says that they are corrections, whichever sign they are written with."""
    own = set(map(names.plain, source.table.settings["types"]))
    codes, distinct = source.table.labels(source.used["type"])
    undoes = np.array([names.undoes(name) and names.plain(name) not in own for name in distinct])
    return pd.Series(undoes[codes], source.table.cells.index)


def _is_capital_account(kind: pd.Series, amount: pd.Series) -> bool:
    total = amount.groupby(kind, observed=False).sum()
    if total["call"] <= 0 or total["distribution"] > 0:
        return False
    credited = total["distribution"] < 0 < total["income"]
    return bool((kind == "gain").any() or total["fee"] < 0 or credited)


def _are_valuations(source: Source, rows: pd.DataFrame, amount: pd.Series) -> bool:
    """Whether amounts without a type are NAVs: one a fund and date, and hardly any negative."""
    if source.has("nav") or rows.duplicated(["fund", "date"]).any() or (amount < 0).mean() > 0.05:
        return False
    heading = source.used["amount"]
    if "flow" in names.plain(heading) or at_month_end(rows["date"]).mean() < 0.95:
        return False
    source.table.note("assumed", f"{heading!r} is a NAV: it is positive and dated at month-ends.")
    return True


def _note_totals(source: Source, kind: pd.Series, amount: pd.Series) -> None:
    """Each type's meaning and its total as written, to tick off against the source."""
    text = source.table.text(source.used["type"])
    groups = (amount * source.rate).groupby([text, kind], observed=True).agg(["size", "sum"])
    for (name, meaning), (size, total) in groups.iterrows():
        summed = "" if meaning in ("nav", "uncalled") else f" summing to {money(total)}"
        source.table.note(
            "columns", f"Type {name!r} is read as {meaning}: {counted(int(size), 'row')}{summed}."
        )
