"""An investor's own expected returns, which one table of the investor file gives to every model."""

from collections.abc import Iterable, Mapping
from typing import Any

from stratalloc._checks import number
from stratalloc._errors import InputError, unknown
from stratalloc._warnings import Caution

# Names that some model uses, so that the others pass over them without a word.
_USUAL_NAMES = (
    *("stock", "bond", "cash", "private"),
    *("buyout", "growth", "venture", "credit", "real_assets", "other"),
)


def check_expected_returns(given: Any) -> dict[str, float] | None:
    """Expected simple returns a year, before inflation, by the name of the asset or strategy."""
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise InputError("expected_returns must give a yearly rate by name, such as stock = 0.07")
    return {
        str(name): number(f"the expected return of {name} (a decimal)", rate, above=-0.5, below=0.5)
        for name, rate in given.items()
    }


def unused_views(views: Mapping[str, float] | None, used: Iterable[str]) -> list[str]:
    """A warning for each name that this model does not use and that may be misspelt."""
    known = dict.fromkeys([*used, *_USUAL_NAMES])
    return [
        Caution(
            "expected_return_unused",
            f"An expected return is not used: {unknown('asset', name, known)}",
        )
        for name in views or ()
        if name not in known
    ]


def assumed_cash(rate: float, source: str) -> Caution:
    return Caution(
        "cash_return_assumed",
        f"The expected returns do not include one for cash, so it is taken to be {rate:.1%} a "
        f"year, {source}. The weights depend on it; give cash under expected_returns.",
    )
