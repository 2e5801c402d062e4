"""The investor of the three analytical rules: preferences, mandate, views and holdings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

from stratalloc._checks import array, number, set_fields
from stratalloc._errors import InputError
from stratalloc.allocation._investor import Investor
from stratalloc.allocation._views import check_expected_returns
from stratalloc.calibration.var import distinct

Range = tuple[float, float]
Value = TypeVar("Value")
CASH = "cash"


@dataclass(frozen=True, repr=False)
class EpsteinZin(Investor):
    r"""An infinitely lived investor with recursive preferences.

    Weights, limits and holdings are decimal shares of wealth. Assets are named as in
    `calibration.assets`, and cash is whatever they leave.

    Parameters
    ----------
    risk_aversion : relative risk aversion, :math:`\gamma`. A value of 1 is log utility.
    eis : elasticity of intertemporal substitution, :math:`\psi`.
    time_preference : the rate at which the future is discounted, continuous and per year.
    weight_bounds : (lowest, highest) weight of every risky asset, where (0, 1) rules out shorting
        and borrowing; or such a pair by asset, with (0, 1) for an asset left out and no borrowing
        unless `cash_bounds` allows it. None allows any position.
    group_bounds : by the name of a group, its `assets` and the `bounds` on their total, such as
        `{"growth": {"assets": ["stock", "property"], "bounds": (0.3, 0.6)}}`.
    cash_bounds : (lowest, highest) weight of cash. A negative weight is borrowing.
    gross_limit : the most that long and short positions in risky assets may add up to.
    expected_returns : arithmetic yearly returns before inflation, by asset and for "cash". They
        replace the model's forecasts for the assets named.
    holdings : today's weights, by asset.
    trading_cost : the share lost of each purchase or sale; 0.001 is 10 basis points.
    horizon_years : how long the recommended mix is held, and how far ahead outcomes look.

    Examples
    --------
    >>> investor = allocation.EpsteinZin(5, weight_bounds=(0, 1), trading_cost=0.001)
    """

    risk_aversion: float
    eis: float = 1.0
    time_preference: float = 0.06
    weight_bounds: Range | Mapping[str, Range] | None = field(default=None, hash=False)
    group_bounds: Mapping[str, Mapping[str, Any]] | None = field(default=None, hash=False)
    cash_bounds: Range | None = None
    gross_limit: float | None = None
    expected_returns: Mapping[str, float] | None = field(default=None, hash=False)
    holdings: Mapping[str, float] | None = field(default=None, hash=False)
    trading_cost: float = 0.0
    horizon_years: float = 10.0

    def __post_init__(self) -> None:
        for name in ("risk_aversion", "eis", "time_preference"):
            set_fields(self, **{name: number(name, getattr(self, name), above=0)})
        number("time_preference (a decimal rate)", self.time_preference, below=1)
        if hasattr(self.weight_bounds, "items"):
            set_fields(self, weight_bounds=_by_name("weight_bounds", self.weight_bounds, _range))
        elif self.weight_bounds is not None:
            set_fields(self, weight_bounds=_range("weight_bounds", self.weight_bounds))
        if self.cash_bounds is not None:
            set_fields(self, cash_bounds=_range("cash_bounds", self.cash_bounds))
        if self.gross_limit is not None:
            set_fields(self, gross_limit=number("gross_limit", self.gross_limit, above=0))
        set_fields(
            self,
            group_bounds=_by_name("group_bounds", self.group_bounds, _group),
            expected_returns=check_expected_returns(self.expected_returns),
            holdings=_by_name("holdings", self.holdings, _share),
            trading_cost=number(
                "trading_cost (a decimal share)", self.trading_cost, at_least=0, below=0.1
            ),
            horizon_years=number("horizon_years", self.horizon_years, at_least=1, at_most=50),
        )

    def _preferences(self) -> "EpsteinZin":
        """The same tastes with no mandate, views or holdings."""
        return EpsteinZin(self.risk_aversion, self.eis, self.time_preference)

    def _renamed(self, aliases: Mapping[str, str]) -> "EpsteinZin":
        """The same investor, with each asset that goes by an alias under the model's own name."""
        changes: dict[str, Any] = {
            name: renamed(name, getattr(self, name), aliases)
            for name in ("weight_bounds", "expected_returns", "holdings")
        }
        changes["group_bounds"] = self.group_bounds and {
            name: {**group, "assets": tuple(aliases.get(each, each) for each in group["assets"])}
            for name, group in self.group_bounds.items()
        }
        changed = replace(self, **changes)
        return self if changed == self else changed

    def __repr__(self) -> str:
        shown = [
            f"{each.name}={getattr(self, each.name)!r}"
            for position, each in enumerate(fields(self))
            if position < 4 or getattr(self, each.name) != each.default
        ]
        return f"EpsteinZin({', '.join(shown)})"


def headings(roles: Mapping[str, Mapping[str, str]]) -> dict[str, str]:
    """The model's name for each asset that is headed otherwise in the user's file."""
    aliases = {
        series["source"].rpartition(": ")[2]: name
        for name, series in roles.items()
        if series["role"] == "asset" and ": " in series["source"]
    }
    return {heading: name for heading, name in aliases.items() if heading not in roles}


def renamed(name: str, given: Any, aliases: Mapping[str, str]) -> Any:
    """A table by asset, under the model's names. Anything else is left as it is."""
    if not isinstance(given, Mapping):
        return given
    for alias in aliases.keys() & given.keys():
        if aliases[alias] in given:
            raise InputError(
                f"{name} has both {alias!r} and {aliases[alias]!r}, which are one asset"
            )
    return {aliases.get(key, key): value for key, value in given.items()}


def _by_name(name: str, given: Any, check: Callable[[str, Any], Value]) -> dict[str, Value] | None:
    if given is None:
        return None
    if not hasattr(given, "items"):
        raise InputError(f"{name} must be a table with an entry for each name, not {given!r}")
    return {str(key): check(f"{name} of {key}", value) for key, value in given.items()}


def _range(name: str, given: Any) -> Range:
    lowest, highest = array(name, given, (2,)).tolist()
    if lowest > highest:
        raise InputError(f"{name} must be (lowest, highest), not {lowest, highest}")
    return lowest, highest


def _share(name: str, given: Any) -> float:
    return number(f"{name} (a decimal share of wealth)", given, above=-5, below=5)


def _group(name: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping) or set(given) != {"assets", "bounds"} or not given["assets"]:
        raise InputError(
            f"{name} must give assets and bounds, such as "
            '{assets = ["stock", "bond"], bounds = [0.3, 0.6]}'
        )
    assets = [given["assets"]] if isinstance(given["assets"], str) else given["assets"]
    return {"assets": distinct(name, assets), "bounds": _range(name, given["bounds"])}
