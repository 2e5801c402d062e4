"""The frame of every report: the answer first, then warnings, then sections."""

import html
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stratalloc._table import Table
from stratalloc._version import __version__
from stratalloc._warnings import codes_of
from stratalloc.reports._chart import Chart

Block = str | Table | Chart  # a string is a paragraph of plain text


class Headline(NamedTuple):
    """One figure of the answer, such as ("Stocks today", "62%", "90% interval 41% to 80%")."""

    label: str
    value: str
    detail: str = ""


class Section(NamedTuple):
    """A titled part of a report, whose `blocks` are paragraphs, tables and charts."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """A page that opens offline. Printing it gives the answer and the warnings as text.

    Attributes
    ----------
    title, subtitle : what this is, and what it was made from.
    lead : the answer in plain words, a paragraph to each entry.
    headlines : the answer in figures.
    warnings : what the reader must know before acting.
    sections : the evidence. `charts` and `tables` give each piece of it by name.
    """

    title: str
    subtitle: str = ""
    lead: Sequence[str] = ()
    headlines: Sequence[Headline] = ()
    warnings: Sequence[str] = ()
    sections: Sequence[Section] = ()

    @property
    def warning_codes(self) -> list[str]:
        """A stable name for each of `warnings`, in the same order."""
        return codes_of(self.warnings)

    @property
    def charts(self) -> dict[str, Chart]:
        """Every chart in the report, by its name."""
        return {b.name: b for s in self.sections for b in s.blocks if isinstance(b, Chart)}

    @property
    def tables(self) -> dict[str, Table]:
        """Every table in the report, by its name."""
        return {b.name: b for s in self.sections for b in s.blocks if isinstance(b, Table)}

    def html(self) -> str:
        """The whole page, as the text of one HTML file."""
        import jinja2

        environment = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__, "_templates"),
            autoescape=True,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.tests["chart"] = lambda block: isinstance(block, Chart)
        return environment.get_template("report.html").render(report=self, version=__version__)

    def __repr__(self) -> str:
        label = max((len(headline.label) for headline in self.headlines), default=0)
        value = max((len(headline.value) for headline in self.headlines), default=0)
        figures = [f"  {h.label:<{label}}  {h.value:>{value}}  {h.detail}" for h in self.headlines]
        parts = [
            f"{self.title}\n{self.subtitle}".rstrip(),
            *(textwrap.fill(paragraph, 100) for paragraph in self.lead),
            "\n".join(figure.rstrip() for figure in figures),
            "\n".join(f"Warning: {warning}" for warning in self.warnings),
        ]
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        page = html.escape(self.html())
        return f'<iframe srcdoc="{page}" style="width:100%;height:48rem;border:0"></iframe>'


def labelled(title: str, synthetic: object) -> str:
    """A report's title, which must say so if any of the data are synthetic."""
    return f"{title} (SYNTHETIC data)" if synthetic else title
