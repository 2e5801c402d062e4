"""The papers' tables recomputed, beside the printed values."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from stratalloc import _models
from stratalloc._table import Table
from stratalloc.reports._report import Block, Headline, Report, Section


class Finding(NamedTuple):
    """Whether one table or claim of a paper reproduces.

    `matches` is computed from the figures, and None where nothing could be checked. `detail`
    gives the largest gap and, for a mismatch, its cause as far as it is known.
    """

    item: str
    matches: bool | None
    detail: str


class Replication(NamedTuple):
    """One paper's findings, and the tables and charts behind them."""

    paper: str
    citation: str
    findings: Sequence[Finding]
    blocks: Sequence[Block]


def replicate(model: str | None = None, *, seed: int = 0) -> Report:
    """Recompute one paper, or all four, into a report that says what matches and what does not."""
    papers: dict[str, Replication] = {
        name: _models.part("reports", name).replicate(seed=seed)
        for name in ([model] if model else _models.names())
    }
    verdicts = {True: "matches", False: "differs", None: "not checked"}
    overview, details, headlines = [], [], []
    for name, paper in papers.items():
        rows = [(f.item, verdicts[f.matches], f.detail) for f in paper.findings]
        frame = pd.DataFrame(rows, columns=["item", "verdict", "evidence"])
        overview.append(Table(f"{name}_findings", paper.paper, frame, paper.citation))
        blocks = [
            b if isinstance(b, str) else dataclasses.replace(b, name=f"{name}_{b.name}")
            for b in paper.blocks
        ]
        details.append(Section(paper.paper, blocks))
        tally = frame["verdict"].value_counts()
        rest = f"{tally.get('differs', 0)} differ, {tally.get('not checked', 0)} not checked"
        headlines.append(Headline(paper.paper, f"{tally.get('matches', 0)} match", rest))
    return Report(
        "The papers, recomputed",
        f"Printed values beside those of this release; seed {seed}.",
        headlines=headlines,
        sections=[Section("What matches, what does not, and why", overview), *details],
    )
