"""Lets mkdocstrings read the package's docstrings, whose entries are `name : description`.

NumPy's own form puts a type after the colon, and the description on the next line.
"""

import re
from typing import Any

import griffe

_SECTION = re.compile(r"^(\w+)\n-{3,}\n(.*?)(?=\n\n\S|\Z)", re.MULTILINE | re.DOTALL)
_ENTRY = re.compile(r"^(\S[^:\n]*) : (.*(?:\n .*)*)", re.MULTILINE)


def _one_to_each_name(entry: re.Match[str]) -> str:
    """Names that share an entry would all be shown with the type of the first."""
    names = entry[1].split(", ")
    opening = f"({entry[1]}) " if len(names) > 1 else ""
    return "\n".join(f"{name}\n    {opening}{entry[2]}" for name in names)


def _standard(section: re.Match[str]) -> str:
    title, body = section.groups()
    if title == "Returns":  # prose, since the signature has the type
        return f"**Returns:** {body}"
    if title in ("Parameters", "Attributes", "Raises"):
        body = _ENTRY.sub(_one_to_each_name, body)
    return f"{title}\n{'-' * len(title)}\n{body}"


class OneLineEntries(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            text = re.sub(r":math:`\\?(.*?)`", r"`\1`", obj.docstring.value)
            obj.docstring.value = _SECTION.sub(_standard, text)
