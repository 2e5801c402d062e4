"""One quarter of the commitment model, shared by the solvers and the simulator.

Everything is a share of total wealth at the start of the quarter. These are equations (B.9) to
(B.13) of the paper, with spending and the private limit added to the quarter's charges.

The state is the liquid share w, the uncalled share k, the expected log private return m and the
regime. The choices are a commitment n and a stock holding S, neither negative.

    cost     = commitment_cost (n - commitment_target)^2
    spent    = S + stock_cost S^2
    bond     = w - cost - spent
    risk     = (private_risk_weight (1 - w) + stock_risk_weight spent) / (1 - cost)
    charges  = risk_penalty max(risk - risk_budget, 0)^2
               + private_limit_penalty max(1 - w - private_limit, 0)^2 + spending_rate
    call     = call_rate_uncalled k + call_rate_new n
    private  = (1 - w) Rp
    cash     = S Rs + bond Rf - charges
    growth   = private + cash
    w'       = (payout_rate private + cash - call) / growth
    k'       = (k + n - call) / growth

`CommitmentCalibration` gives the law of the returns and of m. The investor maximises the expected
power utility of wealth at the horizon, where NAV counts as cash and uncalled commitments lapse.

A call is missed if w' is negative, and the investor chooses to exit if that is worth more than
paying. Either way, NAV is sold at `secondary_price`, commitments are cancelled, private holdings
drop out of that quarter's penalties, and only stocks and bonds remain available. Bonds must always
cover the risk penalty on stocks, so that wealth stays positive.

These additions are all off for the published calibration and the default investor:

- Noisy flows. Call and payout rates are each multiplied by a lognormal AR(1) factor with mean 1,
  and by one plus today's gap, which closes evenly over 20 quarters. The solver knows the gap's path
  but has no state for the factor. It treats the noise as independent shocks to cash, whose sum over
  three quarters has the same variance.
- No exit. Without `may_exit`, the value after a missed call is capped at that of going on, so that
  nothing is gained by arranging one. n is zero while private holdings alone exceed a limit. The two
  penalties leave `charges`, and divide the value by one plus their sum. The part p that private
  holdings alone cause counts as 0.005 log(1 + p / 0.005), because the investor can only wait.
- An ongoing investor. The induction has 60 quarters. The first 20 apply in turn and the 21st from
  then on, so the investor always plans at least ten years ahead.

Corrections to the paper:

- (9): old commitments are called in proportion to K, not N.
- (27): the private and stock terms are added; the sign is missing.
- (B.14): the two shares sum to at most 1, not to exactly 1.
- Footnote 5: the volatility of a mean return falls with the square root of the horizon.
- Appendix C: the uncalled share runs from 0 to 1.5.
"""

import math
from typing import NamedTuple

from stratalloc._compile import inlined
from stratalloc.allocation.commitments.investor import LimitedPartner
from stratalloc.calibration.commitments import CommitmentCalibration, Pair

RUIN = 1e-6  # the least share of its wealth that an investor keeps, so that utility is finite
UNLIMITED = 1e30  # finite, because compiled code may assume that numbers are
# An investor who cannot exit can only wait for private holdings to fall. Their penalty grows ever
# more slowly beyond this share of wealth a quarter, or it would outweigh everything else.
_HEAVY_PENALTY = 0.005
_LEAST_VALUE = 0.05  # keeps values positive where they are extrapolated
# Quarters over which shocks to flows add up before the investor can offset them. In simulation, a
# longer run was always too cautious, and a shorter one was too bold when shocks persist.
_RUN = 3
_AT_THE_LIMIT = 1e-9  # so that rounding does not put a share that equals its limit over it


class Terms(NamedTuple):
    """A calibration and an investor, in a form that compiled code can read."""

    call_rate_new: Pair
    call_rate_uncalled: Pair
    payout_rate: Pair
    secondary_price: Pair
    risk_free: Pair
    risk_aversion: float
    commitment_cost: float
    commitment_target: float
    stock_cost: float
    risk_budget: float
    risk_penalty: float
    stock_risk_weight: float
    private_risk_weight: float
    spending_rate: float
    private_limit: float
    private_limit_penalty: float
    commitment_limit: float
    may_exit: bool
    least_value: float  # as a share of the value in default; 1 for an investor free to default
    stop_above: float  # the private share beyond which nothing may be committed
    call_variance: float  # of the rates as shares of their means, for weighing default
    payout_variance: float


def terms_of(world: CommitmentCalibration, investor: LimitedPartner) -> Terms:
    fields = vars(world) | vars(investor)
    fields["risk_free"] = tuple(map(math.exp, world.log_risk_free))
    fields["private_limit"] = 1.0 if investor.private_limit is None else investor.private_limit
    if investor.commitment_limit is None:
        fields["commitment_limit"] = UNLIMITED
    fields["stop_above"] = UNLIMITED if investor.may_exit else investor._ceiling + _AT_THE_LIMIT
    fields["least_value"] = 1.0 if investor.may_exit else _LEAST_VALUE
    fields["call_variance"] = _lasting_variance(world.call_noise, world.call_persistence)
    fields["payout_variance"] = _lasting_variance(world.payout_noise, world.payout_persistence)
    return Terms(*(fields[name] for name in Terms._fields))


