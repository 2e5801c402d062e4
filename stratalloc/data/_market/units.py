"""What a column's numbers must mean, judged by their size, and their conversion to decimals."""

import numpy as np
import pandas as pd

from stratalloc.data._market.column import earlier, periods_per_year

UNITS = {
    "decimal": "decimals",
    "percent": "percent",
    "annual decimal": "a yearly rate in decimals, converted to each period",
    "annual percent": "a yearly rate in percent, converted to each period",
    "basis points": "basis points",
    "gross": "one plus the return",
    "log": "a logarithm",
    "level": "an index level, turned into its changes",
}

# A risky asset's yearly swings lie between 1.5% and 80%, so the two scales cannot be confused.
_DECIMAL_BELOW, _PERCENT_ABOVE = 0.8, 1.5
# A short rate or inflation averages under 15% a year; above 25% it is not a period's rate.
_USUAL_RATE, _IMPOSSIBLE_RATE = 0.15, 0.25


class UnclearError(ValueError):
    """The numbers do not settle their unit: why, and the units that the user might set."""

    def __init__(self, cause: str, *choices: str) -> None:
        super().__init__(cause, *choices)
        self.cause, self.choices = cause, choices or ("decimal", "percent")

    def remedied(self, name: str) -> str:
        """The cause, and the line of a layout that would settle it for the column `name`."""
        key = name if name.isidentifier() else f'"{name}"'
        choices = " or ".join(f'"{choice}"' for choice in self.choices)
        return f"{self.cause}; to settle it, set {key} = {choices} under [units] in a --layout file"


def convert(values: pd.Series, unit: str, *, per_period: bool) -> pd.Series:
    """`values` in decimals: simple returns if `per_period`, and otherwise a yield or a ratio."""
    if unit == "level":
        return values / earlier(values.where(values > 0)) - 1 if per_period else values
    if unit == "gross":
        return values - 1
    with np.errstate(all="ignore"):
        if unit == "log":
            return np.expm1(values) if per_period else np.exp(values)
        values = values / (100 if unit.endswith("percent") else 1e4 if "basis" in unit else 1)
        if unit.startswith("annual") and per_period:
            return (1 + values.clip(lower=-1)) ** (1 / periods_per_year(values.index)) - 1
    return values


def _yearly_size(values: pd.Series) -> float:
    """A year's typical swing or drift, unmoved by a few wild cells."""
    periods = periods_per_year(values.index)
    low, middle, high = np.nanquantile(values, [0.1, 0.5, 0.9])
    return max((high - low) / 2.56 * periods**0.5, abs(middle) * periods**0.5)


def _is_gross(values: pd.Series) -> bool:
    known = values.dropna().to_numpy()
    near_one = (
        known.min() > 0 and abs(np.median(known) - 1) < 0.25 / periods_per_year(values.index) ** 0.5
    )
    return bool(near_one and known.min() < 1 and len(known) >= 12 and not _wanders(known))


def _wanders(known: np.ndarray) -> bool:
    """Whether steps are small beside the spread, as for a price and unlike a return."""
    return bool(np.diff(known).var() < 0.5 * known.var()) if len(known) > 2 else False


def persistence(values: pd.Series) -> float:
    """Roughly the autocorrelation: 0 for a return and 1 for a price or a constant."""
    known = values.dropna().to_numpy()
    if len(known) <= 12:
        return 0.0
    return float(1 - np.diff(known).var() / (2 * known.var())) if np.ptp(known) else 1.0


def could_be_returns(values: pd.Series, unit: str | None) -> bool:
    """Whether a risky asset could move this much, in decimals or in percent."""
    return bool(0.005 < _yearly_size(values) / (100 if unit == "percent" else 1) < _DECIMAL_BELOW)


def swings(values: pd.Series) -> bool:
    """Whether a series has gains and losses, and moves too fast to be a slow predictor."""
    known = values.dropna().to_numpy()
    slow = len(known) > 12 and _wanders(known)
    return bool(known.min() < 0 < known.max() and not slow)


def is_level(values: pd.Series) -> bool:
    """Whether a column holds prices or index levels, which no reading makes returns."""
    known = values.dropna().to_numpy()
    low, middle = np.quantile(known, [0.02, 0.5])
    steady = middle > 4 and low > middle / 2 and len(known) > 5
    return bool(low > 0 and (middle > 30 or steady or (_wanders(known) and middle > 0.5)))


def evident_unit(values: pd.Series) -> str | None:
    """The unit that a return series shows without help from other columns, if it shows one."""
    if is_level(values) or _is_gross(values):
        return None
    size = _yearly_size(values)
    if size > _PERCENT_ABOVE:
        return "percent"
    # Cash in percent is as small as stocks in decimals, but it has no losses.
    return "decimal" if size < _DECIMAL_BELOW and values.min() < 0 else None


