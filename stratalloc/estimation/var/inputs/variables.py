"""What a user asks for, what is built, and the checks that a VAR can be fitted to it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._checks import Array, number, set_fields
from stratalloc._errors import InputError
from stratalloc._frequency import PERIODS_PER_YEAR, parse_frequency
from stratalloc.calibration.var import distinct
from stratalloc.estimation._intake import Intake, names_of

_EXACT = 1e-6  # a relation this close, in standard deviations, is an identity


@dataclass(frozen=True)
class Specification:
    """The options of `VarModel` that shape its variables. None leaves one to its default."""

    assets: Sequence[str] | None = None
    predictors: Sequence[str] | None = None
    frequency: str | None = None
    start: Any = None
    end: Any = None
    bond_maturity: float | None = None
    unsmooth: Sequence[str] = ()

    def __post_init__(self) -> None:
        for field in ("assets", "predictors"):
            if (names := getattr(self, field)) is not None:
                set_fields(
                    self, **{field: distinct(field, [names] if type(names) is str else names)}
                )
        set_fields(self, unsmooth=names_of("unsmooth", self.unsmooth))
        if self.frequency is not None:
            set_fields(self, frequency=parse_frequency(self.frequency, "MQY"))
        if self.bond_maturity is not None:
            years = number("bond_maturity", self.bond_maturity, at_least=1, at_most=100)
            set_fields(self, bond_maturity=years)


@dataclass(frozen=True, eq=False)
class Variables:
    """A table fit for a VAR.

    Attributes
    ----------
    table : the log real bill return, the assets' log excess returns, then the predictors.
    log_bill : the log bill return that the excess returns are measured over.
    chosen : the specification, with its assets, predictors and frequency filled in.
    intake : the part that each series plays, and the audit.
    source, bond : words on where the data and the bond come from.
    """

    table: pd.DataFrame
    log_bill: pd.Series
    chosen: Specification
    intake: Intake
    source: str
    bond: str | None = None

    def __post_init__(self) -> None:
        if not self.assets:
            raise InputError(f"{self.source}: no risky asset; name one or more in assets")
        distinct("the bill, assets and predictors", self.table.columns)
        check_rows(self.table, self.table.shape[1], self.source)
        check_distinct(self.table, self.source)
        self._check_shocks()

    @property
    def assets(self) -> tuple[str, ...]:
        return tuple(self.chosen.assets or ())

    @property
    def periods_per_year(self) -> int:
        return PERIODS_PER_YEAR[str(self.chosen.frequency)]

    def returns(self) -> pd.DataFrame:
        totals = self.table[list(self.assets)].add(self.log_bill, axis=0)
        return np.expm1(pd.concat([self.log_bill.rename("risk_free"), totals], axis=1))

    def _check_shocks(self) -> None:
        values, names = _standardised(self.table), self.table.columns
        lagged = np.column_stack([np.ones(len(values) - 1), values[:-1]])
        if involved := _identity(values[:-1] - values[:-1].mean(axis=0), names):
            raise InputError(
                f"{self.source}: {involved} cannot be told apart, being an exact linear "
                "combination or constant; drop one"
            )
        shocks = values[1:] - lagged @ np.linalg.lstsq(lagged, values[1:])[0]
        if involved := _identity(shocks, names):
            raise InputError(
                f"{self.source}: last period's variables predict {involved} exactly, as they would "
                "a time trend or another column's lag; drop the column that is redundant"
            )


def check_rows(table: pd.DataFrame, variables: int, source: str) -> None:
    needed = 3 * variables + 4
    if len(table) < needed:
        span = f" ({table.index[0]} to {table.index[-1]})" if len(table) else ""
        raise InputError(
            f"{source}: too few rows: {len(table)}{span}, where {variables} variables need at "
            f"least {needed}"
        )


def check_distinct(table: pd.DataFrame, source: str) -> None:
    """No column may be constant, or another one over again in any units."""
    values, names = table.to_numpy(), table.columns
    if len(blanks := np.argwhere(~np.isfinite(values))):
        row, column = blanks[0]
        raise InputError(f"{source}: {names[column]!r} is blank or infinite at {table.index[row]}")
    if len(constant := names[np.ptp(values, axis=0) <= 1e-12 * np.abs(values).max(axis=0)]):
        name = constant[0]
        raise InputError(
            f"{source}: column {name!r} is constant from {table.index[0]} to {table.index[-1]}, "
            "and every variable of a VAR must vary"
        )
    alike = np.abs(np.atleast_2d(np.corrcoef(values.T))) > 1 - _EXACT**2
    if len(twins := np.argwhere(np.triu(alike, 1))):
        first, second = twins[0]
        raise InputError(
            f"{source}: column {names[second]!r} duplicates {names[first]!r}; drop one"
        )


def _standardised(table: pd.DataFrame) -> Array:
    values = table.to_numpy()
    return (values - values.mean(axis=0)) / values.std(axis=0)


def _identity(values: Array, names: pd.Index) -> str:
    """The columns in a combination that is always zero, or nothing."""
    _, sizes, combinations = np.linalg.svd(values, full_matrices=False)
    if sizes[-1] > _EXACT * np.sqrt(len(values)):
        return ""
    return " and ".join(map(repr, names[np.abs(combinations[-1]) > 1e-4]))
