"""What a model must offer to be traded through history."""

from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

import pandas as pd

from stratalloc._checks import Array
from stratalloc._types import Date
from stratalloc.calibration._estimate import Estimate


@runtime_checkable
class Backtestable(Protocol):
    """An estimator that can be rebuilt from what was known at an earlier date."""

    def known_at(self, period: Date, lags: Mapping[str, int] | None = None) -> "Backtestable":
        """The same specification on the data published by the end of `period`."""

    def fit(self, *, seed: int = 0, draws: int = 2000) -> Estimate[Any]: ...

    def state(self, calibration: Any) -> Array | float:
        """The state at the last date, as the rule of that calibration takes it."""

    def returns(self) -> pd.DataFrame:
        """Simple returns by period: `risk_free`, then each asset's total return."""
