"""Makes users' text fit to be compared, or for a page, a chart or a spreadsheet."""

import re

# What XML 1.0 forbids. Surrogates stand for the bytes of a file name that is not valid Unicode.
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def simplify(name: object) -> str:
    """A name in lower case, with single spaces for its punctuation: "Paid_In ($)" is "paid in"."""
    return " ".join(re.findall(r"[^\W_]+", str(name).casefold()))


def writable(text: str) -> str:
    """`text` with plain line breaks, and a mark for each character that documents cannot hold."""
    return _UNWRITABLE.sub("\ufffd", re.sub("\r\n?", "\n", text))
