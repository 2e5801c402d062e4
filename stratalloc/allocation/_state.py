"""How a rule whose state is a vector reads it."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from stratalloc._checks import Array, array
from stratalloc._errors import InputError


def read_state(state: Any, names: Sequence[str]) -> Array:
    """Variables along the last axis. A mapping or a pandas object with `names` is read by name."""
    if isinstance(state, Mapping | pd.Series | pd.DataFrame):
        labels = tuple(state.keys())
        missing = [name for name in names if name not in labels]
        if isinstance(state, Mapping):
            if missing:
                raise InputError(f"the state has no {', '.join(missing)}")
            state = [state[name] for name in names]
        elif not missing and labels != tuple(names):
            state = state[list(names)]
    values = array("state", state)
    if values.shape[-1:] != (len(names),):
        raise InputError(
            f"a state must hold {len(names)} values ({', '.join(names)}), "
            f"not have shape {values.shape}"
        )
    return values
