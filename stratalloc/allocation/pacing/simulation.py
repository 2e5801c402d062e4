"""Follows any way of committing through simulated markets, a quarter at a time.

Given the shocks, funds' flows are linear in what was committed. They are worked out once for each
vintage and unit committed, and following a plan then only adds them up.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from stratalloc.allocation.pacing.mandate import Mandate
from stratalloc.allocation.pacing.position import Position
from stratalloc.allocation.pacing.rule import TINY, State, Tensor
from stratalloc.calibration.pacing import funds
from stratalloc.calibration.pacing.funds import CALLS, DISTRIBUTIONS, NAV, UNCALLED
from stratalloc.calibration.pacing.parameters import PacingCalibration
from stratalloc.calibration.pacing.scenarios import Scenarios

Decide = Callable[[int, State], Tensor]  # the year from 0 and the state, to amounts by strategy
EXHAUSTED = 1e-3  # the share of today's wealth below which nothing is left
_RETURN_BOUNDS = (0.25, 4.0)  # a yearly gross return beyond these comes from dividing by nothing


class Economy(NamedTuple):
    """All that no commitment changes. Amounts are shares of today's wealth."""

    start: State
    # For each year: [path, strategy, today's funds and then each vintage, quarter and measure].
    vintages: list[Tensor]
    liquid_return: Tensor  # gross, by quarter and path, like the next two
    secondary_price: Tensor
    recession: Tensor
    borrowing_rate: Tensor  # gross, by path


class Year(NamedTuple):
    """One year of a plan, by path."""

    opening: State
    commitments: Tensor  # by strategy
    flows: Tensor  # by strategy and measure: the year's totals and the closing balances
    closing: State
    gross_return: Tensor  # on all wealth, before spending
    sold: Tensor  # NAV
    borrowed: Tensor  # the most at any quarter's end


def build_economy(
    scenarios: Scenarios,
    typical: PacingCalibration,
    position: Position,
    mandate: Mandate,
    seed: Sequence[int],
) -> Economy:
    import torch

    names, programme, wealth = typical.strategies, position.programme, position.wealth
    (quarters, paths), count = scenarios.stock.shape, len(names)
    held = programme.cohorts(names)
    held = held._replace(nav=held.nav / wealth, uncalled=held.uncalled / wealth)
    new = funds.new_commitments(np.full((quarters, count), 1 / 4), programme.funds_a_year(names))
    new = new._replace(group=new.strategy * (quarters // 4) + new.start // 4)
    # Single precision halves the memory, which is what limits the speed.
    of_held = funds.project(held, count, scenarios, typical, [*seed, 1], np.float32)
    of_new = funds.project(new, count * quarters // 4, scenarios, typical, [*seed, 2], np.float32)
    of_held = of_held.reshape(paths, count, 1, quarters // 4, -1)
    of_new = of_new.reshape(paths, count, quarters // 4, quarters // 4, -1)
    vintages = [
        torch.from_numpy(np.concatenate([of_held[..., year, :], of_new[:, :, : year + 1, year]], 2))
        for year in range(quarters // 4)
    ]
    today = (
        np.array(position.liquid / wealth),
        programme.total("nav", names) / wealth,
        programme.total("uncalled", names) / wealth,
        np.array(mandate.recent_pace),
        np.array(typical.recession),
    )
    stock = mandate.stock_share
    return Economy(
        State(*(torch.as_tensor(x).expand(paths, *x.shape) for x in today)),
        vintages,
        torch.as_tensor(stock * scenarios.stock + (1 - stock) * scenarios.bond),
        torch.as_tensor(scenarios.secondary_price),
        torch.as_tensor(scenarios.recession[1:].astype(float)),
        torch.as_tensor((scenarios.bond**4 + mandate.investor.credit_cost) ** 0.25),
    )


def follow(decide: Decide, economy: Economy, mandate: Mandate) -> list[Year]:
    import torch

    state, years = economy.start, []
    units = torch.ones((*state.nav.shape, 1))  # how much of each vintage is still held
    for year, vintages in enumerate(economy.vintages):
        commitments = decide(year, state)
        units = torch.cat([units, commitments[..., None].float()], -1)
        flows = (units[:, :, None] @ vintages).double().reshape(*commitments.shape, 4, -1)
        record, kept = _one_year(year, state, commitments, flows, economy, mandate)
        units = units * kept[:, None, None].float()
        state = record.closing
        years.append(record)
    return years


def _one_year(
    year: int,
    opening: State,
    commitments: Tensor,
    flows: Tensor,
    economy: Economy,
    mandate: Mandate,
) -> tuple[Year, Tensor]:
    """The year's record, and the share of the funds that was not sold in it.

    Liquid wealth is net of the credit line, which is drawn to keep the cash floor and is repaid
    as soon as it can be. A sale is of the same share of every fund, with its uncalled capital.
    """
    import torch

    floor, credit = mandate.investor.cash_floor, mandate.credit_line
    total = flows.sum(1)
    net_cash = (total[..., DISTRIBUTIONS] - total[..., CALLS]).unbind(1)
    navs = total[..., NAV].unbind(1)
    liquid, wealth = opening.liquid, opening.wealth
    kept = gross = torch.ones_like(liquid)
    sold = borrowed = torch.zeros_like(liquid)
    held_in = []
    for quarter, t in enumerate(range(4 * year, 4 * year + 4)):
        held_in.append(kept)
        spending = mandate.investor.spending_rate * wealth + mandate.spending[year] / 4
        debt = (floor * wealth - liquid).clamp(0, credit) if credit else 0.0
        liquid = (liquid + debt) * economy.liquid_return[t] - debt * economy.borrowing_rate
        liquid = liquid + kept * net_cash[quarter] - spending
        nav = kept * navs[quarter]
        lacking = floor * (liquid + nav) - liquid
        if lacking.max() > 0:
            price = economy.secondary_price[t]
            # A sale at a discount also lowers wealth, and with it the floor.
            sale = ((lacking - credit) / (price + floor * (1 - price))).clamp(min=0)
            sale = sale.minimum(nav.clamp(min=0))
            kept = kept * (1 - sale / nav.clamp(min=TINY))
            nav, sold = nav - sale, sold + sale
            liquid = (liquid + price * sale).maximum(TINY - nav)
            borrowed = borrowed.maximum(lacking.clamp(0, credit))
        gross = gross * torch.where(wealth > EXHAUSTED, (liquid + nav + spending) / wealth, 1.0)
        wealth = (liquid + nav).clamp(min=TINY)

    cash = (flows[..., :NAV] * torch.stack(held_in, -1)[:, None, :, None]).sum(2)
    summary = torch.cat([cash, flows[:, :, -1, NAV:] * kept[:, None, None]], -1)
    recession = economy.recession[4 * year + 3]
    closing = State(
        liquid, summary[..., NAV], summary[..., UNCALLED], commitments.sum(-1), recession
    )
    gross = gross.clamp(*_RETURN_BOUNDS)
    return Year(opening, commitments, summary, closing, gross, sold, borrowed), kept
