"""ArviZ, in the forms that both 0.23 and 1.x accept."""

import contextlib
import functools
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc._warnings import Caution

R_HAT_LIMIT = 1.01
EFFECTIVE_SIZE_LIMIT = 400


@functools.cache
def _arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.x once a day
        try:
            import arviz
        except OSError:  # and fails if it cannot note in the user's cache that it has done so
            with _temporary_user_cache():
                import arviz
    return arviz


@contextlib.contextmanager
def _temporary_user_cache() -> Iterator[None]:
    usual = os.environ.get("XDG_CACHE_HOME")
    with TemporaryDirectory() as cache:
        os.environ["XDG_CACHE_HOME"] = cache
        try:
            yield
        finally:
            if usual is None:
                del os.environ["XDG_CACHE_HOME"]
            else:
                os.environ["XDG_CACHE_HOME"] = usual


def inference_data(variables: Mapping[str, Array], label: Callable[[str, int, int], str]) -> Any:
    """ArviZ's container for arrays (chain, draw, ...); `label` names (variable, axis, position)."""
    arviz = _arviz()
    coords = {
        f"{name}_dim_{axis}": [label(name, axis, position) for position in range(size)]
        for name, values in variables.items()
        for axis, size in enumerate(values.shape[2:])
    }
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(posterior=dict(variables), coords=coords)
    return arviz.from_dict({"posterior": dict(variables)}, coords=coords)


def convergence(chains: Mapping[str, Array]) -> pd.DataFrame:
    """Rank-normalised `r_hat` and bulk `ess` of each parameter's (chain, draw) array."""
    arviz = _arviz()
    with np.errstate(invalid="ignore", divide="ignore"):  # a stuck chain gives NaN
        rows = {name: (float(arviz.rhat(x)), float(arviz.ess(x))) for name, x in chains.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["r_hat", "ess"])


def _within_limits(table: pd.DataFrame) -> pd.Series:
    return (table["r_hat"] <= R_HAT_LIMIT) & (table["ess"] >= EFFECTIVE_SIZE_LIMIT)


def has_converged(table: pd.DataFrame) -> bool:
    return bool(_within_limits(table).all())


def chain_diagnostics(table: pd.DataFrame) -> dict[str, Any]:
    """The diagnostics that every estimate has, from the table of `convergence`."""
    return {
        "converged": has_converged(table),
        "max_r_hat": float(table["r_hat"].max(skipna=False)),
        "min_ess": float(table["ess"].min()),
    }


def convergence_warnings(table: pd.DataFrame) -> list[str]:
    """A sentence on chains that fail the usual limits, or none."""
    if has_converged(table):
        return []
    r_hat = table["r_hat"].fillna(np.inf)
    sentence = (
        f"The chains have not converged for {(~_within_limits(table)).sum()} of {len(table)} "
        f"parameters: R-hat reaches {r_hat.max():.3f} ({r_hat.idxmax()}; the limit is "
        f"{R_HAT_LIMIT}) and the effective sample size falls to {table['ess'].min():.0f} (at least "
        f"{EFFECTIVE_SIZE_LIMIT} is needed). Do not rely on the estimates or their intervals."
    )
    return [Caution("not_converged", sentence)]
