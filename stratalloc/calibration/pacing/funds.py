"""The law of motion of funds: what they call, pay out and hold along each scenario."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc._compile import compiled
from stratalloc.calibration.pacing.parameters import LAPSE_AGE, PacingCalibration, age_weights
from stratalloc.calibration.pacing.scenarios import Scenarios, average_scenario

MEASURES = ("calls", "distributions", "nav", "uncalled")
CALLS, DISTRIBUTIONS, NAV, UNCALLED = range(4)
_LIFE = 160  # quarters after which nothing that matters is left of a fund
_LUMPIEST = 4.0  # the variance of a factor; beyond it, rates would often be cut off at 100%


class Cohorts(NamedTuple):
    """Holdings, each of one strategy and age. Every field is an array with an entry to each."""

    strategy: Any
    age: Any  # in quarters, at the end of the first quarter simulated
    start: Any  # that quarter: 0 for a fund held today
    nav: Any
    uncalled: Any
    funds: Any  # how many equal funds it consists of
    group: Any  # the total that it counts towards


def new_commitments(amounts: Array, funds_a_year: Array) -> Cohorts:
    """Commitments [quarter, strategy], grouped by strategy."""
    quarter, strategy = np.indices(amounts.shape).reshape(2, -1)
    nothing = np.zeros_like(quarter)
    funds = funds_a_year[strategy] / 4
    return Cohorts(strategy, nothing, quarter, nothing, amounts.ravel(), funds, strategy)


def joined(*parts: Cohorts) -> Cohorts:
    return Cohorts(*map(np.concatenate, zip(*parts, strict=True)))


def project(
    cohorts: Cohorts,
    groups: int,
    scenarios: Scenarios,
    typical: PacingCalibration,
    seed: Sequence[int],
    precision: type = np.float64,
) -> Array:
    """Flows and closing balances, by path, group, quarter and each of `MEASURES`.

    The lumps of a strategy's single funds are drawn as one factor with the variance of their sum.
    That variance is found in the `typical` world, so the same lumps occur in any scenarios.
    """
    quarters, paths = scenarios.stock.shape
    variance = _lump_variance(cohorts, typical, quarters)[:, None]
    lumpy = np.maximum(variance, 1e-12)
    lumps = np.random.default_rng(list(seed)).gamma(1 / lumpy, lumpy, scenarios.factors.shape)
    lumped = scenarios._replace(factors=scenarios.factors * np.where(variance > 0, lumps, 1))
    totals: Array = np.zeros((paths, groups, quarters, len(MEASURES)), dtype=precision)
    return _run(_merged(cohorts, typical), lumped, totals)


def average_flows(cohorts: Cohorts, world: PacingCalibration, quarters: int) -> Array:
    """Flows and balances by cohort, quarter and measure, when all else is at its long-run mean."""
    apart = cohorts._replace(group=np.arange(len(cohorts.nav)))
    totals = np.zeros((1, len(cohorts.nav), quarters, len(MEASURES)))
    return _run(apart, average_scenario(world, quarters), totals)[0]


def steady_programme(world: PacingCalibration, growth: float) -> Array:
    """Quarterly flows and balances [strategy, measure] of a programme that has always run.

    Its yearly commitments grow by `growth`, and were 1 in the year just ended.
    """
    count = len(world.strategies)
    cohorts = new_commitments(np.full((4, count), 1 / 4), np.ones(count))
    vintage = average_flows(cohorts, world, _LIFE).reshape(4, count, -1, 4, len(MEASURES))
    at_year_ends = vintage.sum(axis=0)[:, :, -1]
    size = (1 + growth) ** -np.arange(at_year_ends.shape[1])
    return np.einsum("sym,y->sm", at_year_ends, size)


def by_year(quarterly: Array) -> Array:
    """Each year's total flows and closing balances, from [..., quarter, measure]."""
    *others, quarters, measures = quarterly.shape
    years = quarterly.reshape(*others, quarters // 4, 4, measures)
    return np.concatenate([years[..., :NAV].sum(axis=-2), years[..., -1, NAV:]], axis=-1)


def _lump_variance(cohorts: Cohorts, world: PacingCalibration, quarters: int) -> Array:
    """The variance [quarter, strategy, flow] of a strategy's flow over its squared mean."""
    path = average_flows(cohorts, world, quarters)
    flows = path[..., :NAV]
    opening = np.zeros_like(flows)
    opening[:, 1:] = path[:, :-1][..., [UNCALLED, NAV]]
    first = np.flatnonzero(cohorts.start < quarters)
    opening[first, cohorts.start[first]] = np.column_stack([cohorts.uncalled, cohorts.nav])[first]
    member = cohorts.strategy[:, None] == np.arange(len(world.strategies))
    spread = np.einsum("cqf,cs->qsf", opening * flows, member / cohorts.funds[:, None])
    total = np.einsum("cqf,cs->qsf", flows, member.astype(float))
    relative = np.divide(spread, total**2, out=np.zeros_like(total), where=total > 0)
    return np.clip(world.lumpiness * relative, 0, _LUMPIEST)


def _oldest(knots: Array) -> int:
    """The age in quarters from which funds behave alike."""
    return int(np.ceil(4 * max(knots[-1], LAPSE_AGE)))


def _merged(cohorts: Cohorts, world: PacingCalibration) -> Cohorts:
    """Cohorts that move alike as one, so that the work does not grow with the number of funds."""
    frame = pd.DataFrame(cohorts._asdict())
    frame["age"] = frame["age"].clip(upper=_oldest(world.ages))
    frame = frame[frame["nav"].ne(0) | frame["uncalled"].ne(0)]
    merged = frame.groupby(["group", "strategy", "start", "age"], as_index=False).sum()
    return Cohorts(**{name: merged[name].to_numpy() for name in Cohorts._fields})


def _run(cohorts: Cohorts, scenarios: Scenarios, totals: Array) -> Array:
    worlds = scenarios.worlds
    used = slice(scenarios.world.max() + 1)
    knots = worlds["ages"][0]
    weights = age_weights(knots, np.arange(_oldest(knots) + 1) / 4).T
    # The lapse of old commitments is part of a pooled rate when ages are unknown.
    lapse_age = 4 * LAPSE_AGE if len(knots) > 1 else 0
    _accumulate(
        np.column_stack([cohorts.strategy, cohorts.age, cohorts.start, cohorts.group]).astype(int),
        np.column_stack([cohorts.nav, cohorts.uncalled]).astype(float),
        np.exp(np.log(worlds["call_rate"][used]) @ weights),
        np.exp(np.log(worlds["payout_rate"][used]) @ weights),
        np.column_stack([worlds["recallable_share"][used], worlds["lapse_rate"][used]]),
        lapse_age,
        scenarios.world,
        np.ascontiguousarray(scenarios.private.transpose(1, 2, 0)),
        np.ascontiguousarray(scenarios.factors.transpose(1, 2, 0, 3)),
        totals,
    )
    return totals


@compiled()
def _accumulate(
    labels: Any,
    balances: Array,
    call_rate: Array,
    payout_rate: Array,
    leakage: Array,
    lapse_age: int,
    world_of: Any,
    returns: Array,
    factors: Array,
    totals: Array,
) -> None:
    oldest = call_rate.shape[2] - 1
    for path in range(len(world_of)):
        world = world_of[path]
        recallable, lapse = leakage[world, 0], leakage[world, 1]
        for cohort in range(len(labels)):
            strategy, age, start, group = labels[cohort]
            nav, uncalled = balances[cohort, 0], balances[cohort, 1]
            for t in range(start, returns.shape[2]):
                age = min(age, oldest)
                gross = returns[path, strategy, t]
                calling = call_rate[world, strategy, age] * factors[path, strategy, t, 0]
                paying = payout_rate[world, strategy, age] * factors[path, strategy, t, 1]
                call = uncalled * min(calling, 1.0)
                payout = max(nav, 0.0) * min(paying, gross)
                nav = gross * nav + call - payout
                uncalled -= (1 - recallable) * call
                if age >= lapse_age:
                    uncalled *= 1 - lapse
                totals[path, group, t, CALLS] += call
                totals[path, group, t, DISTRIBUTIONS] += payout
                totals[path, group, t, NAV] += nav
                totals[path, group, t, UNCALLED] += uncalled
                age += 1
