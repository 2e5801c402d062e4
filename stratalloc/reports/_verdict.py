"""The one rule by which a recomputed figure is judged against a printed one, in every paper."""

import collections
import enum

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stratalloc._checks import Array

_RELATIVE = 0.01
RULE = (
    f"One rule judges every printed figure. It matches if ours is within {_RELATIVE:.0%} of it, or "
    "rounds to it. It is within what the printed rounding allows if that is true of some value in "
    "the range that we get from random inputs which all round to the printed inputs. Otherwise it "
    "differs. A table takes the verdict of its worst figure."
)


class Verdict(enum.Enum):
    MATCHES = "matches"
    ROUNDING = "within what the printed rounding allows"
    DIFFERS = "differs"
    NOT_CHECKED = "not checked"

    @classmethod
    def of_claim(cls, holds: object) -> "Verdict":
        """For a statement in a paper that is true or false, rather than a figure."""
        return cls.MATCHES if holds else cls.DIFFERS


def judge(
    printed: pd.Series, last_digit: pd.Series | float, computed: pd.Series, trials: pd.DataFrame
) -> pd.DataFrame:
    """Each figure with its `gap`, the `least` and `greatest` that rounding allows, and a `verdict`.

    `last_digit` is the size of the last printed digit. `trials` has a column of the same figures
    for each set of inputs from `unrounded`.
    """
    allowance = np.maximum(_RELATIVE * printed.abs(), last_digit / 2)
    every = pd.concat([computed, trials], axis=1).reindex(printed.index)
    cells = pd.DataFrame({"printed": printed, "computed": computed.reindex(printed.index)})
    cells["gap"] = cells["computed"] - printed
    cells["least"] = every.min(axis=1)
    cells["greatest"] = every.max(axis=1)
    matches = cells["gap"].abs() <= allowance
    reachable = printed.between(cells["least"] - allowance, cells["greatest"] + allowance)
    verdicts = [Verdict.MATCHES.value, Verdict.ROUNDING.value]
    return cells.assign(verdict=np.select([matches, reachable], verdicts, Verdict.DIFFERS.value))


def overall(cells: pd.DataFrame) -> tuple[Verdict, str]:
    """The worst verdict among judged figures, and a sentence that counts them."""
    tally = collections.Counter(map(Verdict, cells["verdict"]))
    sentence = (
        f"Of {len(cells)}: {tally[Verdict.MATCHES]} match, {tally[Verdict.ROUNDING]} are within "
        f"rounding and {tally[Verdict.DIFFERS]} differ."
    )
    return max(tally, key=list(Verdict).index), sentence


def unrounded(printed: ArrayLike, decimals: ArrayLike, rng: np.random.Generator) -> Array:
    """Random values that would be printed as these, with so many decimals."""
    half_digit = 0.5 * 10.0 ** -np.asarray(decimals)
    return np.asarray(printed) + half_digit * rng.uniform(-1, 1, np.shape(printed))


def decimals_of(printed: ArrayLike) -> Array:
    """How many decimals each number was typed with. A closing zero cannot be seen."""
    texts = (np.format_float_positional(value) for value in np.ravel(printed))
    return np.reshape([len(text.partition(".")[2]) for text in texts], np.shape(printed))
