"""The industry's usual model (Takahashi and Alexander, 2002), as a yardstick."""

import numpy as np

from stratalloc._checks import Array

# The settings most often quoted for it.
_CALL_RATES = (0.25, 1 / 3, 0.5)  # of uncalled capital: in a fund's first year, second, and later
_LIFE = 12
_BOW = 2.5
_GROWTH = 0.13


def takahashi_alexander(age: Array, nav: Array, uncalled: Array, years: int) -> Array:
    """The total calls, distributions and closing NAV [year, measure] of funds of these ages."""
    totals = np.empty((years, 3))
    for year in range(years):
        calls = uncalled * np.take(_CALL_RATES, np.minimum(age + year, 2).astype(int))
        grown = nav * (1 + _GROWTH)
        payouts = grown * np.minimum((age + year + 1) / _LIFE, 1) ** _BOW
        nav, uncalled = grown + calls - payouts, uncalled - calls
        totals[year] = calls.sum(), payouts.sum(), nav.sum()
    return totals
