"""Funds that change their name in cumulative statements that have no other key."""

import pandas as pd

from stratalloc.data._ledger.entries import PLACE
from stratalloc.data._ledger.findings import Findings


def join_renamed(rows: pd.DataFrame, facts: pd.DataFrame, found: Findings) -> pd.DataFrame:
    """Give one number to a fund that vanishes and the only one that appears with its totals."""
    rows = rows.assign(inception=rows["fund"].map(facts["inception"]))
    steps = rows.groupby("fund")["quarter"].diff()
    ends = rows[(steps.shift(-1) != 1) & (rows["nav"] != 0)]
    pairs = ends.assign(quarter=ends["quarter"] + 1).merge(
        rows[steps != 1], on=["quarter", "inception"], suffixes=("_old", "")
    )
    size, called = pairs["commitment_old"], pairs["contribution"] - pairs["contribution_old"]
    # A commitment in another currency drifts, but then the dates of inception must agree.
    drift = 0.1 * pairs["inception"].notna()
    pairs = pairs[
        ((pairs["commitment"] - size).abs() <= drift * size)
        & called.between(-0.1 * pairs["contribution_old"], 0.3 * size)
        & ~(pairs["distribution"] < 0.99 * pairs["distribution_old"])
    ]
    rivals = pairs.duplicated(PLACE, keep=False)
    pairs = pairs[~rivals & ~pairs.duplicated(["fund_old", "quarter"], keep=False)]

    fund = rows["fund"].copy()
    joined: dict[int, int] = {}
    for pair in pairs.sort_values("quarter").itertuples():
        old, new = (joined.get(number, number) for number in (pair.fund_old, pair.fund))
        if not rows["quarter"][(fund == old) | (fund == new)].duplicated().any():
            fund[fund == new] = old
            joined = {k: old if v == new else v for k, v in joined.items()} | {new: old}
    renamed = pairs[pairs["fund"].isin(joined)].drop_duplicates("fund")
    found.cases("repair", "A new name continues a fund with the same totals", renamed)
    return rows.assign(fund=fund).sort_values(["fund", "date"], kind="stable")