def _lasting_variance(noise: float, persistence: float) -> float:
    """The variance of independent shocks that would add up to as much as persistent ones do.

    The solver has no state for a run of high or low rates, and such runs are what drain cash.
    """
    lags = range(1, _RUN)
    return noise**2 * (1 + 2 * sum((1 - lag / _RUN) * persistence**lag for lag in lags))


class Position(NamedTuple):
    """Holdings once the quarter's choices are made, and the cash that is certain at its end.

    `discount` multiplies the value, for penalties that are not paid in cash.
    """

    private: float
    stock: float
    bond: float
    uncalled: float
    commitment: float
    cash: float
    cash_in_default: float
    discount: float


@inlined
def commitment_range(terms: Terms, liquid: float) -> tuple[float, float]:
    """The commitments that the limits allow, and whose adjustment cost liquid wealth can pay."""
    reach = math.sqrt(liquid / max(terms.commitment_cost, 1e-12))
    most = min(terms.commitment_target + reach, terms.commitment_limit)
    if 1 - liquid > terms.stop_above:
        most = 0.0
    return min(max(terms.commitment_target - reach, 0.0), most), most


@inlined
def _commitment_cost(terms: Terms, liquid: float, commitment: float) -> float:
    cost = terms.commitment_cost * (commitment - terms.commitment_target) ** 2
    return min(cost, liquid, 1 - RUIN)


@inlined
def _stock_bought(terms: Terms, spent: float) -> float:
    return 2 * spent / (1 + math.sqrt(1 + 4 * terms.stock_cost * spent))


@inlined
def stock_limits(
    terms: Terms, regime: int, liquid: float, commitment: float
) -> tuple[float, float]:
    """The stock that just fills the risk budget, and the most that is feasible.

    Bonds must be able to pay the risk penalty on stocks whatever happens, as in (B.7).
    """
    cost = _commitment_cost(terms, liquid, commitment)
    available = liquid - cost
    weight = max(terms.stock_risk_weight, 1e-12) / (1 - cost)
    most = available
    if weight * available > terms.risk_budget:
        free = terms.risk_budget / weight
        curvature = terms.risk_penalty * weight**2 / terms.risk_free[regime]
        most = free + 2 * (available - free) / (
            1 + math.sqrt(1 + 4 * curvature * (available - free))
        )
    room = terms.risk_budget - terms.private_risk_weight * (1 - liquid) / (1 - cost)
    within_budget = min(max(room / weight, 0.0), most)
    return _stock_bought(terms, within_budget), _stock_bought(terms, most)


@inlined
def feasible(
    terms: Terms, regime: int, liquid: float, commitment: float, stock: float
) -> tuple[float, float]:
    """The nearest allowed commitment, and then the nearest allowed stock."""
    least, most = commitment_range(terms, liquid)
    commitment = min(max(commitment, least), most)
    return commitment, min(max(stock, 0.0), stock_limits(terms, regime, liquid, commitment)[1])


@inlined
def take_position(
    terms: Terms, regime: int, liquid: float, uncalled: float, commitment: float, stock: float
) -> Position:
    private = 1 - liquid
    cost = _commitment_cost(terms, liquid, commitment)
    spent = stock + terms.stock_cost * stock**2
    bond = max(liquid - cost - spent, 0.0)
    stock_risk = terms.stock_risk_weight * spent / (1 - cost)
    risk = stock_risk + terms.private_risk_weight * private / (1 - cost)
    cash = bond * terms.risk_free[regime] - terms.spending_rate
    over_limit = terms.private_limit_penalty * max(private - terms.private_limit, 0.0) ** 2
    over_budget = terms.risk_penalty * max(risk - terms.risk_budget, 0.0) ** 2
    cash_in_default, discount = cash, 1.0
    if terms.may_exit:
        cash_in_default -= terms.risk_penalty * max(stock_risk - terms.risk_budget, 0.0) ** 2
        cash = cash - over_budget - over_limit
    elif over_budget + over_limit > 0:
        excess = max(terms.private_risk_weight * private - terms.risk_budget, 0.0)
        inherited = terms.risk_penalty * excess**2
        softened = _HEAVY_PENALTY * math.log1p((inherited + over_limit) / _HEAVY_PENALTY)
        discount = 1 / (1 + softened + over_budget - inherited)
    return Position(private, stock, bond, uncalled, commitment, cash, cash_in_default, discount)


@inlined
def flows(
    terms: Terms, position: Position, next_regime: int, call_level: float, payout_level: float
) -> tuple[float, float]:
    """The amount called and the share of NAV paid out, at these multiples of the regime's rates."""
    call = (
        min(call_level * terms.call_rate_uncalled[next_regime], 1.0) * position.uncalled
        + min(call_level * terms.call_rate_new[next_regime], 1.0) * position.commitment
    )
    return call, min(payout_level * terms.payout_rate[next_regime], 1.0)


@inlined
def settle_quarter(
    position: Position,
    call: float,
    payout: float,
    sale_price: float,
    private_return: float,
    stock_return: float,
) -> tuple[float, float, float, float]:
    """Total, liquid and uncalled amounts if the call is paid, and total wealth if it is not.

    Returns are gross. Default is forced where the liquid amount is negative.
    """
    private, stock = position.private * private_return, position.stock * stock_return
    recovered = payout + sale_price * (1 - payout)
    return (
        max(private + stock + position.cash, RUIN),
        payout * private + stock + position.cash - call,
        position.uncalled + position.commitment - call,
        max(recovered * private + stock + position.cash_in_default, RUIN),
    )
