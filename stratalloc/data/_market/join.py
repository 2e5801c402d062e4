"""Several files' columns to one set: which is used where two files hold the same series."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from stratalloc._errors import InputError
from stratalloc._frequency import FREQUENCIES
from stratalloc.data._audit import Audit
from stratalloc.data._market import derive
from stratalloc.data._market.column import Column, coarsest, gaps
from stratalloc.data._market.kinds import EXCESS, KINDS, TOTAL
from stratalloc.data._market.market import Market, Store
from stratalloc.data._market.publishers import NAMES
from stratalloc.data._market.source import Source
from stratalloc.data._market.units import swings
from stratalloc.data._tables.periods import frequency_of
from stratalloc.data._tables.table import listing


def join(sources: Sequence[Source], *, derived: bool = True) -> Market:
    """The market that these files describe, at the lowest of their frequencies."""
    _withdraw_guesses(sources)
    audit = sum((source.table.audit for source in sources), Audit())
    refusals = {name: why for source in sources for name, why in source.refusals.items()}
    named: dict[str, Column] = {}
    for name, rivals in _by_name([source.named for source in sources]).items():
        try:
            named[name] = _choose(name, rivals, audit)
        except InputError as error:
            essential = name in ("stock_return", "risk_free") or all(
                len(s.written) == 1 for s in sources
            )
            if essential and not all(rival.guessed for rival in rivals):
                raise
            refusals[name] = str(error)
    _match_bond(named, audit)
    if derived:
        derive.across_files(named)

    written: dict[str, Column] = {}
    for heading, rivals in _by_name([source.written for source in sources]).items():
        try:
            written[heading] = _choose(heading, rivals, Audit())
        except InputError as error:
            refusals.setdefault(heading, str(error))
    used = {heading for column in named.values() for heading in (column.heading, *column.inputs)}
    used -= {column.heading for column in named.values() if column.guessed}
    others = {h: column for h, column in written.items() if h not in {*used, *named, *refusals}}
    columns = named | others
    if not columns and not written:
        files = listing([source.table.name for source in sources])
        raise InputError(next(iter(refusals.values()), f"{files}: no column of numbers"))
    refusals = {name: why for name, why in refusals.items() if name not in columns}

    frequency = coarsest(*(frequency_of(source.periods) for source in sources))
    for name, column in named.items():
        kind = "" if name in NAMES else f" It is taken as a {KINDS[column.kind]}."
        audit.note(column.file, "units", column.finding + kind)
        audit.note(column.file, "totals", _totals(name, column))
        if column.warning:
            audit.warnings.append(column.warning)
    for source in sources:
        _describe(source, others, refusals, frequency, audit)
    order = {source.table.name: position for position, source in enumerate(sources)}
    audit.entries.sort(key=lambda entry: order.get(entry[0], len(order)))
    files = listing([source.table.name for source in sources])
    return Store(files, columns, written, refusals).market(frequency, audit)


def _withdraw_guesses(sources: Sequence[Source]) -> None:
    """A lone column stands for stocks only if no other file has returns of a user's own."""
    own = {
        name
        for source in sources
        for name, column in source.named.items()
        if name not in NAMES and column.kind in (TOTAL, EXCESS)
    }
    for source in sources:
        if source.guess and own - {source.guess[1]}:
            for name in (source.guess[0], "stock_return"):
                source.named.pop(name, None)
                source.refusals.pop(name, None)


def _by_name(files: Sequence[dict[str, Column]]) -> dict[str, list[Column]]:
    names = dict.fromkeys(name for columns in files for name in columns)
    return {name: [columns[name] for columns in files if name in columns] for name in names}


def _choose(name: str, rivals: list[Column], audit: Audit) -> Column:
    """The best-ranked column, extended by its equals if they agree wherever they overlap."""
    chosen, *others = sorted(rivals, key=lambda column: (column.rank, column.frequency))
    for other in others:
        if other.rank == chosen.rank:
            chosen = _splice(name, chosen, other)
        else:
            audit.note(other.file, "assumed", f"{name} is taken from {chosen.file} instead.")
    return chosen


