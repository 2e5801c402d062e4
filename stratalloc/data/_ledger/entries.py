"""The entries of all files, netted and summed to one record for each fund and quarter."""

import numpy as np
import pandas as pd

from stratalloc._errors import InputError
from stratalloc.data._ledger.dates import at_quarter_end, on_closing_dates
from stratalloc.data._ledger.findings import Findings, last_days, money, ordinals, total
from stratalloc.data._ledger.ledger import FLOWS
from stratalloc.data._ledger.names import PAID_IN, PAID_OUT

PLACE = ["fund", "quarter"]


def to_records(entries: pd.DataFrame, signs: str | None, found: Findings) -> pd.DataFrame:
    """Sum flows and take closing balances, by fund and quarter.

    Amounts stay in each fund's currency, beside the closing `rate` and that of each kind of flow.
    """
    entries = _without_overlap(entries, found)
    if entries["date"].dt.is_quarter_start.all():
        found.note("assumed", "Each date stands for the quarter that begins on it.")
        entries = entries.assign(date=last_days(entries["quarter"]))
    kind = entries["kind"]
    navs = closing(pd.concat([entries[kind == "nav"], _opening(entries)]), "nav", found)
    nav = navs["amount"]
    uncalled = closing(entries[kind == "uncalled"], "uncalled", found)
    moves = entries[~kind.isin(["nav", "opening_nav", "uncalled"])]

    signed = moves[moves["kind"] == "flow"]
    typed = moves[moves["kind"] != "flow"]
    if len(signed):
        signed = _from_the_investors_side(signed, nav, signs, found)
        signed = _without_closing_nav(signed, nav, found)
    gross = _columns(typed, signed)
    totals = f"{total(gross, 'contribution')} paid in, {total(gross, 'distribution')}"
    found.note("totals", f"Before any netting: {totals} distributed.")
    netted = _without_reversals(signed, found)
    moved = gross if len(netted) == len(signed) else _columns(typed, netted)
    records = moved.drop(columns="rate").groupby(PLACE).sum().assign(rate=1.0)
    if (moved["rate"] != 1).any():
        converted = moved[FLOWS].mul(moved["rate"], axis=0).assign(**moved[PLACE])
        rates = converted.groupby(PLACE).sum() / records[FLOWS].where(records[FLOWS] != 0)
        latest = moves.sort_values("date").groupby(PLACE)["rate"].last()
        records = records.assign(rate=latest, **rates.add_suffix("_rate"))

    if (kind == "gain").any() and not (kind == "nav").any():
        nav = _running_nav(records, nav, typed[typed["kind"] == "gain"])
        found.note("layout", "NAV is the running sum of each fund's account.")
    if not (kind == "commitment").any():
        records["commitment"] = np.nan
    balances = pd.concat({"nav": nav, "uncalled": uncalled["amount"]}, axis=1)
    records = records.drop(columns="gain").join(balances, how="outer")
    rate = navs["rate"].reindex(records.index).fillna(uncalled["rate"]).fillna(records["rate"])
    return records.assign(rate=rate).reset_index()


def _columns(typed: pd.DataFrame, signed: pd.DataFrame) -> pd.DataFrame:
    kind, amount, flow = typed["kind"], typed["amount"], signed["amount"]
    by_type = typed[[*PLACE, "rate", "released"]].assign(
        commitment=amount.where(kind == "commitment", 0),
        contribution=amount.where(kind.isin(PAID_IN), 0),
        distribution=amount.where(kind.isin(PAID_OUT), 0),
        gain=amount.where(kind == "gain", 0),
    )
    by_sign = signed[[*PLACE, "rate"]].assign(
        released=signed["released"].abs().where(flow > 0, flow),
        commitment=0.0,
        contribution=-flow.clip(upper=0),
        distribution=flow.clip(lower=0),
        gain=0.0,
    )
    return pd.concat([by_type, by_sign])


def _without_overlap(entries: pd.DataFrame, found: Findings) -> pd.DataFrame:
    """Count once what two exports both hold. Twins within one file may be two real payments."""
    key = ["fund", "date", "kind", "amount"]
    twins = entries[entries.duplicated(key, keep=False) & (entries["amount"] != 0)]
    copy = twins.groupby([*key, "source"], observed=True).cumcount()
    again = twins.assign(copy=copy).duplicated([*key, "copy"])
    found.cases("dropped", "Entries that an earlier table also holds", twins[again])
    kept = twins[(copy > 0) & ~again & twins["kind"].isin(["flow", *PAID_IN, *PAID_OUT])]
    found.cases("assumed", "Identical payments on one day are all kept", kept)
    return entries.drop(twins.index[again])


def _opening(entries: pd.DataFrame) -> pd.DataFrame:
    """A fund's first opening balance, as the NAV at the end of the quarter before."""
    first = entries[entries["kind"] == "opening_nav"].sort_values("date").drop_duplicates("fund")
    before = ordinals(first["date"] + np.timedelta64(7, "D")) - 1
    first = first.assign(date=last_days(before), quarter=before)
    valued = entries[(entries["kind"] == "nav") & entries["fund"].isin(first["fund"])]
    return first[~first.set_index(PLACE).index.isin(valued.set_index(PLACE).index)]


