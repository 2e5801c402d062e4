"""Files or a DataFrame to a ledger."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stratalloc._errors import InputError
from stratalloc._storage import PathLike
from stratalloc.data._audit import Audit
from stratalloc.data._ledger import (
    accounts,
    checks,
    currency,
    entries,
    facts,
    identities,
    names,
    statements,
    transactions,
    valuations,
)
from stratalloc.data._ledger.book import Book, build
from stratalloc.data._ledger.findings import Findings, counted, money, quarter, total
from stratalloc.data._ledger.layout import ledger_settings
from stratalloc.data._ledger.ledger import BALANCES, FLOWS, Ledger
from stratalloc.data._ledger.pool import pool
from stratalloc.data._ledger.renames import join_by_nav
from stratalloc.data._ledger.scale import rescale
from stratalloc.data._ledger.sorting import open_sources, sort_sources
from stratalloc.data._ledger.source import Roster, Source
from stratalloc.data._ledger.totals import without_totals
from stratalloc.data._tables import Layout, each_path, from_frame
from stratalloc.data._tables.table import listing

_UNCALLED = ("commitment", "uncalled")


def read_ledger(
    *paths: PathLike | Sequence[PathLike], strategy: str | None = None, layout: Layout = None
) -> Ledger:
    """Read a private-markets ledger from CSV, TSV or Excel files.

    The audit counts each of these repairs and gives its first cases.

    - Totals and subtotals among the funds are recognised by name or by sum, and left out.
    - A repeated statement row, or an entry that two files both hold, counts once.
    - Equal and opposite flows on one day, and a closing NAV among the flows, are taken out.
    - Names that differ only in punctuation are one fund, unless they have two values on one date.
      So are a name that stops and another that carries on from its figures.
    - A new fund with no NAV yet is held at cost for up to two quarters. For a fund that enters with
      a history, the first report is only an opening balance.
    - After a missing NAV, or a zero between two NAVs, the fund gives no return in that quarter or
      the next. The portfolio has none if under half the usual share of its NAV is valued.
    - A fund that stops reporting is carried at its last NAV plus net flows for two quarters, or for
      its longest earlier gap. If it paid out 70% of that NAV or more, it was sold.
    - If the last NAVs were only rolled forward, for a tenth of the portfolio more than usual, they
      count in the balances but give no return.
    - A last report in mid-quarter, and flows after the last NAV, are left out.
    - A fall in a cumulative total, or a restated commitment, is a flow of that quarter.
    - A statement with no date takes it from the NAV's heading, the sheet, the title or the file's
      name. A commitment with no date takes that of the fund's first flow or report.
    - A missing uncalled balance is commitments less calls plus recallable amounts, and is zero once
      the fund is wound up.
    - A blank flow is zero. In a portfolio's totals, a rare blank leaves its quarter out.
    - A recallable column may hold amounts, percentages or flags. Its amounts are part of the
      distributions, unless a heading, their size or the NAVs show that they are paid on top.
    - If there are no commitments and each fund paid in about 1 (or 10 million, beside a fund size),
      the amounts are taken to be a vendor's, scaled to that commitment. Real commitments, if given
      with `scaled_to`, scale them back.

    A warning names any quarter in which, beyond the flows, the portfolio's NAV rises by half or
    falls by a third, one fund's NAV triples or loses two thirds and so moves the portfolio by a
    tenth, or reported uncalled capital moves by a fifth.

    A ledger is refused if it has two values for one fund and date, several investors, amounts in
    plainly different units, dates across the columns, or a date more than 25 years from the rest.
    Funds times quarters may not exceed 5,000,000.

    The ledger counts as synthetic if a file's name, or every fund's name, begins with "synthetic".
    `stratalloc.data._ledger.names` has every heading and type that is recognised.

    Parameters
    ----------
    paths : dated transactions, one or more cumulative statements, or a row for each period. Flows,
        NAVs and a table of funds may be in separate files or sheets, which are joined by fund.
    strategy : keep the funds whose strategy contains these words, in any letter case.
    layout : a TOML file, or the same as a dictionary, for what the files do not say themselves:
        columns, types of transaction, signs, units and filters.

    Returns
    -------
    The flows and balances by quarter, in the files' money, with an `audit` of how they were read.
    """
    if not (files := each_path(paths)):
        raise InputError("give at least one ledger file")
    roster = Roster()
    sources = [s for file in files for s in open_sources(file, layout, roster, files)]
    return _join(sources, strategy)


def as_ledger(data: Ledger | pd.DataFrame, *, any_history: bool = False) -> Ledger:
    """A ledger as it is, or a DataFrame in any layout that a file may have.

    Unless `any_history` will do, a ledger without quarterly returns is refused.
    """
    ledger = data if isinstance(data, Ledger) else _from_frame(data)
    if not any_history:
        ledger._require_quarterly_history()
    return ledger


def _from_frame(data: pd.DataFrame) -> Ledger:
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            f"the ledger must be a Ledger or a DataFrame, not {type(data).__name__}; "
            "read files with data.read_ledger"
        )
    table = from_frame(data, "the ledger")
    table = dataclasses.replace(table, settings=ledger_settings(None, table.name))
    return _join([Source(table, Roster())], None)


def _join(sources: list[Source], strategy: str | None) -> Ledger:
    files = list(dict.fromkeys(source.table.name for source in sources))
    roster = sources[0].roster
    found = Findings(listing(files, 3), roster.names, roster.tables, Audit())
    checks.layout_is_used(sources, found)
    reported, dated, listed = sort_sources(sources, found)
    used = [*reported, *dated, *listed]
    facts.align_keys(used)
    facts.keep_namesakes_apart([*reported, *dated])
    if not dated:
        checks.note_snapshot(reported, found)
    for source in used:
        checks.one_investor(source, found)
    currency.attach_rates([*reported, *dated], listed)
    known = facts.gather(used)
    chosen = facts.choose(used, known, strategy, found)

    records, complete = _records(reported, dated, known, chosen, found)
    currency.require_one_currency(used, found)
    if "new" not in records:
        records = join_by_nav(records, known, found)
    chosen = chosen.difference(list(found.renamed))
    checks.has_history(records, used, found)
    records, known = rescale(records, known, used, found)
    checks.commitments_fit(records, known, found)
    records = _through_last_nav(records, found)
    if "new" not in records:
        records = _with_commitment_dates(records, known.loc[chosen], complete)
    if complete and found.refusals and records.groupby("fund")["nav"].count().max() == 1:
        records, known = _as_one_statement(records, known)
        complete = False
    absent = chosen.difference(records["fund"].unique()) if listed else []
    found.funds("dropped", "Listed, but with no flow or NAV", absent)

    book = build(records, known, complete, found)
    if complete and len(dated) + len(reported) > 1:
        _drop_quarters_without_flows(book, found)
    accounts.complete(book, known)
    valuations.blank_rolled_forward(book, found)
    currency.convert(book, records)
    ledger = pool(book, known, used[0].has("fund"), found)
    checks.flows_fit(ledger, found)
    if any(source.has("uncalled") for source in reported):
        checks.uncalled_fits(ledger, found)
    valuations.name_missing_dates(ledger, book, found)
    identities.check(book, found)
    first = used[0]
    needs_no_balance = first.key or first.has("uncalled") or any(map(first.declines, _UNCALLED))
    if reported and np.isnan(ledger.uncalled) and not needs_no_balance:
        raise first.missing("uncalled")
    _summarise(ledger, known.loc[book.funds, "uncalled"] * book.rate[-1], found)
    for source in used:
        taken = [role for role in names.COLUMNS if role in source.used]
        roles = ", ".join(f"{role} is {source.used[role]!r}" for role in taken)
        source.table.note("columns", f"{roles[0].upper()}{roles[1:]}.")
        if strange := source.passed_over:
            source.table.note("columns", f"Not recognised: {listing(strange, 12)}.")
    if all(found.names[fund].startswith("Synthetic ") for fund in book.funds):
        found.audit.synthetic = True
        sentence = "The data are synthetic, as every fund's name says: not any investor's history."
        found.audit.warn("synthetic_data", sentence)
    audit = sum((source.table.audit for source in sources), Audit()) + found.audit
    return dataclasses.replace(ledger, audit=audit, _refusal=next(iter(found.refusals), None))


def _stack(parts: Sequence[pd.DataFrame], chosen: pd.Index, found: Findings) -> pd.DataFrame:
    rows = pd.concat(parts).reset_index(names="line")
    found.origins.append(rows[[*entries.PLACE, "source", "line"]])
    if not (keep := rows["fund"].isin(chosen)).any():
        raise found.error("none of the chosen funds has a flow or a NAV")
    return rows if keep.all() else rows[keep]


def _records(
    reported: Sequence[Source],
    dated: Sequence[Source],
    known: pd.DataFrame,
    chosen: pd.Index,
    found: Findings,
) -> tuple[pd.DataFrame, bool]:
    """A record for each fund and quarter, and whether a quarter without one had no flows."""
    parts = [transactions.entries(source) for source in dated]
    cash = ["flow", *names.PAID_IN, *names.PAID_OUT]
    if reported and not any(part["kind"].isin(cash).any() for part in parts):
        tables = [statements.reports(source, snapshot=bool(found.refusals)) for source in reported]
        rows = _stack(tables, chosen, found)
        for kind in BALANCES if parts else ():
            given = _stack(parts, known.index, found).query("kind == @kind")
            apart = rows.join(entries.closing(given, kind, found)["amount"], on=entries.PLACE)[
                "amount"
            ]
            rows = rows.assign(**{kind: rows[kind].fillna(apart)})
        rows = without_totals(rows, known["strategy"], found)
        return statements.to_records(rows, reported, known, found), False
    for source in reported:
        source.table.note("dropped", "Only its balances are used; the transactions give the flows.")
        rows = statements.reports(source)
        for kind in BALANCES:
            kinds = pd.Series(kind, rows.index, transactions.KIND)
            part = rows[["fund", "date", "quarter", "rate", "source"]].assign(
                kind=kinds, amount=rows[kind]
            )
            parts.append(part.dropna().assign(released=0.0))
    signs = next((s.table.settings["signs"] for s in dated if "signs" in s.table.settings), None)
    records = entries.to_records(_stack(parts, chosen, found), signs, found)
    return without_totals(records, known["strategy"], found), True


def _through_last_nav(records: pd.DataFrame, found: Findings) -> pd.DataFrame:
    later = records["quarter"] > records["quarter"][records["nav"].notna()].max()
    paid, payout = (total(records[later], name) for name in FLOWS[1:])
    what = f"After the last NAV, {paid} paid in and {payout} distributed are left out"
    found.cases("dropped", what, records[later], warn="flows_left_out")
    return records[~later]


def _with_commitment_dates(
    records: pd.DataFrame, known: pd.DataFrame, complete: bool
) -> pd.DataFrame:
    """Open a fund's records when it was committed to, which may be long before its first call."""
    if not complete:
        return records
    first = records.groupby("fund")["quarter"].min().reindex(known.index)
    start = known["inception"]
    early = start.fillna(np.inf) < first.fillna(records["quarter"].max() + 1)
    early &= known["commitment"].notna() & (first.notna() | (start >= records["quarter"].min()))
    opened = pd.DataFrame({"fund": known.index[early], "quarter": start[early].astype(int)})
    return pd.concat([records, opened], ignore_index=True)


