"""Funds that change their name in files that have no other key.

A name that stops is paired with one that starts on the next date, if the second carries on from the
figures of the first. Otherwise the fund would be counted under both.
"""

import numpy as np
import pandas as pd

from stratalloc._text import simplify
from stratalloc.data._ledger.entries import PLACE
from stratalloc.data._ledger.findings import Findings
from stratalloc.data._ledger.ledger import FLOWS

_LARGEST_RETURN = 0.25  # over the quarter in which the name changes


def join_by_totals(rows: pd.DataFrame, facts: pd.DataFrame, found: Findings) -> pd.DataFrame:
    """Follow funds through cumulative statements, by their commitments and totals to date."""
    rows = rows.assign(inception=rows["fund"].map(facts["inception"]))
    gain = rows["nav"] + rows["distribution"].fillna(0) - rows["contribution"]
    rows, repeated = _without_repeats(rows, gain.abs() > 1e-6 * rows["nav"])
    pairs = _candidates(rows, (rows["nav"] != 0) | (rows["contribution"] == 0), True)
    size = pairs["commitment_old"].fillna(pairs["contribution_old"])
    called, paid_out = (pairs[c] - pairs[f"{c}_old"] for c in ("contribution", "distribution"))
    misfit = _misfit(pairs, called - paid_out.fillna(0))
    # A commitment in another currency drifts, but then the dates of inception must agree.
    born_together = pairs["inception"] == pairs["inception_old"]
    resized = (pairs["commitment"] - pairs["commitment_old"]).abs()
    alike = (resized <= 0.1 * born_together * size) | (resized.isna() & (misfit < _LARGEST_RETURN))
    alike &= born_together | (pairs["inception"] + pairs["inception_old"]).isna()
    alike &= called.between(-0.1 * pairs["contribution_old"], 0.3 * size)
    alike &= ~(paid_out < -0.01 * pairs["distribution_old"])
    pairs = pairs.assign(misfit=misfit.clip(upper=1).fillna(1) + called.abs() / size)[alike]
    renamed = _join(rows, pd.concat([repeated, pairs]), found)
    found.cases("repair", "A new name continues a fund with the same totals", renamed)
    return rows.assign(fund=found.current(rows["fund"])).sort_values(
        ["fund", "date"], kind="stable"
    )


def join_by_nav(records: pd.DataFrame, facts: pd.DataFrame, found: Findings) -> pd.DataFrame:
    """Follow funds through flows, by a first NAV that only an earlier history can explain."""
    records = records.sort_values(PLACE, ignore_index=True)
    funds = records["fund"]
    size = np.fmax(facts["commitment"], records.groupby("fund")["commitment"].sum())
    rows = records.assign(size=funds.map(size.where(size > 0)))
    net = records["contribution"].fillna(0) - records["distribution"].fillna(0)
    rows["before"] = net.groupby(funds).cumsum()
    rows["after"] = net.groupby(funds).transform("sum") - rows["before"]
    rows["until"] = records.groupby("fund")["quarter"].transform("max")
    valued = rows[rows["nav"].notna()]
    seasoned = valued["nav"] > 2 * valued["before"]
    rows, repeated = _without_repeats(valued, seasoned)
    pairs = _candidates(rows, rows["nav"] > 0, seasoned[rows.index])
    pairs["misfit"] = _misfit(pairs, pairs["before"] + pairs["after_old"])
    alike = (pairs["misfit"] < _LARGEST_RETURN) & (pairs["until_old"] <= pairs["quarter"])
    alike &= ~((pairs["size"] / pairs["size_old"] - 1).abs() > 0.01)
    renamed = _join(rows, pd.concat([repeated, pairs[alike]]), found)
    if renamed.empty:
        return records
    for pair in renamed.itertuples():
        old, new = found.names[pair.fund_old], found.names[pair.fund]
        sentence = (
            f"{new!r} begins with the NAV at which {old!r} stops, so they are taken to be one "
            "renamed fund. If they are two, give the second its earlier calls."
        )
        found.note("repair", sentence, warn="renamed_fund")
    # The new name may restate the commitment, which is not a second one.
    restated = funds.isin(renamed["fund"]) & (records["commitment"] == funds.map(size))
    records.loc[restated & found.current(funds).map(size).gt(0), "commitment"] = 0
    records = records.assign(fund=found.current(funds)).drop(valued.index.difference(rows.index))
    merged = records.groupby(PLACE)
    flows = merged[records.columns.intersection([*FLOWS, "released", "recallable"])]
    return merged.last().assign(**flows.sum(min_count=1)).reset_index()


def _without_repeats(rows: pd.DataFrame, seasoned: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Drop a name's first row where it repeats the last row of another, and pair the two names."""
    first, last = (~rows["fund"].duplicated(keep=keep) for keep in ("first", "last"))
    starts = rows[first & seasoned & (rows["nav"] > 0)].reset_index(names="row")
    pairs = rows[last & ~first].merge(starts, on=["quarter", "nav"], suffixes=("_old", ""))
    for flow in ("contribution", "distribution"):
        pairs = pairs[(pairs[flow] == pairs[f"{flow}_old"]) | (pairs[flow].fillna(0) == 0)]
    pairs = pairs.drop_duplicates("fund").drop_duplicates("fund_old")
    return rows.drop(pairs["row"]), pairs.assign(misfit=-np.inf)


def _candidates(rows: pd.DataFrame, live: pd.Series, seasoned: pd.Series | bool) -> pd.DataFrame:
    """Each `live` row after which a fund falls silent, beside each first row on the next date."""
    dates = np.sort(rows["quarter"].unique())
    rows = rows.assign(turn=np.searchsorted(dates, rows["quarter"]))
    ends = rows[(rows.groupby("fund")["turn"].diff(-1) != -1) & live]
    starts = rows[~rows["fund"].duplicated() & seasoned]
    return ends.assign(turn=ends["turn"] + 1).merge(starts, on="turn", suffixes=("_old", ""))


def _misfit(pairs: pd.DataFrame, net_flow: pd.Series) -> pd.Series:
    """The size of the return that it takes to join each pair."""
    return ((pairs["nav"] - net_flow) / pairs["nav_old"] - 1).abs()


def _join(rows: pd.DataFrame, pairs: pd.DataFrame, found: Findings) -> pd.DataFrame:
    """Record the pairs that are one fund. Among rivals, the closest figures and names win."""
    words = {
        fund: set(simplify(found.names[fund]).split())
        for fund in {*pairs["fund"], *pairs["fund_old"]}
    }
    shared = [
        len(words[old] & words[new]) / max(len(words[old] | words[new]), 1)
        for old, new in zip(pairs["fund_old"], pairs["fund"], strict=True)
    ]
    pairs = pairs.assign(misfit=pairs["misfit"] - shared).sort_values(["quarter", "misfit"])
    quarters = rows[rows["fund"].isin(words)].groupby("fund")["quarter"].agg(set).to_dict()
    joined: dict[int, int] = {}
    accepted = []
    for position, pair in enumerate(pairs.itertuples()):
        old, new = (joined.get(number, number) for number in (pair.fund_old, pair.fund))
        if old != new and not quarters[old] & quarters.get(new, set()):
            quarters[old] |= quarters.pop(new, set())
            joined = {k: old if v == new else v for k, v in joined.items()} | {new: old}
            accepted.append(position)
    found.renamed.update(joined)
    return pairs.iloc[accepted]
