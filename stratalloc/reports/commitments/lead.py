"""The first screen of the commitment report."""

import dataclasses

import pandas as pd

from stratalloc.allocation.commitments import views
from stratalloc.reports._report import Headline
from stratalloc.reports._study import interval
from stratalloc.reports.commitments.position import Position, chance

CHOICES = {"commitment": "Commit next quarter", "stock": "Hold in stocks", "bond": "Hold in bonds"}
ASSETS = {"stock": "stocks", "private": "private equity", "bond": "bonds"}
_FAST = 2.0  # times the ledger's recent pace


def paragraphs(position: Position) -> list[str]:
    """What to know before the number, then the advice, the long run, and what both start from."""
    parts = (_cautions, _advice, _long_run, _basis)
    return [" ".join(sentences) for part in parts if (sentences := part(position))]


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _cautions(position: Position) -> list[str]:
    investor, study = position.policy.investor, position.study
    sentences = []
    if len(investor._defaults()) == len(dataclasses.fields(investor)):
        sentences.append(
            "No investor was given, so this is advice for the paper's investor, who spends nothing "
            "and has no ceiling on private equity. Describe your own with --investor."
        )
    recent = study.estimate.diagnostics.get("recent_pace")
    if recent is not None and position.in_money:
        pace, planned = recent / position.today.wealth, max(study.point.figures["plan"].values())
        # A plan that rounds to nothing is not fast, even beside a ledger that commits nothing.
        if planned > _FAST * pace and position.amount(planned) != position.amount(0):
            times = f"{planned / pace:.1f} times" if planned < 100 * pace else "far above"
            verb = "Set" if investor.commitment_limit is None else "Lower"
            sentences.append(
                f"At its peak this plan is {times} the ledger's recent pace of "
                f"{position.amount(pace)} a year. {verb} commitment_limit if you could not place "
                "so much."
            )
    return sentences


def _advice(position: Position) -> list[str]:
    study, investor = position.study, position.policy.investor
    commitment, stock, bond = (position.amount(study.decision["point"][name]) for name in CHOICES)
    of_wealth = "" if position.in_money else " of total wealth"
    holdings = f"{stock} in stocks and {bond} in bonds"
    sentences = [
        f"Commit {commitment}{of_wealth} to private equity next quarter, and hold {holdings}."
    ]
    private = 1 - position.today.shares[0]
    if (back := study.findings.get("back_inside_limit")) is not None:
        bound = "limit" if investor._ceiling == investor.private_limit else "risk budget's limit"
        over = f"is {private:.1%} of wealth, above your {bound} of {investor._ceiling:.1%}"
        when = _back_inside(position, back["quarters"].iloc[0])
        if commitment == position.amount(0):
            sentences = [f"Stop committing: private equity {over}.", when, f"Hold {holdings}."]
        else:
            sentences += [f"Private equity {over}.", when]

    plan = list(study.point.figures["plan"].values())
    if len(plan) > 1:
        years = position.years(len(plan))
        span = f"In each of the next {len(plan)} years"
        if position.date is not None:
            span = f"In each {years.name} from {years[0]} to {years[-1]}"
        _, shares, _ = position.quantiles("outlook", pooled=False)["private_share"]
        sentences.append(
            f"{span}, expect to commit {_listed(position.amounts(*plan))}. That takes private "
            f"equity from {private:.0%} of wealth to about {shares[len(plan) - 1]:.0%}."
        )
    return sentences


def _back_inside(position: Position, quarters: float) -> str:
    if position.across_worlds("chosen_exit") > 0.5:
        return "More likely than not, this investor would sell everything rather than wait."
    if pd.isna(quarters):
        return (
            f"It is unlikely to be back inside within {position.policy.investor.horizon} quarters."
        )
    when = f"in {quarters:.0f} quarter{'' if quarters == 1 else 's'}"
    if position.date is not None:
        when = f"by {position.date + int(quarters)}"
    return f"More likely than not, it is back inside {when}."


def _long_run(position: Position) -> list[str]:
    found, investor = position.study.findings["long_run"]["point"], position.policy.investor
    sentences = [
        f"In the long run, a private share of {found['private_share']:.0%} is worth its liquidity "
        "risk to this investor"
    ]
    if "yearly_cost_of_limits" in found:
        limits = []
        if investor.private_limit is not None:
            limits.append(f"the share to {investor.private_limit:.0%}")
        if investor.commitment_limit is not None:
            limits.append(
                f"commitments to {100 * investor.commitment_limit:g}% of wealth a quarter"
            )
        sentences[0] += (
            f"; limiting {_listed(limits)} costs {_cost(position)} of risk-adjusted return"
        )
    sentences[0] += "."

    used = position.study.findings["expected_returns"]
    given = views.stated(investor.expected_returns)
    rates = [
        f"{used['used'][name]:.1%} on {words}"
        + (f" (your view; estimated {used['estimated'][name]:.1%})" if name in given else "")
        for name, words in ASSETS.items()
    ]
    sentences.append(f"This rests on expected returns a year of {_listed(rates)}.")
    if not given:
        sentences.append("Put your own under [expected_returns] in the investor file.")
    return sentences


def _cost(position: Position) -> str:
    cost = position.study.findings["long_run"]["point"]["yearly_cost_of_limits"]
    return "under 0.05% a year" if cost < 0.0005 else f"{cost:.1%} a year"


def _basis(position: Position) -> list[str]:
    today, amount = position.today, position.amount
    liquid, uncalled = today.shares
    when = "" if position.observed is None else f" at the end of {position.observed.name}"
    holdings = "all wealth liquid"
    if position.in_money:
        holdings = (
            f"{amount(liquid)} liquid, {amount(1 - liquid)} of NAV and {amount(uncalled)} uncalled"
        )
    regime = {True: "in a recession", False: "in an expansion", None: "in the more common regime"}
    return [
        f"The plan starts from {holdings}, {regime[today.recession]}{when}.",
        "For a yearly schedule by strategy, use stratalloc run pacing.",
    ]


def headlines(position: Position) -> list[Headline]:
    study, found = position.study, []
    for name, label in CHOICES.items():
        row = study.decision.loc[name]
        detail = interval(row, position.amount)
        if position.in_money:
            detail = f"{row['point']:.1%} of wealth; {detail}"
        found.append(Headline(label, position.amount(row["point"]), detail))

    share = study.findings["long_run"].loc["private_share"]
    detail = interval(share, "{:.0%}".format)
    found.append(Headline("Private share worth holding", f"{share['point']:.0%}", detail))

    years = f"{study.policy.investor.horizon / 4:g}-year"
    basis = "allowing for estimation error" if len(study.draws) else "if the parameters are right"
    missed, sold = (position.across_worlds(name) for name in ("missed_call", "chosen_exit"))
    found.append(Headline(f"Chance of missing a call, {years}", chance(missed), basis))
    if sold:
        found.append(Headline(f"Chance of selling by choice, {years}", chance(sold), basis))
    return found
