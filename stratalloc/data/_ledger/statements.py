"""Tables with a row for each report, holding the period's flows or the totals to date."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stratalloc._errors import InputError
from stratalloc.data._ledger import names, recallable
from stratalloc.data._ledger.dates import near_month_end, on_closing_dates, without_part_period
from stratalloc.data._ledger.entries import PLACE
from stratalloc.data._ledger.findings import Findings, money, ordinals, total
from stratalloc.data._ledger.ledger import BALANCES, FLOWS, TOTALS
from stratalloc.data._ledger.renames import join_by_totals
from stratalloc.data._ledger.source import Source
from stratalloc.data._ledger.transactions import is_typed, repeats, usual_sign

_CASH = ["contribution", "distribution"]
_AMOUNTS = [*FLOWS, *BALANCES, "recallable"]


def is_statement(source: Source) -> bool:
    """Whether each row is a report, rather than one payment."""
    if not source.has(*_CASH) or (source.has("amount") and is_typed(source)):
        return False
    if not source.has("date") or says_cumulative(source):
        return True
    # Funds get their numbers only once the statements have shown which names to keep apart.
    dates = source.dates()
    fund = source.table.text(source.column(source.key)) if source.key else ""
    rows = pd.DataFrame({"fund": fund, "date": dates, "quarter": ordinals(dates)})
    rows["paid"] = source.amounts("contribution").abs()
    if source.has("nav", "total_value"):
        if source.key and (dates.nunique() == 1 or rows["fund"].is_unique):
            return True
        value = source.table.text(source.column("nav" if source.has("nav") else "total_value"))
        valued = (value != "").mean() > (0.5 if source.key else 0.2)
        if valued and near_month_end(dates).mean() > 0.9:
            return True
        if (value != "").all() and not rows.duplicated(PLACE).any():
            return True
    steps = rows.sort_values("date").groupby("fund")["paid"].diff()
    return bool((steps > 0).sum() >= 8 and (steps < 0).sum() < 0.15 * (steps > 0).sum())


def says_cumulative(source: Source) -> bool | None:
    """What the layout or the heading says, if either does."""
    heading = names.plain(source.column("contribution"))
    stated = True if names.CUMULATIVE.search(heading) else None
    return source.table.settings.get("cumulative", stated)


def reports(source: Source, *, snapshot: bool = False) -> pd.DataFrame:
    """A table's rows, with calls and distributions positive."""
    source.column("contribution")
    if not snapshot or source.key is None or not source.has("nav"):
        source.column("distribution")
    rows = source.rows().assign(**{role: source.amounts(role) for role in (*FLOWS, *BALANCES)})
    share = recallable.shares(source)
    rows["recallable"] = source.amounts("recallable") if share is None else np.nan
    rows["recallable_share"] = np.nan if share is None else share
    rows["converted"] = source.factor != 1
    for role in (*FLOWS, "recallable"):
        if usual_sign(rows[role]) < 0:
            rows[role] = -rows[role]
            source.table.note("layout", f"{source.used[role]!r} is written as negative amounts.")
    if source.has("total_value") and not source.has("nav"):
        rows["nav"] = source.amounts("total_value") - rows["distribution"].fillna(0)
        source.table.note("layout", "NAV is the total value less what has been distributed.")
    elif source.has("nav") and source.key is None:
        source.refuse(rows["nav"] < 0, "cannot be a portfolio's NAV", source.used["nav"])
    if source.key is None and not source.has("commitment") and not source.declines("commitment"):
        raise source.missing("commitment")
    return rows


