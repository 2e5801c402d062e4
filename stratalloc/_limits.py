"""The largest value of each count, for the Python interface and the command line alike.

Each is far above what the methods need, so that only a slip of the keyboard is refused.
"""

_LIMITS: dict[str, int | None] = {
    "bootstrap": 100_000,
    "chains": 1_000,
    "draws": 100_000,
    "horizon": 1_000,
    "lags": 1_000,
    "max_lags": 1_000,
    "nodes": 1_000,
    "paths": 10_000_000,
    "periods": 10_000_000,
    "points": 10_000,
    "quarters": 100_000,
    "resamples": 100_000,
    "restarts": 1_000,
    "seed": None,  # a label, which costs nothing however large it is
    "workers": 10_000,
}
_ANY_OTHER_COUNT = 1_000_000


def limit(name: str) -> int | None:
    """The most that the count called `name` may be; None if it has no limit."""
    return _LIMITS.get(name, _ANY_OTHER_COUNT)
