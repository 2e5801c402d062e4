"""What a plan is worth: the risk-adjusted return, less the costs of straying and of jolts.

The costs only rank plans. They never leave the portfolio as cash.
"""

import math
from collections.abc import Sequence

from stratalloc.allocation._utility import LOG_UTILITY
from stratalloc.allocation.pacing.mandate import USUAL_BAND, Mandate
from stratalloc.allocation.pacing.rule import SMALL_PART, State, Tensor, parts_of
from stratalloc.allocation.pacing.simulation import Year

_OUT_OF_RANGE = 2.0  # the further weight of the distance beyond a range
_MIX_WEIGHT = 0.25  # of the mix among strategies, against the private share
_FAR = 2.0  # bands beyond which a cost grows only linearly, so that rare paths do not rule the plan


def stacked(years: Sequence[Year]) -> Year:
    """The years as one record, with a first axis that runs over them."""
    import torch

    def stack(items: Sequence[Tensor]) -> Tensor:
        if isinstance(items[0], State):
            return State(*map(torch.stack, zip(*items, strict=True)))
        return torch.stack(items)

    return Year(*map(stack, zip(*years, strict=True)))


def private_share(state: State) -> Tensor:
    return (state.nav.sum(-1) / state.wealth).clamp(max=2)


def sure_return(plan: Year, risk_aversion: float) -> Tensor:
    """The mean over the years of the log certainty equivalent of that year's return."""
    logs, power = plan.gross_return.log(), 1 - risk_aversion
    if abs(power) < LOG_UTILITY:
        return logs.mean()
    return ((power * logs).logsumexp(1) - math.log(logs.shape[1])).mean() / power


def value(plan: Year, mandate: Mandate) -> Tensor:
    """As a log return a year."""
    import torch

    investor = mandate.investor
    share, band = private_share(plan.closing), USUAL_BAND * mandate.target
    outside = share - share.clamp(mandate.low, mandate.high)
    # Nearly the log of their ratio, so that the median share is held at the target.
    gap = 2 * (share - mandate.target) / (share.abs() + mandate.target)
    straying = _eased((gap / USUAL_BAND) ** 2)
    straying = straying + _OUT_OF_RANGE * _eased((outside / band) ** 2)

    parts, aim = parts_of(plan.closing.nav), torch.as_tensor(mandate.mix)
    outside = parts - parts.clamp(
        torch.as_tensor(mandate.mix_low), torch.as_tensor(mandate.mix_high)
    )
    # Gaps count by their size in money. As parts alone, committing more would dilute them.
    size = (share / mandate.target)[..., None]
    mix = _distance(size * (parts - aim), aim)
    mix = mix + _OUT_OF_RANGE / _MIX_WEIGHT * _distance(size * outside, aim)
    straying = straying + _MIX_WEIGHT * mix

    total, usual = plan.commitments.sum(-1), plan.opening.wealth * mandate.steady.pace.sum()
    jolt = (total - (1 + mandate.growth) * plan.opening.last_commitments) / usual
    jolts = _eased((jolt.clamp(-50, 50) / USUAL_BAND) ** 2)
    usual_parts = torch.as_tensor(mandate.steady.pace / mandate.steady.pace.sum())
    tilt = (plan.commitments - total[..., None] * usual_parts) / usual[..., None]
    jolts = jolts + _MIX_WEIGHT / 2 * _distance(tilt.clamp(-50, 50), usual_parts)

    costs = investor.target_cost * straying.mean() + investor.pace_cost * jolts.mean()
    return sure_return(plan, investor.risk_aversion) - costs


def _distance(gaps: Tensor, parts: Tensor) -> Tensor:
    """1 when every strategy is off by a band of its own part. Splitting one changes nothing."""
    return _eased((gaps**2 / parts.clamp(min=SMALL_PART)).sum(-1) / USUAL_BAND**2)


def _eased(square: Tensor) -> Tensor:
    """The square itself while it is small: the pseudo-Huber loss."""
    return 2 * _FAR**2 * ((1 + square / _FAR**2).sqrt() - 1)
