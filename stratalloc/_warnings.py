"""Warnings: sentences for people, each with a stable code for scripts."""

import collections
from collections.abc import Iterable, Mapping
from typing import Any

from stratalloc._errors import InputError
from stratalloc._storage import entries

UNCLASSIFIED = "unclassified"  # the code of a sentence that was typed, or stored without one

# The warnings that make a result unsafe to use. docs/warnings.md explains every code.
UNSAFE = frozenset(
    {
        "inaccurate_solve",
        "many_draws_failed",
        "not_converged",
        "not_identified",
        "outside_solved_range",
        "search_not_converged",
        "value_gap",
    }
)

# Release 0.1.0 stored no codes. Its sentences can no longer change, so their openings tell which
# of them were unsafe.
_FIRST_RELEASE = {
    "The chains have not converged": "not_converged",
    "Not identified,": "not_identified",
    "The weights are not identified": "not_identified",
    "The search for the": "search_not_converged",
    "The Markov-switching fit did not converge": "search_not_converged",
}


class Caution(str):
    """A warning's sentence, which also knows its `code`."""

    code: str

    def __new__(cls, code: str, sentence: str) -> "Caution":
        caution = super().__new__(cls, sentence)
        caution.code = code
        return caution

    def __reduce__(self) -> tuple[type["Caution"], tuple[str, str]]:
        return Caution, (self.code, str(self))


def code_of(warning: str) -> str:
    return warning.code if isinstance(warning, Caution) else UNCLASSIFIED


def codes_of(warnings: Iterable[str]) -> list[str]:
    return [code_of(warning) for warning in warnings]


def introduced(opening: str, warning: str) -> Caution:
    """The same warning with a few words before it."""
    return Caution(code_of(warning), f"{opening}: {warning}")


def by_code(warnings: Iterable[str]) -> dict[str, list[str]]:
    groups = collections.defaultdict(list)
    for warning in warnings:
        groups[code_of(warning)].append(warning)
    return dict(groups)


def store_warnings(warnings: Iterable[str]) -> dict[str, list[str]]:
    """The two entries that hold warnings in every stored file."""
    sentences = list(warnings)
    return {"warnings": sentences, "warning_codes": codes_of(sentences)}


def read_warnings(document: Mapping[str, Any]) -> tuple[Caution, ...]:
    sentences = entries(document, "warnings", str)
    codes = entries(document, "warning_codes", str) or list(map(_first_release_code, sentences))
    if len(codes) != len(sentences):
        raise InputError(f"{len(sentences)} warnings but {len(codes)} warning_codes")
    return tuple(map(Caution, codes, sentences))


def _first_release_code(sentence: str) -> str:
    for opening, code in _FIRST_RELEASE.items():
        if sentence.startswith(opening):
            return code
    return UNCLASSIFIED
