"""Lets mkdocstrings read the package's docstrings, whose entries are `name : description`.

NumPy's own form puts a type after the colon, and the description on the next line. Equations
become MathML, which a browser draws without fetching a script.
"""

import ast
import re
import textwrap
from typing import Any

import griffe
from latex2mathml.converter import convert

_SECTION = re.compile(r"^(\w+)\n-{3,}\n(.*?)(?=\n\n\S|\Z)", re.MULTILINE | re.DOTALL)
_ENTRY = re.compile(r"^(\S[^:\n]*) : (.*(?:\n .*)*)", re.MULTILINE)
_EQUATION = re.compile(r"^\.\. math::\s+(.*?)(?=\n\n|\Z)", re.MULTILINE | re.DOTALL)
_SYMBOL = re.compile(r":math:`(.*?)`", re.DOTALL)


def _mathml(text: str) -> str:
    text = _EQUATION.sub(lambda found: convert(found[1], display="block"), text)
    # Without the span, Markdown takes a line that opens with a symbol for a block of HTML.
    return _SYMBOL.sub(lambda found: f"<span>{convert(found[1])}</span>", text)


def _one_to_each_name(entry: re.Match[str]) -> str:
    """Names that share an entry would all be shown with the type of the first."""
    names = entry[1].split(", ")
    opening = f"({entry[1]}) " if len(names) > 1 else ""
    return "\n".join(f"{name}\n    {opening}{entry[2]}" for name in names)


def _standard(section: re.Match[str]) -> str:
    title, body = section.groups()
    if title == "Returns":  # a lone colon takes the type from the signature
        body = ":\n" + textwrap.indent(body, "    ")
    elif title in ("Parameters", "Attributes", "Raises"):
        body = _ENTRY.sub(_one_to_each_name, body)
    return f"{title}\n{'-' * len(title)}\n{body}"


def _is_literal(value: Any) -> bool:
    """Whether it is a default worth showing, rather than the code that sets an attribute."""
    try:
        ast.literal_eval(str(value))
    except (ValueError, SyntaxError):
        return False
    return True


class OneLineEntries(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if isinstance(obj, griffe.Attribute) and obj.parent and obj.parent.is_class:
            obj.value = obj.value if "property" in obj.labels or _is_literal(obj.value) else None
        if obj.docstring:
            obj.docstring.value = _SECTION.sub(_standard, _mathml(obj.docstring.value))
