"""What any of the files says about each fund as a whole, and the choice of funds."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stratalloc._text import simplify
from stratalloc.data._ledger.findings import Findings, counted, ordinals
from stratalloc.data._ledger.source import Source, fund_key
from stratalloc.data._ledger.transactions import valuations
from stratalloc.data._tables.table import listing

_FACTS = ["commitment", "uncalled", "inception", "vintage", "strategy"]


def align_keys(sources: Sequence[Source]) -> None:
    """Choose in each table the fund column, such as a code or a name, that the others share."""
    keyed = [source for source in sources if source.has("fund")]
    if keyed and (bare := [source for source in sources if not source.has("fund")]):
        raise bare[0].missing("fund")
    if len(keyed) < 2:
        return
    values = [
        {column: set(map(fund_key, s.distinct(column))) for column in s.candidates["fund"]}
        for s in keyed
    ]
    for source, own in zip(keyed, values, strict=True):
        others = [keys for table in values if table is not own for keys in table.values()]
        source.candidates["fund"].sort(
            key=lambda column: -sum(bool(own[column] & keys) for keys in others)
        )


def keep_namesakes_apart(sources: Sequence[Source]) -> None:
    """Names that differ only in punctuation are one fund, unless a date has two values."""
    keyed = [source for source in sources if source.has("fund")]
    spellings = {name.casefold() for s in keyed for name in s.distinct(s.column("fund"))}
    keys = {name: fund_key(name) for name in spellings}
    if len(set(keys.values())) == len(keys):
        return
    parts = []
    for source in keyed:
        codes, labels = source.table.labels(source.column("fund"))
        spelling = np.array([label.casefold() for label in labels], dtype=object)[codes]
        part = pd.DataFrame({"date": source.dates(), "value": valuations(source)})
        parts.append(part.assign(spelling=spelling).dropna())
    rows = pd.concat(parts, ignore_index=True)
    distinct = rows.groupby([rows["spelling"].map(keys).rename("key"), "date"])[
        ["spelling", "value"]
    ]
    clashes = distinct.nunique().min(axis=1) > 1
    keyed[0].roster.shared_keys.update(clashes.index[clashes].get_level_values("key"))


def gather(sources: Sequence[Source]) -> pd.DataFrame:
    """`commitment`, closing `uncalled`, `inception`, `vintage` and `strategy` by fund."""
    parts = [_facts(source) for source in sorted(sources, key=lambda source: source.dated)]
    facts = pd.concat(parts).groupby(level=0).first().reindex(columns=_FACTS)
    return facts.astype(dict.fromkeys(_FACTS, float) | {"strategy": object})


def _facts(source: Source) -> pd.DataFrame:
    table, fund = source.table, source.funds()
    facts = pd.DataFrame({"commitment": source.amounts("commitment")})
    facts["commitment"] = facts["commitment"].abs().where(lambda size: size > 0)
    if source.has("inception"):
        dates = table.dates(source.column("inception"), strict=False)
        facts["inception"] = np.where(dates.isna(), np.nan, ordinals(dates))
    if source.has("vintage"):
        years = table.numbers(source.column("vintage"), strict=False)
        facts["vintage"] = years.where(years.between(1900, 2200))
    if source.has("strategy"):
        facts["strategy"] = table.text(source.column("strategy")).where(lambda text: text != "")
    if source.dated:
        return facts.groupby(fund).first()
    facts["uncalled"] = source.amounts("uncalled")
    # A fund listed twice with different commitments was committed to twice.
    listed = facts[~facts.assign(fund=fund).duplicated()].groupby(fund)
    return listed.first().assign(**listed[["commitment", "uncalled"]].sum(min_count=1))


def choose(
    sources: Sequence[Source], facts: pd.DataFrame, strategy: str | None, found: Findings
) -> pd.Index:
    """The funds that pass the filter on a fund table and belong to the strategy."""
    chosen = facts.index
    for source in sources:
        if source.filtered and not source.dated:
            chosen = chosen.intersection(source.funds().unique())
    if strategy is not None:
        strategies = facts["strategy"].reindex(chosen).dropna()
        if strategies.empty:
            raise found.error(
                f"no column gives the funds' strategies, so {strategy!r} cannot be chosen; name "
                "it under [columns] in a --layout file, or leave out --strategy"
            )
        present = sorted(strategies.unique())
        wanted = simplify(strategy).replace(" ", "")
        matches = [name for name in present if wanted in simplify(name).replace(" ", "")]
        if not matches:
            raise found.error(f"no strategy is like {strategy!r}; there are {listing(present, 20)}")
        chosen = strategies.index[strategies.isin(matches)]
        found.note("layout", f"Strategy {strategy!r} matches {listing(matches)}.")
    if len(chosen) < len(facts):
        found.note("dropped", f"{counted(len(facts) - len(chosen), 'fund')} not chosen.")
    return chosen