def to_records(
    rows: pd.DataFrame, sources: Sequence[Source], facts: pd.DataFrame, found: Findings
) -> pd.DataFrame:
    """One record for each fund and quarter. A cumulative panel's also say which funds are `new`."""
    if rows["source"].nunique() == 1 and rows["fund"].is_unique:
        rows = _at_one_date(rows, found)
    rows = on_closing_dates(rows, found).sort_values(["fund", "date"], kind="stable")
    again = rows.duplicated(["fund", "date", *_AMOUNTS])
    found.cases("dropped", "Rows that repeat another exactly", rows[again])
    rows = rows[~again]
    monthly = rows.drop_duplicates(["fund", "date"]).duplicated(PLACE).mean() > 0.4
    rows = without_part_period(rows, monthly, found)
    month = rows["date"].dt.month
    if (
        clash := rows.assign(month=month * monthly).duplicated([*PLACE, "month"], keep=False)
    ).any():
        first = rows[clash].iloc[0]
        raise InputError(
            f"{found.place(rows[clash][:2])} give different figures for "
            f"{found.holder(first.fund)} in {first.date.to_period('M' if monthly else 'Q')}; "
            "keep one"
        )
    if (cumulative := says_cumulative(sources[0])) is None:
        cumulative = _is_cumulative(rows, found)
    if cumulative and rows["converted"].any():
        first = rows[rows["converted"]][:1]
        raise InputError(
            f"{found.place(first)}: the figures of {found.holder(first['fund'].iloc[0])} are in "
            "more than one currency, so its totals to date cannot be compared; give them in one"
        )
    if cumulative:
        rows = join_by_totals(rows, facts, found)
    if marked := [source for source in sources if source.has("recallable")]:
        rows = _with_recallable(rows, marked[0], cumulative)
    if monthly:
        rows = _by_quarter(rows, cumulative, found)
    elif ((month % 3 != 0) | rows["date"].dt.day.between(2, 23)).any():
        found.note("assumed", "Each row is counted in the calendar quarter that holds its date.")
    if (rows["uncalled"].dropna() <= 0).all():
        rows = rows.assign(uncalled=-rows["uncalled"])
    return _differences(rows, facts, found) if cumulative else _flows(rows, found)


def _with_recallable(rows: pd.DataFrame, source: Source, cumulative: bool) -> pd.DataFrame:
    """Rows in which `distribution` is all that is paid out, and `recallable` is a part of it."""
    funds, flows = rows["fund"], rows[[*_CASH, "recallable"]].fillna(0)
    if cumulative:
        totals = rows[flows.columns].groupby(funds).ffill().fillna(0)
        flows = totals.groupby(funds).diff().fillna(totals)
    flagged = rows["recallable_share"] * flows["distribution"]
    part = rows["recallable"].fillna(flagged.groupby(funds).cumsum() if cumulative else flagged)
    if not flows["recallable"].any():
        return rows.assign(recallable=part)

    # Cash that is left out of the distributions shows as a loss in just those quarters.
    opening = rows.groupby("fund")["nav"].shift().where(lambda nav: nav > 0)
    returns = (rows["nav"] + flows["distribution"] - flows["contribution"]) / opening
    paid = flows["recallable"] > 0
    usual = returns[~paid].median() if returns[~paid].notna().any() else 1.0
    within, apart = (
        (returns + extra - usual)[paid].abs().sum() for extra in (0, flows["recallable"] / opening)
    )
    shown = apart < 0.5 * within and returns[paid].count() >= 3
    if recallable.is_apart(source, flows["recallable"], flows["distribution"], shown=shown):
        extra = totals["recallable"] if cumulative else flows["recallable"]
        paid_out = rows["distribution"].mask(rows["recallable"] > 0, rows["distribution"].fillna(0))
        return rows.assign(recallable=part, distribution=paid_out + extra)
    too_large = rows["recallable"] > rows["distribution"].fillna(0).abs()
    return rows.assign(recallable=part, distribution=rows["distribution"].mask(too_large, part))


def _at_one_date(rows: pd.DataFrame, found: Findings) -> pd.DataFrame:
    """One statement lists what is held now, though some of its values may be older."""
    older = rows[rows["quarter"] < rows["quarter"].max()]
    what = f"The closing NAV includes {total(older, 'nav')} carried from earlier reports"
    found.cases("assumed", what, older, warn="stale_nav")
    return rows.assign(date=rows["date"].max(), quarter=rows["quarter"].max())


def _is_cumulative(rows: pd.DataFrame, found: Findings) -> bool:
    """Totals to date seldom fall. Nor do a growing programme's flows, so ask the balances too."""
    if rows["fund"].is_unique:
        return True
    steps = rows.groupby("fund")[_AMOUNTS].diff()
    moves = steps[_CASH].to_numpy()
    rises, falls = (moves > 0).sum(), (moves < 0).sum()
    if not rises or falls > 0.25 * (rises + falls) or _too_small_for_totals(rows, found):
        return False
    if steps["uncalled"].notna().any():
        as_totals = steps["uncalled"] + steps["contribution"] - steps["commitment"].fillna(0)
        return bool(as_totals.abs().sum() < _misfit(rows, steps).min())
    if rises + falls >= 12 and rows["fund"].nunique() > 1:
        return True
    as_flows = (steps["nav"] - rows["contribution"] + rows["distribution"]).abs().sum()
    as_totals = (steps["nav"] - steps["contribution"] + steps["distribution"]).abs().sum()
    if min(as_flows, as_totals) > 0.3 * max(as_flows, as_totals):
        raise found.error(
            "contributions may be each quarter's or totals to date; set cumulative = true or "
            "false in a --layout file"
        )
    return bool(as_totals < as_flows)


