"""The papers' tables recomputed, beside the printed values."""

import collections
import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import pandas as pd

from stratalloc import _models
from stratalloc._table import Table
from stratalloc.reports._report import Block, Headline, Report, Section
from stratalloc.reports._verdict import RULE, Verdict


class Finding(NamedTuple):
    """Whether one table or claim of a paper reproduces, and the evidence."""

    item: str
    verdict: Verdict
    detail: str


class Replication(NamedTuple):
    """One paper's findings, and the tables and charts behind them."""

    findings: Sequence[Finding]
    blocks: Sequence[Block]


class Paper(NamedTuple):
    """The part of a model that has a paper. `recompute` takes a seed."""

    title: str
    citation: str
    recompute: Callable[[int], Replication]


def replicate(model: str | None = None, *, seed: int = 0) -> Report:
    """Recompute one paper, or all four, into a report that says what matches and what does not.

    Parameters
    ----------
    model : "commitments", "qar", "var" or "volatility". By default all four are recomputed.
    seed : fixes the simulations.
    """
    overview: list[Block] = [RULE]
    details, headlines = [], []
    for name in [model] if model else _models.having(_models.Part.PAPER):
        paper: Paper = _models.load(_models.Part.PAPER, name)
        findings, evidence = paper.recompute(seed)
        rows = [(finding.item, finding.verdict.value, finding.detail) for finding in findings]
        frame = pd.DataFrame(rows, columns=["item", "verdict", "evidence"])
        overview.append(Table(f"{name}_findings", paper.title, frame, paper.citation))
        blocks = [
            b if isinstance(b, str) else dataclasses.replace(b, name=f"{name}_{b.name}")
            for b in evidence
        ]
        details.append(Section(paper.title, blocks))
        tally = collections.Counter(finding.verdict for finding in findings)
        rest = (
            f"{tally[Verdict.ROUNDING]} within rounding, {tally[Verdict.DIFFERS]} differ, "
            f"{tally[Verdict.NOT_CHECKED]} not checked"
        )
        headlines.append(Headline(paper.title, f"{tally[Verdict.MATCHES]} match", rest))
    return Report(
        "The papers, recomputed",
        f"Printed values beside those of this release; seed {seed}.",
        headlines=headlines,
        sections=[Section("What matches, what does not, and why", overview), *details],
    )
