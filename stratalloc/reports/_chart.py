"""One chart: a single panel, sized to read on a phone, in colours safe for the colour-blind."""

import base64
import html
import io
import itertools
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from stratalloc._storage import PathLike, write_files
from stratalloc._text import writable

# Okabe and Ito's palette. Lines also differ in dash, for print in black and white.
BLUE = "#0072B2"
ORANGE = "#E69F00"
RED = "#D55E00"
SKY = "#56B4E9"
GREY = "#666666"
COLOURS = (BLUE, ORANGE, "#009E73", RED, SKY, "#CC79A7", GREY)
_DASHES = ("-", "--", "-.", ":", "-", "--", "-.")
_STYLE = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 10,
    "grid.color": "#e6e6e6",
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.8,
    "svg.hashsalt": "stratalloc",
    "text.parse_math": False,  # users' names may hold dollar signs
}


@dataclass(frozen=True, eq=False)
class Chart:
    """A chart that is drawn when asked for.

    Attributes
    ----------
    name : a slug, unique in its report.
    title, caption : a heading, and a sentence on what the chart shows.
    draw : plots on the matplotlib axes it is given. Labelled artists get a legend.
    x_label, y_label : with units.
    percent : the axes, of "x" and "y", whose decimals are shown as percentages.
    """

    name: str
    title: str
    caption: str
    draw: Callable[[Any], object]
    x_label: str
    y_label: str
    percent: str = ""

    def figure(self) -> Any:
        """A new matplotlib figure."""
        from matplotlib.figure import Figure
        from matplotlib.ticker import NullFormatter, PercentFormatter

        with _style():
            figure = Figure(figsize=(5.2, 3.5), layout="constrained")
            axes = figure.add_subplot(xlabel=self.x_label, ylabel=self.y_label)
            self.draw(axes)
            for scale in (axes.xaxis, axes.yaxis):
                # The usual labels of a log scale need the maths that is turned off.
                if scale.get_scale() == "log":
                    scale.set_major_formatter("{x:g}")
                    scale.set_minor_formatter(NullFormatter())
            for axis in self.percent:
                getattr(axes, f"{axis}axis").set_major_formatter(PercentFormatter(1))
            handles, labels = axes.get_legend_handles_labels()
            if labels:
                widths = sorted((len(label) + 7 for label in labels), reverse=True)
                columns = max(1, sum(used <= 68 for used in itertools.accumulate(widths)))
                figure.legend(handles, labels, loc="outside upper center", ncols=columns)
            _mend_text(figure)
        return figure

    def save(self, path: PathLike) -> None:
        """Write a picture in the format of the file's ending: png, svg or pdf."""
        write_files({Path(path): self._render(Path(path).suffix[1:] or "png")})

    def _render(self, kind: str) -> bytes:
        from matplotlib import rcParams

        buffer = io.BytesIO()
        figure = self.figure()
        with _style(), warnings.catch_warnings():
            if kind == "svg" and _lacks_letters(figure):
                rcParams["svg.fonttype"] = "none"  # the browser's own fonts then draw the text
                warnings.filterwarnings("ignore", "Glyph .* missing|.* does not support")
            undated = {"Date": None, "Creator": None} if kind == "svg" else None
            figure.savefig(buffer, format=kind, dpi=150, metadata=undated)
        return buffer.getvalue()

    def _data_uri(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self._render("svg")).decode()

    def _repr_html_(self) -> str:
        title, caption = html.escape(self.title), html.escape(self.caption)
        return f'<h4>{title}</h4><img src="{self._data_uri()}" alt="{title}"><p>{caption}</p>'


def _mend_text(figure: Any) -> None:
    """Replace the characters in users' names that would stop the drawing or spoil its file."""
    from matplotlib.text import Text

    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            labels = [label.get_text() for label in axis.get_ticklabels()]
            if (mended := list(map(writable, labels))) != labels:
                axis.set_ticks(axis.get_ticklocs(), mended)
    for text in figure.findobj(Text):
        text.set_text(writable(text.get_text()))


def _lacks_letters(figure: Any) -> bool:
    """Whether the chart's font is without some of its characters, as it is for Chinese."""
    from matplotlib import font_manager
    from matplotlib.text import Text

    known = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    letters = {letter for text in figure.findobj(Text) for letter in text.get_text()} - {"\n"}
    return not all(known.get_char_index(ord(letter)) for letter in letters)


def _style() -> Any:
    from matplotlib import rc_context, rcsetup

    cycle = rcsetup.cycler(color=COLOURS, linestyle=_DASHES)
    return rc_context({**_STYLE, "axes.prop_cycle": cycle})  # type: ignore[dict-item]


def dates(index: pd.Index) -> Any:
    """An index of periods as values for a horizontal axis."""
    return index.to_timestamp(how="end") if isinstance(index, pd.PeriodIndex) else index