def closing(balances: pd.DataFrame, kind: str, found: Findings) -> pd.DataFrame:
    """The `amount` of each fund's balance at the end of each quarter, and its exchange `rate`."""
    balances = on_closing_dates(balances, found)
    dates, what = balances["date"], "NAV" if kind == "nav" else "balance uncalled"
    if len(dates) and dates.dt.is_quarter_start.all():
        found.note("assumed", f"A {what} dated on a quarter's first day closes the one before.")
        balances = balances.assign(quarter=balances["quarter"] - 1)
    elif len(dates):
        at_end = at_quarter_end(dates) | ((dates.dt.month % 3 == 0) & (dates.dt.day == 1).all())
        if not at_end.any() and what == "NAV":
            raise found.error(
                f"no NAV is dated at the end of a calendar quarter: {dates.max():%Y-%m-%d} "
                f"({found.place(balances[dates == dates.max()][:1])})"
            )
        found.cases("dropped", f"A {what} that is not at a quarter's end", balances[~at_end])
        balances = balances[at_end]
    balances = balances.sort_values("date", kind="stable")
    balances = balances.drop_duplicates(["fund", "date", "amount"])
    if what == "NAV" and (rival := balances.duplicated(["fund", "date"])).any():
        fund, date = balances.loc[rival, ["fund", "date"]].iloc[0]
        both = balances[(balances["fund"] == fund) & (balances["date"] == date)][:2]
        raise InputError(
            f"{found.place(both)}: {found.holder(fund)} has two NAVs on {date:%Y-%m-%d}, "
            f"{' and '.join(map(money, both['amount']))}; keep one"
        )
    return balances.groupby(PLACE)[["amount", "rate"]].last()


def _from_the_investors_side(
    signed: pd.DataFrame, nav: pd.Series, signs: str | None, found: Findings
) -> pd.DataFrame:
    """Make calls negative. NAV rises with a call, which shows how the file signs them."""
    if signs is None:
        net = signed.groupby(PLACE)["amount"].sum()
        before = nav.rename(lambda ordinal: ordinal + 1, level="quarter")
        rise, net = (nav - before).dropna().align(net, join="inner")
        flipped = (rise - net).abs().sum() < 0.7 * (rise + net).abs().sum()
        signs = "calls positive" if flipped else "calls negative"
        if len(signed) > 20 and (signed["amount"] >= 0).all():
            raise found.error(
                "every flow is positive and no type tells calls from distributions; name the type "
                "column, or set signs, in a --layout file"
            )
    found.note("layout", f"Only the sign tells calls from distributions: {signs}.")
    return signed if signs == "calls negative" else signed.assign(amount=-signed["amount"])


def _without_closing_nav(signed: pd.DataFrame, nav: pd.Series, found: Findings) -> pd.DataFrame:
    """Take out a last NAV that was added to the flows, as it is to work out an IRR."""
    last = nav.groupby(level="fund").tail(1)
    last = last[last > 0].rename("nav").reset_index()
    final = signed.reset_index(names="entry").merge(last, on=PLACE)
    final = final.loc[(final["amount"] - final["nav"]).abs().groupby(final["fund"]).idxmin()]
    folded = final[final["amount"] > 0.5 * final["nav"]]
    if folded["nav"].sum() <= 0.8 * last["nav"].sum():
        folded = final[np.isclose(final["amount"], final["nav"], rtol=1e-6, atol=0)]
    found.cases("repair", "The closing NAV is taken out of the last flow", folded)
    held = folded.set_index("entry")["nav"].reindex(signed.index, fill_value=0)
    return signed.assign(amount=signed["amount"] - held)


def _without_reversals(signed: pd.DataFrame, found: Findings) -> pd.DataFrame:
    """Cancel equal and opposite flows of one fund on one day, pair by pair."""
    key = ["fund", "date", "size"]
    sized = signed.assign(size=signed["amount"].abs(), out=signed["amount"] > 0)
    twins = sized[sized.duplicated(key, keep=False) & (sized["size"] > 0)]
    twins = twins.assign(copy=twins.groupby([*key, "out"]).cumcount())
    pairs = twins[twins.duplicated([*key, "copy"], keep=False)]
    undone = pairs[pairs["out"]]
    found.cases("repair", f"Same-day reversals of {total(undone, 'size')} net out", undone)
    return signed.drop(pairs.index)


def _running_nav(records: pd.DataFrame, opening: pd.Series, gains: pd.DataFrame) -> pd.Series:
    """A capital account's balance, in the quarters when it was revalued or was empty before."""
    change = records["contribution"] - records["distribution"] + records["gain"]
    change = change.add(opening, fill_value=0).sort_index()
    balance = change.groupby(level="fund").cumsum()
    dust = 1e-9 * change.abs().groupby(level="fund").transform("max")
    revalued = balance.index.isin(gains.set_index(PLACE).index)
    empty = ((balance - change).abs() <= dust) | (balance.abs() <= dust)
    return balance.mask(balance.abs() <= dust, 0)[revalued | empty]
