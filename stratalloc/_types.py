"""The kinds of argument that several public functions take."""

import datetime
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

Date: TypeAlias = str | int | datetime.date | pd.Period
"""A day, month, quarter or year, such as "1999-12-31", "1999-12", "1999Q4" or 1999."""

State: TypeAlias = ArrayLike | Mapping[str, float] | pd.Series | pd.DataFrame
"""The variables on which a rule's weights depend, in the calibration's order or by name.

The volatility model has a single one, precision, which is given as a number.
"""

Amounts: TypeAlias = float | Sequence[float] | Mapping[int, float] | Mapping[str, float] | pd.Series
"""Amounts in the ledger's money: a list that starts with year 1, or a mapping by year or quarter.

Year 1 is the four quarters after the ledger's end. A key may also be a calendar year, such as 2030,
or a quarter, such as "2030Q1". A single number is the amount for year 1.
"""

Commitments: TypeAlias = Amounts | Mapping[str, Amounts] | pd.DataFrame
"""A schedule of commitments, either in total or for each strategy by name.

A DataFrame has a column of amounts for each strategy, or the columns `year`, `amount` and,
optionally, `strategy`.
"""
