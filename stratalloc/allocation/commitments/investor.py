"""The limited partner: preferences and constraints, and the portfolio held today."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from stratalloc._checks import construct, count, number, set_fields
from stratalloc._errors import InputError
from stratalloc.allocation._investor import Investor
from stratalloc.allocation._views import check_expected_returns

_LONGEST_HORIZON = 1000
_NOT_NEGATIVE = (
    "commitment_cost",
    "commitment_target",
    "stock_cost",
    "risk_budget",
    "risk_penalty",
    "stock_risk_weight",
    "private_risk_weight",
    "private_limit_penalty",
)


@dataclass(frozen=True)
class LimitedPartner(Investor):
    r"""An investor in private funds, with power utility of wealth at the horizon.

    The defaults are those of Chen, Gambarotta, Scheidegger and Xu (2025), Table 1. Amounts are
    shares of total wealth, liquid plus NAV, and costs are paid each quarter from liquid wealth.

    Parameters
    ----------
    risk_aversion : :math:`\gamma`; 1 is log utility.
    horizon : quarters, :math:`T`.
    commitment_cost, commitment_target : committing :math:`n` costs :math:`\gamma_N (n-\bar n)^2`.
    stock_cost : holding stock :math:`S` costs :math:`\gamma_S S^2`.
    risk_budget, risk_penalty : a portfolio risk weight :math:`\theta` above the budget costs
        :math:`\kappa (\theta - \bar\theta)^2`.
    stock_risk_weight, private_risk_weight : :math:`\theta_S, \theta_P`. Bonds weigh nothing.
    spending_rate : paid out each quarter, so 0.01 is about 4% a year. Not in the paper.
    private_limit, private_limit_penalty : a private share above the limit costs the penalty times
        the square of the excess. This and the following are not in the paper.
    commitment_limit : the most that may be committed in a quarter; 0 runs the programme off.
    may_exit : whether the investor may choose to sell everything and leave. If not, it commits
        nothing while private holdings exceed a limit, and penalties lower utility, not cash.
    ongoing : whether the investor goes on after the horizon, which then only ends the report.
    expected_returns : the investor's own expected simple returns a year, before inflation, for any
        of "stock", "private" and "bond" (or else "cash"). They replace the calibration's.
    """

    risk_aversion: float = 2.0
    horizon: int = 40
    commitment_cost: float = 0.1
    commitment_target: float = 0.0
    stock_cost: float = 0.01
    risk_budget: float = 1.0
    risk_penalty: float = 1.0
    stock_risk_weight: float = 1.5
    private_risk_weight: float = 1.5
    spending_rate: float = 0.0
    private_limit: float | None = None
    private_limit_penalty: float = 1.0
    commitment_limit: float | None = None
    may_exit: bool = True
    ongoing: bool = False
    expected_returns: Mapping[str, float] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        set_fields(
            self,
            risk_aversion=number("risk_aversion", self.risk_aversion, above=0, at_most=100),
            horizon=count("horizon", self.horizon, at_least=1),
            spending_rate=number(
                "spending_rate (a quarterly share)", self.spending_rate, at_least=0, below=0.25
            ),
            may_exit=_flag("may_exit", self.may_exit),
            ongoing=_flag("ongoing", self.ongoing),
            expected_returns=check_expected_returns(self.expected_returns),
            **{name: number(name, getattr(self, name), at_least=0) for name in _NOT_NEGATIVE},
        )
        number("horizon (in quarters)", self.horizon, at_most=_LONGEST_HORIZON)
        if self.private_limit is not None:
            limit = number("private_limit", self.private_limit, at_least=0, at_most=1)
            set_fields(self, private_limit=limit)
        if self.commitment_cost * self.commitment_target**2 >= 1:
            raise InputError("commitment_target is so high that missing it costs all wealth")
        if self.commitment_limit is not None:
            name = "commitment_limit (a quarterly share of wealth)"
            limit = number(name, self.commitment_limit, at_least=0, at_most=1)
            if self.commitment_target > limit:
                raise InputError("commitment_target must not exceed commitment_limit")
            set_fields(self, commitment_limit=limit)

    @property
    def _ceiling(self) -> float:
        """The private share above which the policy limit or the risk budget is exceeded."""
        ceiling = 1.0 if self.private_limit is None else self.private_limit
        if self.risk_penalty and self.private_risk_weight:
            return min(ceiling, self.risk_budget / self.private_risk_weight)
        return ceiling


def _flag(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)


@dataclass(frozen=True)
class Portfolio:
    """Where a limited partner stands today, in money or in shares of wealth.

    In a study, whatever is None comes from the end of the ledger. With no ledger, all wealth is
    liquid, and the regime and expected return come from their stationary distribution.

    Parameters
    ----------
    liquid_wealth : stocks and bonds.
    nav : the net asset value of private holdings.
    uncalled : commitments not yet called.
    recession : whether this quarter is one.
    expected_return : next quarter's expected log private return.
    """

    liquid_wealth: float | None = None
    nav: float | None = None
    uncalled: float | None = None
    recession: bool | None = None
    expected_return: float | None = None

    def __post_init__(self) -> None:
        for name in ("liquid_wealth", "nav", "uncalled"):
            if getattr(self, name) is not None:
                set_fields(self, **{name: number(name, getattr(self, name), at_least=0)})
        if self.expected_return is not None:
            expected = number("expected_return", self.expected_return, above=-1, below=1)
            set_fields(self, expected_return=expected)
        if self.recession is not None:
            set_fields(self, recession=_flag("recession", self.recession))

    @property
    def wealth(self) -> float:
        """Liquid wealth plus NAV; one unit if no amount is given."""
        if self.liquid_wealth is None:
            if self.nav or self.uncalled:
                raise InputError("a NAV or an uncalled balance needs the liquid wealth beside it")
            return 1.0
        if self.liquid_wealth + (self.nav or 0.0) == 0:
            raise InputError("total wealth, liquid plus NAV, must be positive")
        return self.liquid_wealth + (self.nav or 0.0)

    @property
    def shares(self) -> tuple[float, float]:
        """The liquid and the uncalled share of total wealth."""
        return 1 - (self.nav or 0.0) / self.wealth, (self.uncalled or 0.0) / self.wealth


def read_portfolio(start: Any) -> Portfolio:
    """A `Portfolio` as it is, or from the fields that a result stored."""
    if isinstance(start, Mapping):
        return construct(Portfolio, start)
    if not isinstance(start, Portfolio):
        raise InputError(f"start must be a Portfolio, not {type(start).__name__}")
    return start