def return_unit(values: pd.Series, others: str | None) -> str:
    """The unit of a risky return, given the one that the file's other returns show."""
    if _is_gross(values):
        return "gross"
    if is_level(values):
        raise UnclearError(
            f"holds prices or index levels ({values.min():g} to {values.max():g}), not returns",
            "level",
        )
    if _yearly_size(values) > 100 * _PERCENT_ABOVE:
        cause = f"runs from {values.min():g} to {values.max():g}, too wide for returns in percent"
        raise UnclearError(cause, "basis points", "percent")
    _check_one_scale(values)
    small = _yearly_size(values) < _DECIMAL_BELOW and values.max() < 0.25
    if others == "percent" and _yearly_size(values) > _DECIMAL_BELOW / 2:
        return others  # a quiet fund among percentages is likelier than a wild one in decimals
    unit = evident_unit(values) or others or ("decimal" if small else None)
    if unit is None:
        raise UnclearError(
            f"runs from {values.min():g} to {values.max():g}, which may be decimals or percent"
        )
    return unit


def _check_one_scale(values: pd.Series) -> None:
    sizes = values[values != 0].dropna().abs().rolling(12).median().dropna()
    if len(sizes) and sizes.max() > 50 * sizes.min() and sizes.max() > 0.5:
        low, high = (np.quantile(sizes, share) for share in (0.03, 0.97))
        if high > 30 * low and values.min() < 0:
            raise UnclearError(
                f"seems to mix decimals (around {sizes.idxmin()}) with percent (around "
                f"{sizes.idxmax()}); write it in one unit"
            )


def _rounded(values: pd.Series) -> bool:
    return np.allclose(values.dropna(), values.dropna().round(2))


def rate_unit(values: pd.Series, others: str | None) -> tuple[str, str]:
    """The unit of a risk-free return or inflation, and a doubt about it that deserves a warning."""
    periods, mean = periods_per_year(values.index), abs(values.mean())
    if values.min() > 0.99 and values.max() < 1 + 0.25 / periods:
        raise UnclearError(
            "stays close to 1, so may be one plus the rate", "gross", "annual percent"
        )
    yearly = {"decimal": mean * periods, "percent": mean * periods / 100}
    if periods > 1:
        yearly |= {"annual decimal": mean, "annual percent": mean / 100}
    plausible = [unit for unit, rate in yearly.items() if 0.002 <= rate <= _USUAL_RATE]
    expected = others or "decimal"
    rate = yearly[expected]
    said = f"averages {rate:.2%} a year when read as {UNITS[expected]} per period"
    if rate <= _USUAL_RATE:
        # Rates near zero are published to two decimals; more digits suggest decimals, not percent.
        if expected == "percent" and values.abs().max() * periods < 0.2 and not _rounded(values):
            raise UnclearError(f"{said}, so it may be in decimals")
        doubt = rate > 0.08 and periods > 1
        return expected, f"{said}; check that it is not a yearly rate" if doubt else ""
    if rate > _IMPOSSIBLE_RATE:
        if others and f"annual {others}" in plausible:
            plausible = [f"annual {others}"]
        if len(plausible) == 1:
            unit = plausible[0]
            return unit, f"is read as {UNITS[unit]}, averaging {yearly[unit]:.2%} a year"
    raise UnclearError(said, *(plausible if rate > _IMPOSSIBLE_RATE else [expected, *plausible]))


def check_index(values: pd.Series) -> None:
    """Refuse a rate of inflation that is headed as a price index."""
    if values.diff().abs().median() * periods_per_year(values.index) > values.abs().median() / 2:
        raise UnclearError(
            "moves too much for a price index (if it is a rate, head it inflation)", "level"
        )


def yield_unit(values: pd.Series) -> str:
    """The unit of a yearly yield."""
    largest = values.abs().max()
    if values.median() > 50:
        raise UnclearError(f"is around {values.median():g}, too large for a yield")
    if values.abs().quantile(0.95) > 0.6:
        return "percent"
    # Yields are quoted to a hundredth of a percent, so two decimals suggest percent near zero.
    if largest > 0.3 or (values.nunique() > 1 and _rounded(values)):
        raise UnclearError(f"reaches {largest:g}, which may be decimals or percent")
    return "decimal"


def ratio_unit(values: pd.Series) -> str:
    """The unit of a dividend-price ratio or a vacancy rate, each a few percent."""
    middle = values.median()
    for unit, low, high in (("log", -6.5, -1.5), ("decimal", 0.002, 0.2), ("percent", 0.4, 20)):
        if low <= middle <= high:
            return unit
    raise UnclearError(f"is around {middle:g}, which is a few percent in no usual unit")