def _too_small_for_totals(rows: pd.DataFrame, found: Findings) -> bool:
    """All that a portfolio has ever committed cannot always be less than what is still uncalled."""
    excess = (rows["commitment"] - rows["uncalled"]).dropna()
    return not found.by_fund and not excess.empty and bool((excess < 0).all())


def _misfit(rows: pd.DataFrame, steps: pd.DataFrame) -> pd.Series:
    """How far uncalled balances are from rolling forward, if commitments are flows or levels."""
    implied = steps["uncalled"] + rows["contribution"].fillna(0)
    new = pd.DataFrame({"flow": rows["commitment"], "level": steps["commitment"]}).fillna(0)
    return new.sub(implied, axis=0).abs().sum()


def _commitments_are_levels(rows: pd.DataFrame, found: Findings) -> bool:
    if _too_small_for_totals(rows, found):
        return False
    steps = rows.groupby("fund")[["uncalled", "commitment"]].diff()
    if steps.notna().all(axis=1).any():
        return bool(_misfit(rows, steps).idxmin() == "level")
    return found.by_fund and repeats(rows["fund"], rows["commitment"])


def _by_quarter(rows: pd.DataFrame, cumulative: bool, found: Findings) -> pd.DataFrame:
    """Monthly reports by quarter. A missing month leaves the quarter's flows unknown."""
    found.note("layout", "Monthly rows are combined into quarters.")
    if not cumulative:
        summed = [*_CASH, "recallable"]
        summed += [] if _commitments_are_levels(rows, found) else ["commitment"]
        groups = rows.groupby(PLACE)
        first = rows["quarter"] == rows.groupby("fund")["quarter"].transform("min")
        whole = (groups["date"].transform("size") == 3) | first
        rows = rows.assign(**groups[summed].transform("sum", min_count=1), partial=~whole)
    closes = rows["date"].dt.month % 3 == 0
    after = rows[rows["date"] > rows["date"][closes].max()]
    found.cases("dropped", "Months after the last whole quarter", after)
    return rows[closes]


def _flows(rows: pd.DataFrame, found: Findings) -> pd.DataFrame:
    found.note("layout", "A row for each quarter, with the flows during it and closing balances.")
    paid_in, paid_out = (total(rows, column) for column in _CASH)
    found.note("totals", f"{paid_in} paid in, {paid_out} distributed.")
    rows = rows.copy()
    if rows["commitment"].notna().any():
        if _commitments_are_levels(rows, found):
            found.note("layout", "The commitment is a total to date; its changes are new.")
            level = rows.groupby("fund")["commitment"].ffill().groupby(rows["fund"]).bfill()
            rows["commitment"] = level.groupby(rows["fund"]).diff().fillna(level)
        found.cases("repair", "A blank commitment is zero", rows[rows["commitment"].isna()])
        rows["commitment"] = rows["commitment"].fillna(0)
    for column in _CASH:
        blank = rows[column].isna()
        # A portfolio that pays nearly every quarter has not paid nothing: the cell was lost.
        lost = blank & rows[column].notna().cummax()
        lost &= not found.by_fund and lost.mean() < 0.1
        found.cases("repair", f"A blank {column} is zero", rows[blank & ~lost])
        found.cases(
            "dropped", f"A blank {column} leaves its quarter out", rows[lost], warn="flows_left_out"
        )
        rows[column] = rows[column].mask(blank & ~lost, 0)
    for column in FLOWS:
        what = f"A negative {column} is a correction"
        found.cases(
            "assumed",
            what,
            rows[rows[column] < 0],
            warn=None if found.by_fund else "negative_amount",
        )
    if "partial" in rows:
        found.cases(
            "dropped", "Quarters with a month missing", rows[rows["partial"]], warn="flows_left_out"
        )
        rows.loc[rows["partial"], FLOWS] = np.nan
    rows["released"] = rows["recallable"].fillna(0) - rows["contribution"]
    return rows[[*PLACE, *FLOWS, *BALANCES, "released", "recallable", "rate"]]