def _splice(name: str, first: Column, second: Column) -> Column:
    both = f"{first.file} and {second.file}"
    remedy = "give one of the files, cut them so that they do not overlap, or rename one column"
    if first.frequency != second.frequency:
        raise InputError(f"{both} both hold {name}, at different frequencies; give one of them")
    if first.bond and second.bond and first.bond[1] != second.bond[1]:
        raise InputError(f"{both} hold {name} for different bonds; give one of them")
    left, right = first.values.dropna().align(second.values.dropna(), join="inner")
    differ = ~np.isclose(left, right, rtol=1e-6, atol=1e-6)
    if differ.any():
        date = left.index[differ][0]
        raise InputError(
            f"{both} disagree on {name} at {differ.sum():,} of {len(left):,} shared dates, first "
            f"{date} ({left[date]:g} against {right[date]:g}); {remedy}"
        )
    return dataclasses.replace(
        first,
        values=first.values.combine_first(second.values).sort_index(),
        file=first.file if first.file == second.file else both,
        faults={**first.faults, **second.faults},
        coarser={},
        warning=first.warning or second.warning,
        averaged=first.averaged or second.averaged,
    )


def _match_bond(named: dict[str, Column], audit: Audit) -> None:
    """A return must not be paired with the yield of another bond."""
    earned, quoted = named.get("bond_return"), named.get("bond_yield")
    if earned and quoted and quoted.rank < earned.rank:
        del named["bond_return"]
        sentence = f"{earned.heading!r} is not bond_return, since {quoted.file} has another bond."
        audit.note(earned.file, "assumed", sentence)


def _totals(name: str, column: Column, *, written: bool = False) -> str:
    known = column.values.dropna()
    if known.empty:
        return f"{name} has no values."
    rate = column.over_time == "compound" or name.endswith(("_yield", "_price"))
    form = ".4%" if rate and not written else ",.6g"
    return (
        f"{name}: {len(known):,} values from {known.index[0]} to {known.index[-1]}, with mean "
        f"{known.mean():{form}}, lowest {known.min():{form}} and highest {known.max():{form}}."
    )


def _describe(
    source: Source,
    others: dict[str, Column],
    refusals: dict[str, str],
    frequency: str,
    audit: Audit,
) -> None:
    name, periods = source.table.name, source.periods
    own = frequency_of(periods)
    span = f"{FREQUENCIES[own].capitalize()}, from {periods[0]} to {periods[-1]}"
    if len(breaks := gaps(periods)):
        span += f", with dates missing after {listing(periods[breaks])}"
    if own != frequency:
        span += f"; made {FREQUENCIES[frequency]} to join the other files"
    audit.note(name, "span", f"{span}.")
    if kept := [heading for heading in source.written if heading in others]:
        audit.note(name, "columns", f"Kept as written: {listing(kept, 12)}.")
        if moving := [
            h for h in kept if others[h].over_time == "last" and swings(others[h].values)
        ]:
            sentence = f"Not taken for returns, so never compounded: {listing(moving)}."
            audit.note(name, "assumed", sentence)
        for heading in kept if len(kept) <= 6 else ():
            audit.note(name, "totals", _totals(heading, source.written[heading], written=True))
    for key, column in source.named.items():
        inside = column.values.loc[
            column.values.first_valid_index() : column.values.last_valid_index()
        ]
        if inside.isna().any():
            audit.note(name, "span", f"{key} is blank in {listing(inside.index[inside.isna()])}.")
    faults = [
        next(iter(c.faults.values())) for c in (source.written | source.named).values() if c.faults
    ]
    reasons = [
        ("" if key in source.table.columns else f" as {key}", why)
        for key, why in source.refusals.items()
        if key in refusals
    ]
    for role, why in dict.fromkeys([*(("", fault) for fault in faults), *reasons]):
        audit.note(name, "dropped", f"Not usable{role}: {why.removeprefix(name).lstrip(':, ')}.")
