"""Vendors' data, in which every fund's amounts are scaled to the same commitment."""

from collections.abc import Sequence

import pandas as pd

from stratalloc.data._ledger.findings import Findings, money
from stratalloc.data._ledger.source import Source

_PREQIN = 10e6


def rescale(
    records: pd.DataFrame, facts: pd.DataFrame, sources: Sequence[Source], found: Findings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Scale amounts to each fund's real commitment, or else take the common one as real."""
    stated = [source.table.settings.get("scaled_to") for source in sources]
    common = next(filter(None, stated), None)
    if common is None and facts["commitment"].isna().all() and records["commitment"].isna().all():
        common = _recognise(records, sources[0])
    if common is None:
        return records, facts
    size = facts["commitment"].fillna(common)
    amounts = records.columns.difference(["fund", "quarter", "new", "commitment"])
    amounts = amounts[~amounts.str.endswith("rate")]
    scaled = records[amounts].mul(records["fund"].map(size / common), axis=0)
    sentence = f"The amounts are per {money(common)} of commitment"
    if facts["commitment"].isna().any():
        found.note(
            "units",
            f"{sentence}, so the funds count equally and the balances are no investor's own.",
            warn="scaled_amounts",
        )
    else:
        found.note("units", f"{sentence}, and are scaled to each fund's own.")
    return records.assign(**scaled), facts.assign(commitment=size)


def _recognise(records: pd.DataFrame, source: Source) -> float | None:
    """The common commitment, if the best-drawn funds have all paid in about that much."""
    paid = records.groupby("fund")["contribution"].sum()
    if source.has("fund"):
        exported = any("fund size" in column.lower() for column in source.table.columns)
        for common in (1.0, _PREQIN) if exported else (1.0,):
            if 0.5 < paid.quantile(0.9) / common < 1.5:
                return common
    return None
