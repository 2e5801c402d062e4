"""A record of how input was understood, carried from the reader to the report."""

from dataclasses import dataclass, field

import pandas as pd

from stratalloc._table import Table
from stratalloc._warnings import Caution


@dataclass
class Audit:
    """What was found, assumed and repaired in each source.

    Attributes
    ----------
    entries : (source, topic, sentence). Topics are "layout", "columns", "units", "span", "totals",
        "repair", "dropped" and "assumed".
    warnings : sentences that every result built on the data must repeat.
    hashes : the SHA-256 of each file, by its name without folders.
    synthetic : whether any of the data is simulated.
    """

    entries: list[tuple[str, str, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    hashes: dict[str, str] = field(default_factory=dict)
    synthetic: bool = False

    def note(self, source: str, topic: str, sentence: str) -> None:
        """Record a `sentence` about the file named `source`, under one of the class's topics."""
        self.entries.append((source, topic, sentence))

    def warn(self, code: str, sentence: str) -> None:
        """Add a warning `sentence`, once, with its `code` from the manual's list of warnings."""
        if sentence not in self.warnings:
            self.warnings.append(Caution(code, sentence))

    def __add__(self, other: "Audit") -> "Audit":
        return Audit(
            list(dict.fromkeys(self.entries + other.entries)),
            list(dict.fromkeys(self.warnings + other.warnings)),
            self.hashes | other.hashes,
            self.synthetic or other.synthetic,
        )

    def table(self) -> Table:
        """The entries as a table with the columns `source`, `topic` and `finding`."""
        frame = pd.DataFrame(self.entries, columns=["source", "topic", "finding"])
        return Table("data_audit", "How the data were read", frame)