def _as_one_statement(
    records: pd.DataFrame, known: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Closing balances, and any flows as totals to date, since earlier balances are unknown."""
    funds = records.sort_values("quarter").groupby("fund")
    sums, last = funds[[*FLOWS, "released"]].sum(), funds[[*BALANCES, "rate"]].last()
    size = sums["commitment"].where(sums["commitment"] > 0).fillna(known["commitment"])
    uncalled = last["uncalled"].fillna(known["uncalled"])
    if sums["contribution"].any():
        began = known["inception"].fillna(funds["quarter"].min())
        known = known.assign(inception=began.where(known["vintage"].isna(), known["inception"]))
    else:
        sums = sums.assign(contribution=size - uncalled, distribution=np.nan)
    statement = last.assign(
        quarter=records["quarter"].max(),
        uncalled=uncalled,
        **dict.fromkeys(FLOWS, np.nan),
        committed=size,
        paid_in=sums["contribution"],
        distributed=sums["distribution"],
        left=size + sums["released"],
        new=False,
    )
    return statement.reset_index(), known


def _drop_quarters_without_flows(book: Book, found: Findings) -> None:
    """A file of flows may cover fewer years than the file of NAVs."""
    paid = np.nan_to_num(np.abs(book.contribution) + np.abs(book.distribution)).any(axis=1)
    invested = (book.nav > 0).any(axis=1)
    for silent in (~np.maximum.accumulate(paid), ~np.maximum.accumulate(paid[::-1])[::-1]):
        if (silent & invested).sum() > 2:
            book.contribution[silent] = book.distribution[silent] = np.nan
            first, last = map(quarter, book.quarters[silent][[0, -1]])
            sentence = f"The flows do not cover {first} to {last}, so those quarters are left out."
            found.note("dropped", sentence, warn="flows_left_out")


def _summarise(ledger: Ledger, listed_uncalled: pd.Series, found: Findings) -> None:
    quarters = ledger.quarters
    returns = (quarters["opening_nav"] > 0) & (quarters["nav"] + quarters["contribution"]).notna()
    held = "" if ledger.funds is None else f"{counted(len(listed_uncalled), 'fund')}, "
    if len(quarters) > 1:
        found.note(
            "span",
            f"{held}{quarters.index[0]} to {quarters.index[-1]}, with a return in "
            f"{counted(returns.sum(), 'quarter')}.",
        )
    uncalled = "unknown" if np.isnan(ledger.uncalled) else money(ledger.uncalled)
    found.note("totals", f"Closing NAV {money(ledger.nav)}; uncalled {uncalled}.")
    if listed_uncalled.notna().any():
        listed = listed_uncalled.sum()
        found.note(
            "totals",
            f"The table of funds lists {money(listed)} uncalled, at a date it does not give; "
            f"the flows leave {uncalled}, which is used.",
            warn="uncalled_disagrees" if abs(listed - ledger.uncalled) > 0.1 * listed else None,
        )
