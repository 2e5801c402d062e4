"""The families into which a ledger's strategy labels are grouped."""

import re
from collections.abc import Mapping, Sequence

from stratalloc._errors import unknown
from stratalloc._text import simplify

FAMILIES = ("buyout", "growth", "venture", "credit", "real_assets", "other")
UNLABELLED = "private"  # the only strategy of a ledger that has no labels
ALL = "all"

# The first match decides, so real estate debt is credit and growth buyouts are buyouts.
_WORDS = {
    "credit": r"credit|debt|distress|mezz|lending|loan",
    "real_assets": r"real_?(estate|asset)|infra|energy|resource|timber|farm|agri|propert|^re$",
    "buyout": r"buy_?out|(^|_)[lm]bo($|_)|corporate_finance",
    "venture": r"venture|(^|_)vc($|_)|seed|(early|late|later)_stage",
    "growth": r"growth|expansion",
}


def simple_name(name: str) -> str:
    """A name in the form in which names are compared: "Real assets" becomes real_assets."""
    return simplify(name).replace(" ", "_")


def simply_named(by_name: Mapping[str, float] | None) -> dict[str, float]:
    return {simple_name(name): value for name, value in (by_name or {}).items()}


def family_of(label: str) -> str:
    """The family that a label's words point to."""
    words = simple_name(label)
    for family, pattern in _WORDS.items():
        if re.search(pattern, words):
            return family
    return "other"


def find_strategy(name: str, strategies: Sequence[str]) -> str:
    """The one of `strategies` that a user means by `name`."""
    for strategy in strategies:
        if simple_name(strategy) == simple_name(name):
            return strategy
    raise unknown("strategy", name, dict.fromkeys(strategies))
