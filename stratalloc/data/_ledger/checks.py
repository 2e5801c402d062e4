"""Reasons why a ledger, though it can be read, cannot be used."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stratalloc.data._ledger.findings import Findings, counted, money, quarter
from stratalloc.data._ledger.ledger import Ledger
from stratalloc.data._ledger.source import Source
from stratalloc.data._tables.table import listing

SNAPSHOT = (
    "a single snapshot has no dynamics: calls, payouts and returns need the same funds at "
    "consecutive quarter-ends"
)


def layout_is_used(sources: Sequence[Source], found: Findings) -> None:
    """A misspelt heading in a layout would otherwise be passed over in silence."""
    met: dict[tuple[str, str], bool] = {}
    for source in sources:
        settings = source.table.settings
        wanted = [(key, [name]) for key in ("units", "filter") for name in settings[key]]
        wanted += [("columns", headings) for headings in settings["columns"].values()]
        for key, headings in wanted:
            entry = (key, " or ".join(map(repr, headings)))
            present = headings == [""] or source.table.find(*headings) is not None
            met[entry] = met.get(entry, False) or present
    for (key, heading), present in met.items():
        if not present:
            raise found.error(f"no column is named {heading}, as [{key}] in the layout expects")


def note_snapshot(statements: Sequence[Source], found: Findings) -> None:
    reports = pd.concat(
        source.rows().assign(
            investor=source.table.text(source.column("investor")) if source.has("investor") else ""
        )
        for source in statements
    )
    dates = reports.groupby(["investor", "fund"])["quarter"].nunique()
    if dates.max() == 1 or (dates.max() == 2 and dates.median() == 1):
        share = "each holding is" if dates.max() == 1 else "most holdings are"
        found.forecast_only(f"{share} reported at one date only, and {SNAPSHOT}")


def one_investor(source: Source, found: Findings) -> None:
    if source.has("investor"):
        investors = source.distinct(column := source.candidates["investor"][0])
        if len(investors) > 1:
            also = " (as a single snapshot, it supports a forecast only)" if found.refusals else ""
            raise source.table.error(
                f"holds several investors ({listing(investors)}); choose one, or list them all, "
                f"under [filter] in a --layout file{also}",
                column=column,
            )


def has_history(records: pd.DataFrame, sources: Sequence[Source], found: Findings) -> None:
    def advice(*roles: str) -> str:
        spare = [source for source in sources if source.passed_over]
        return f"{spare[0].advice(*roles)} for {spare[0].table.name}" if spare else ""

    valued = records[records["nav"].notna()]
    paid = records.filter(["contribution", "distribution", "paid_in"]).fillna(0).any(axis=1)
    if valued.empty:
        raise found.error(
            "there is no NAV: add a nav column, rows of that type, or a file of valuations"
            + advice("nav")
        )
    if not paid.any() and not valued["fund"].duplicated().any():
        if records["uncalled"].notna().any():
            found.forecast_only(f"each holding is reported at one date only, and {SNAPSHOT}")
            return
    elif found.refusals:
        return
    if not paid.any():
        raise found.error(
            "there are no contributions or distributions: add the file of flows"
            + advice("contribution", "distribution")
        )
    if not valued["fund"].isin(records["fund"][paid]).any():
        flows, values = (found.names[rows["fund"].iloc[0]] for rows in (records[paid], valued))
        raise found.error(
            f"no fund has both flows and NAVs: the flows name funds such as {flows!r} and the "
            f"NAVs {values!r}; set the fund column in a --layout file"
        )
    steps = valued.groupby("fund")["quarter"].diff().dropna()
    if steps.empty:
        cause = (
            f"there is only a closing NAV for each holding (the last in "
            f"{quarter(valued['quarter'].max())}); returns need a NAV at each quarter-end"
        )
        if (
            not any(s.has("commitment", "uncalled") for s in sources)
            and not records["commitment"].any()
        ):
            raise found.error(f"{cause}, and a forecast needs each fund's commitment")
        found.forecast_only(cause)
    elif steps.min() > 1:
        found.forecast_only(
            f"NAVs are at least {counted(int(steps.min()), 'quarter')} apart; returns need a NAV "
            "at consecutive quarter-ends"
        )


def commitments_fit(records: pd.DataFrame, facts: pd.DataFrame, found: Findings) -> None:
    """Commitments are often in millions where flows are not."""
    totals = records.groupby("fund")[["commitment", "contribution"]].sum()
    size = totals["commitment"].clip(lower=facts["commitment"]) if found.by_fund else np.nan
    drawn = (totals["contribution"] / size).replace([0, np.inf], np.nan).dropna()
    if len(drawn) and not 1e-3 < drawn.median() < 50:
        raise found.error(
            f"the typical fund has paid in {drawn.median():.3g} times its commitment, so the two "
            "are in different units; set [units] or scaled_to in a --layout file"
        )


def uncalled_fits(ledger: Ledger, found: Findings) -> None:
    if found.refusals:
        return
    called, uncalled = ledger.quarters["contribution"].median(), ledger.quarters["uncalled"].max()
    if 0 < 20 * uncalled < called:
        raise found.error(
            f"a quarter's calls are usually {money(called)} and uncalled is at most "
            f"{money(uncalled)}, so the two are in different units; set [units] in a --layout file"
        )


def flows_fit(ledger: Ledger, found: Findings) -> None:
    quarters = ledger.quarters[ledger.quarters["opening_nav"] > 0].dropna(subset=["nav"])
    flows = (quarters["contribution"].abs() + quarters["distribution"].abs()).dropna()
    if flows.empty:
        found.forecast_only("no quarter has a NAV at both ends and known flows between them")
        return
    nav = quarters.loc[flows.index, ["opening_nav", "nav"]].max(axis=1)
    if flows.sum() and not 3e-4 < flows.sum() / nav.sum() < 10:
        raise found.error(
            f"a quarter's flows average {money(flows.mean())} and NAV {money(nav.mean())}, so the "
            "two are in different units; set [units] in a --layout file"
        )
    gain = quarters["nav"] + quarters["distribution"] - quarters["contribution"]
    usual = (gain / quarters["opening_nav"]).median() - 1
    if len(flows) >= 8 and abs(usual) > 0.2:
        raise found.error(
            f"as read, the usual return is {usual:.0%} a quarter, so the flows do not fit the "
            "NAVs; check their signs and units, and whether they are totals to date"
        )
