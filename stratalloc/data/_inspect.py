"""Files of any kind, sorted into ledgers, markets, return tables and regimes, and then read."""

from collections.abc import Iterator, Sequence

from stratalloc._errors import InputError
from stratalloc._frequency import FREQUENCIES
from stratalloc._storage import PathLike
from stratalloc.data._audit import Audit
from stratalloc.data._ledger import looks_like_ledger, read_ledger
from stratalloc.data._market import read_market, read_returns, units
from stratalloc.data._market.publishers import recognise
from stratalloc.data._regimes import looks_like_regimes, regimes_in
from stratalloc.data._tables import Layout, read_table
from stratalloc.data._tables.layout import beside_ledger, describes_ledger, series_settings

_LEDGER_HEADINGS = ("nav", "amount", "cash flow", "distribution", "distributions", "fund")


def inspect(
    paths: Sequence[PathLike], layout: Layout = None, strategy: str | None = None
) -> Iterator[tuple[str, Audit]]:
    """A headline and the audit of each thing that the files hold. A refusal is an InputError."""
    kinds = {path: _kind(path, layout) for path in paths}
    ledgers, markets, returns, regimes = (
        [path for path in paths if kinds[path] == kind]
        for kind in ("ledger", "market", "returns", "regimes")
    )
    if ledgers:
        ledger = read_ledger(*ledgers, strategy=strategy, layout=layout)
        use = "" if ledger._refusal is None else "; it supports a forecast only"
        yield repr(ledger).strip("<>") + use, ledger.audit
    elif strategy is not None:
        raise InputError("--strategy chooses funds in a ledger, and no file is a ledger")

    def part(kind: str) -> Layout:
        return beside_ledger(layout, kind) if ledgers else layout

    read = [("Market data", read_market(*markets, layout=part("market")))] if markets else []
    read += [("Return series", read_returns(path, layout=part("market"))) for path in returns]
    for title, market in read:
        index = market.table.index
        span = f"{index[0]} to {index[-1]}" if len(index) else "with no complete period"
        yield f"{title}: {FREQUENCIES[market.frequency]}, {span}", market.audit
    for path in regimes:
        table = read_table(path, series_settings(part("regimes"), path, "regimes"))
        flags = regimes_in(table)
        yield f"Regimes: quarterly, {flags.index[0]} to {flags.index[-1]}", table.audit


def _kind(path: PathLike, layout: Layout) -> str:
    if looks_like_ledger(path, layout):
        return "ledger"
    for_ledger = describes_ledger(layout)
    try:
        settings = series_settings(layout, path, "market", None)
        table = read_table(path, settings)
    except InputError:
        if for_ledger:
            return "ledger"
        raise
    if looks_like_regimes(table) or set(settings.get("columns", ())) - {"date"} == {"recession"}:
        return "regimes"
    profile = recognise(table)
    if profile.rank or {"stock_return", "excess_return", "risk_free"} & set(profile.columns):
        return "market"
    if table.find(*_LEDGER_HEADINGS) or looks_like_ledger(path):
        return "ledger"
    if profile.columns or set(settings.get("columns", ())) - {"date"}:
        return "market"
    if for_ledger and table.columns[0] != "observation_date" and not _holds_returns(path, layout):
        return "ledger"
    return "returns" if _holds_returns(path, layout) else "market"


def _holds_returns(path: PathLike, layout: Layout) -> bool:
    """Whether a file has several series, and most of them move as returns do."""
    try:
        written = read_market(path, layout=layout).as_written().table
    except InputError:
        return False
    swings = [units.swings(values) for _, values in written.items() if values.notna().any()]
    return len(swings) > 1 and sum(swings) > 0.7 * len(swings)
