"""Frequencies: their names, and how many periods of each make a year."""

from stratalloc._errors import unknown

FREQUENCIES = {"D": "daily", "W": "weekly", "M": "monthly", "Q": "quarterly", "Y": "annual"}
PERIODS_PER_YEAR = {"D": 252, "W": 52, "M": 12, "Q": 4, "Y": 1}
_OTHER_NAMES = {"a": "Y", "yearly": "Y"}


def parse_frequency(text: object, allowed: str = "DMQY") -> str:
    """One of the `allowed` letters, from that letter or its word, in either case."""
    word = str(text).lower()
    for letter in allowed:
        if word in (letter.lower(), FREQUENCIES[letter]) or _OTHER_NAMES.get(word) == letter:
            return letter
    raise unknown("frequency", text, allowed)
