"""The report of a commitment plan: its first screen, the order of its sections and its limits."""

import numpy as np

from stratalloc.allocation._study import Study
from stratalloc.allocation.pacing.policy import PacingPolicy
from stratalloc.allocation.pacing.schedule import TOTAL
from stratalloc.reports._report import Headline, Report, Section
from stratalloc.reports._study import Reporter, interval
from stratalloc.reports.pacing import evidence, plan
from stratalloc.reports.pacing.display import Display, chance, words

LIMITS = (
    "The plan takes the board's target as given. To ask how large a private share is worth its "
    "liquidity risk, use the commitments model.",
    "Any amount can be placed each year, in four equal parts. Real funds raise money when they "
    "choose, so read the budget as an average over a few years.",
    "Funds are sold only to meet a shortfall, and then the same share of every fund is sold. The "
    "plan does not anticipate what later estimates will teach, so make it again each year.",
    *evidence.LIMITS,
)


def report(study: Study[PacingPolicy]) -> Report:
    policy = study.policy
    position, mandate = policy._position, policy._mandate
    paces = (study.point.figures["decision"][TOTAL], mandate.steady.pace.sum(), mandate.recent_pace)
    size = max(paces) * position.wealth
    display = Display(size, position.programme.quarter)
    return Report(
        "Commitment plan",
        lead=[
            _budget(study, display),
            _share(study, display),
            f"{_returns(policy)} {evidence.record_sentence(study.estimate)}",
        ],
        headlines=_headlines(study, display),
        sections=[
            Section("The budget and the schedule", plan.schedule(study, display)),
            Section("The private share", plan.private_share(study, display)),
            Section("If markets move", plan.market_moves(study, display)),
            Section("Other ways to commit", plan.alternatives(study, display)),
            Section("Cash flows", plan.cash_flows(study, display)),
            evidence.track_record(study.estimate, display),
            Section(
                "What the plan assumes",
                [*plan.assumptions(study), *evidence.curves(policy.calibration)],
            ),
        ],
    )


def _budget(study: Study[PacingPolicy], display: Display) -> str:
    amounts = dict(study.point.figures["amounts"])
    total = amounts.pop(TOTAL)
    parts = [f"{words(name)} {display.number(amount)}" for name, amount in amounts.items()]
    sentence = f"Commit {display.money(total)} in {display.year(1)}"
    sentence += f": {', '.join(parts)}." if len(parts) > 1 and total else "."
    sentence += _limit_met(study.policy, total)
    past = study.policy._position.programme.commitments.sum(axis=1).iloc[-3:]
    if len(past):
        last, *earlier = past[::-1]
        before = zip(earlier, ("the year before", "the year before that"), strict=False)
        parts = [f"{display.number(amount)} {when}" for amount, when in before]
        listed = ", ".join([f"{display.money(last)} last year", *parts])
        sentence += f" You committed {' and '.join(listed.rsplit(', ', 1))}."
    return sentence


def _limit_met(policy: PacingPolicy, total: float) -> str:
    """Says so if a limit decides the budget, or if the budget leaps for want of one."""
    mandate, share = policy._mandate, total / policy._position.wealth
    limits, change = mandate.limits, mandate.limits.pace_change[0]
    bounds = {
        " That is the most that pace_change allows.": mandate.recent_pace * (1 + change),
        " That is the least that pace_change allows.": mandate.recent_pace * (1 - change),
        " That is the most that commitment_caps allow.": limits.caps.sum(),
        " That is the least that floors and agreed commitments allow.": limits.least[0],
    }
    met = [words for words, bound in bounds.items() if total and np.isclose(share, bound, 2e-3, 0)]
    if not met and share > 2 * mandate.recent_pace > 0:
        times = share / mandate.recent_pace
        return (
            f" That is {times:.1f} times your recent pace; set pace_change to build up more slowly."
        )
    return met[0] if met else ""


def _share(study: Study[PacingPolicy], display: Display) -> str:
    policy, outcome = study.policy, study.point.figures["outcome"]
    position, mandate = policy._position, policy._mandate
    year, years = outcome["year_target_reached"], policy.investor.years_shown
    if np.isnan(year):
        arrival = f"The plan does not reach and hold the target within {years} years."
    elif year:
        arrival = f"On the median path, the plan reaches the target in {display.year(year)}."
    else:
        arrival = (
            "That is on target, and the median in five years is "
            f"{outcome['private_share_year_5']:.1%}."
        )
    return (
        f"Private funds are {position.nav / position.wealth:.1%} of wealth today, against a target "
        f"of {mandate.target:.1%} and a range of {mandate.low:.1%} to {mandate.high:.1%}. "
        f"{arrival} Over {years} years, the share is above the range at "
        f"{outcome['years_above_range']:.0%} of year ends and below it at "
        f"{outcome['years_below_range']:.0%}."
    )


def _returns(policy: PacingPolicy) -> str:
    world = policy.calibration
    private = policy._mandate.mix @ world.private_return
    source = "" if policy.investor.expected_returns else "; set expected_returns to use your own"
    return (
        f"The plan expects stocks to return {world.stock_return:.1%} a year, bonds "
        f"{world.bond_return:.1%} and private funds {private:.1%}{source}."
    )


def _headlines(study: Study[PacingPolicy], display: Display) -> list[Headline]:
    total, outcome = study.intervals("amounts").loc[TOTAL], study.point.figures["outcome"]
    years, year = study.policy.investor.years_shown, outcome["year_target_reached"]
    reached = display.date(4 * year) if year > 0 else "already"
    if np.isnan(year):
        reached = f"not in {years} years"
    position, mandate = study.policy._position, study.policy._mandate
    leaving = f"at least once in {years} years"
    if not mandate.low <= position.nav / position.wealth <= mandate.high:
        leaving = f"after getting into it, or never getting there, in {years} years"
    sale = f"within {years} years"
    if outcome["forced_sale_probability"]:
        sale += f"; then {display.money(outcome['forced_sale_size'] * position.wealth)} on average"
    return [
        Headline(
            "Commit next year", display.money(total["point"]), interval(total, display.number)
        ),
        Headline("Target reached", reached, "on the median path"),
        Headline(
            "Chance of leaving the range",
            chance(outcome["leave_range_probability"]),
            leaving,
        ),
        Headline("Chance of a forced sale", chance(outcome["forced_sale_probability"]), sale),
    ]


REPORTER = Reporter(report, LIMITS)