def _differences(rows: pd.DataFrame, facts: pd.DataFrame, found: Findings) -> pd.DataFrame:
    if rows["quarter"].nunique() > 1:
        found.note("layout", "Cumulative statements: flows are the changes from one to the next.")
    absent = ["distribution"] if found.refusals and rows["distribution"].isna().all() else []
    fund = rows["fund"]
    for column in _CASH:
        if column not in absent:
            rows[column] = _filled(rows, column, found)
    totals = rows[_CASH].mul(rows["rate"], axis=0).groupby(fund).last().sum(min_count=1).map(money)
    found.note(
        "totals",
        "At each fund's last report: {contribution} paid in, {distribution} distributed.".format(
            **totals
        ),
    )
    committed = rows.groupby("fund")["commitment"].ffill().groupby(fund).bfill()
    rows["commitment"] = committed.fillna(fund.map(facts["commitment"])).where(lambda c: c > 0)
    steps = rows.groupby("fund")[["quarter", *FLOWS]].diff()
    first = steps["quarter"].isna()
    flows = steps[FLOWS].where(steps["quarter"] == 1).mask(first, rows[FLOWS])
    for column in _CASH:
        found.cases("repair", f"A fall in total {column}s is a refund", rows[flows[column] < 0])
    restated = rows[~first & (steps["commitment"].fillna(0) != 0)]
    found.cases("repair", "A restated commitment counts as a new one, of either sign", restated)

    returned = rows.groupby("fund")["recallable"].ffill().fillna(0)
    left = rows["commitment"] - rows["contribution"] + returned
    flows["recallable"] = returned.groupby(fund).diff().fillna(returned)
    new = _is_new(rows, facts) & first
    flows = flows.mask(first & ~new, axis=0)  # what came before a first report is no quarter's flow
    to_date = rows[FLOWS].set_axis(TOTALS, axis=1)
    return rows[[*PLACE, *BALANCES, "rate"]].assign(**flows, **to_date, left=left, new=new)


def _filled(rows: pd.DataFrame, column: str, found: Findings) -> pd.Series:
    """A total to date with the blanks filled that can be: nothing yet, or no change."""
    values, groups = rows[column], rows.groupby("fund")[column]
    before, after = groups.ffill(), groups.bfill()
    lone = (rows["quarter"] == rows["quarter"].min()) & (groups.shift(-1) > 0)
    nothing_yet = (before.fillna(0) == 0) & ~lone
    if column == "contribution":  # an undrawn fund may show a small gain, but no more
        worth = rows[["nav", "distribution"]].sum(axis=1)
        nothing_yet &= worth <= 0.1 * rows["commitment"].fillna(0)
    filled = values.fillna(before.where(before == after).mask(nothing_yet, 0))
    mended = values.isna() & filled.notna()
    found.cases("repair", f"A blank total of {column}s is unchanged, or still zero", rows[mended])
    found.cases("dropped", f"A blank total of {column}s is unknown", rows[filled.isna()])
    return filled


def _is_new(rows: pd.DataFrame, facts: pd.DataFrame) -> pd.Series:
    """Whether a first report would hold one quarter's flows, rather than those of many years."""
    paid, size = rows["contribution"], rows["commitment"].fillna(rows["contribution"])
    gain = (rows["nav"] + rows["distribution"] - paid).fillna(0).abs()
    vintage, inception = (rows["fund"].map(facts[fact]) for fact in ("vintage", "inception"))
    young = ~(vintage < rows["date"].dt.year - 1) & (rows["distribution"] <= 0.25 * paid)
    # Reports may first list a fund some months after it began. Near cost, it brings no return.
    young = young.where(inception.isna(), rows["quarter"] - inception < 4)
    at_cost = gain <= 0.1 * paid + 0.025 * size
    # First calls may go on fees, or be marked up at once, as secondary purchases are.
    begun = (paid <= 0.3 * size) & (gain <= 0.1 * size)
    barely_begun = begun & (paid <= 0.1 * size) & (rows["distribution"] <= 0.25 * paid)
    absent_before = rows["quarter"] > rows["quarter"].min()
    fresh = (young & (at_cost | begun)) | barely_begun
    return (inception >= rows["quarter"]) | (fresh & absent_before)
