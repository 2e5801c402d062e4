"""The variables of the Campbell-Chan-Viceira VAR, from market data or as a user gives them."""

import pandas as pd

from stratalloc.data._market import Market
from stratalloc.estimation.var.inputs import built, given
from stratalloc.estimation.var.inputs.variables import Specification, Variables

__all__ = ["Specification", "Variables", "build_variables"]


def build_variables(source: Market | pd.DataFrame, wanted: Specification) -> Variables:
    if isinstance(source, pd.DataFrame):
        return given.from_rows(source, wanted)
    source = source._trading()
    if given.holds_variables(source):
        return given.from_market(source, wanted)
    return built.from_market(source, wanted)
