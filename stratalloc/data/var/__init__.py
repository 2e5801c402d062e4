"""The variables of the Campbell-Chan-Viceira VAR, from market data or as a user gives them."""

from typing import Any

import pandas as pd

from stratalloc.data._market import Market, as_market
from stratalloc.data.var import built, given
from stratalloc.data.var.variables import Specification, Variables

__all__ = ["Specification", "Variables", "as_source", "build_variables"]


def as_source(data: Any) -> Market | pd.DataFrame:
    """A market, unless `data` is a table of variables with no dates."""
    return data if given.is_undated(data) else as_market(data)


def build_variables(source: Market | pd.DataFrame, wanted: Specification) -> Variables:
    if isinstance(source, pd.DataFrame):
        return given.from_rows(source, wanted)
    if given.holds_variables(source):
        return given.from_market(source, wanted)
    return built.from_market(source, wanted)
