"""The errors that users are meant to see. Each message is one line that names the cause."""

import difflib
from collections.abc import Iterable


class StratallocError(Exception):
    """The root of every error raised on purpose."""


class InputError(StratallocError, ValueError):
    """A file, parameter or option that cannot be used as given."""


class SolveError(StratallocError, ValueError):
    """A valid problem that has no solution, or whose solution was not found."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """An error for a name that is not among `known`, with the nearest match if there is one."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(name), choices, n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(choices)}"
    return InputError(f"unknown {kind} {name!r}; {hint}")
