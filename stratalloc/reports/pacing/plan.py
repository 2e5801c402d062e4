"""The tables and charts of a commitment plan."""

from typing import Any

import pandas as pd

from stratalloc._table import Table
from stratalloc.allocation._study import Study
from stratalloc.allocation.pacing.assessment import YEARS_SCHEDULED
from stratalloc.allocation.pacing.policy import PacingPolicy
from stratalloc.allocation.pacing.schedule import TOTAL
from stratalloc.calibration.pacing.families import ALL
from stratalloc.reports._chart import GREY, Chart
from stratalloc.reports._report import Block
from stratalloc.reports.pacing.charts import draw_fan, fan
from stratalloc.reports.pacing.display import STRESS_NOTE, STRESS_WORDS, Display, rows_of, words

PacingStudy = Study[PacingPolicy]
_ALTERNATIVE_WORDS = {
    "plan": "this plan",
    "stop": "stop committing",
    "recent_pace": "keep the recent pace",
    "takahashi_alexander": "Takahashi-Alexander pacing",
    "proposed": "your schedule",
}
_AMOUNT_WORDS = {
    "first_year": "commit in year 1",
    "second_year": "commit in year 2",
    "five_years": "commit over five years",
    "net_cash_two_years": "net cash over two years",
}
_SHARE_WORDS = {
    "private_share_year_5": "share in year 5",
    "highest_share": "highest median share",
    "distance_from_target": "mean distance from target",
    "years_above_range": "years above range",
    "years_below_range": "years below range",
    "forced_sale_probability": "chance of a forced sale",
    "credit_line_probability": "chance of borrowing",
    "certainty_equivalent_return": "risk-adjusted return a year",
}


def schedule(study: PacingStudy, display: Display) -> list[Block]:
    policy, table = study.policy, study.findings["plan"]
    programme, names = policy._position.programme, policy.calibration.strategies
    amounts = study.intervals("amounts")
    budget = amounts[["point", "p05", "p95"]].dropna(axis=1, how="all")
    budget = budget.rename(columns={"point": "commit next year", "p05": "low", "p95": "high"})
    past = programme.commitments.reindex(columns=list(names), fill_value=0.0).iloc[::-1]
    for back, row in enumerate(past.to_numpy()):
        budget[f"year to {display.date(-4 * back)}"] = [*row, row.sum()]
    caption = "The dated columns are what was committed in recent years."
    if len(study.draws):
        caption += (
            " Low and high bound the 90% interval of what would be best if the parameters were "
            "known. Not knowing them costs about "
            f"{100 * study.draws['outcome', 'estimation_cost'].mean():.2f} points of return a "
            "year, counting the costs of straying from the target."
        )

    columns = {words(name): rows_of(table, "commitments", name)["p50"] for name in names}
    total = rows_of(table, "commitments")
    columns |= {TOTAL: total["p50"], "total, low": total["p05"], "total, high": total["p95"]}
    years = display.dated(pd.DataFrame(columns).iloc[:YEARS_SCHEDULED])
    later = (
        "Only the first year is a decision. Later years are medians of what the rule will advise "
        "as markets move, and nine in ten of their totals lie between low and high."
    )
    return [
        display.table(
            "budget", "Next year's budget", budget.rename(words).rename_axis("strategy"), caption
        ),
        display.table("schedule", "The five-year schedule", years, later),
        fan(table, "commitments", programme, display),
        _share_chart(study, display),
        Table("plan", "The plan", table, shown=False),
    ]


def _draw_range(axes: Any, policy: PacingPolicy) -> None:
    mandate = policy._mandate
    axes.axhline(mandate.target, color=GREY, linestyle="--", linewidth=1, label="target")
    for end, label in ((mandate.low, "board's range"), (mandate.high, None)):
        axes.axhline(end, color=GREY, linestyle=":", linewidth=1, label=label)


def _from_today(shares: pd.DataFrame, policy: PacingPolicy) -> pd.DataFrame:
    today = policy._position.nav / policy._position.wealth
    return pd.concat([pd.DataFrame(today, [0], shares.columns), shares])


def _share_chart(study: PacingStudy, display: Display) -> Chart:
    rows = _from_today(
        rows_of(study.findings["plan"], "share")[["p05", "p50", "p95"]], study.policy
    )

    def draw(axes: Any) -> None:
        draw_fan(axes, display.position(4 * rows.index), rows)
        _draw_range(axes, study.policy)
        display.label_dates(axes)

    caption = "NAV as a share of total wealth, against the board's target and range."
    return Chart(
        "share", "The private share", caption, draw, display.time_label, "Share of wealth", "y"
    )


def private_share(study: PacingStudy, display: Display) -> list[Block]:
    policy, table = study.policy, study.findings["plan"]
    share, outside = rows_of(table, "share"), study.findings["range"]
    frame = pd.DataFrame(
        {
            "median": share["p50"],
            "low": share["p05"],
            "high": share["p95"],
            "chance below range": outside["below"],
            "chance above range": outside["above"],
        }
    )
    caption = "At each year's end. Nine outcomes in ten lie between low and high."
    formats = dict.fromkeys(frame, ".1%")
    blocks: list[Block] = [
        Table("private_share", "The share by year", display.dated(frame), caption, formats)
    ]

    names, mandate = policy.calibration.strategies, policy._mandate
    if len(names) > 1:
        nav = pd.DataFrame({name: rows_of(table, "nav", name)["mean"] for name in names})
        nav.loc[0] = policy._position.programme.total("nav", names)
        parts = nav.div(nav.sum(axis=1), axis=0)
        shown = {
            display.date(4 * year): parts.loc[year] for year in (0, YEARS_SCHEDULED, len(share))
        }
        mix = pd.DataFrame(shown).assign(target=mandate.mix).rename(words).rename_axis("strategy")
        caption = (
            "Each strategy's part of expected NAV. Without strategy_targets, the aim is today's "
            "mix."
        )
        blocks.append(
            Table("mix", "The mix of strategies", mix, caption, dict.fromkeys(mix, ".1%"))
        )
    return blocks


def market_moves(study: PacingStudy, display: Display) -> list[Block]:
    moves = study.findings["stock_moves"]
    share, amounts = moves["private share"], moves.drop(columns="private share")
    labels = pd.Index(["fall 20%", "end level", "rise 20%"], name="if stocks")
    frame = display.scaled(amounts).rename(columns=words).set_axis(labels)
    formats = dict.fromkeys(frame, f",.{display.decimals}f") | {"private share then": ".1%"}
    caption = (
        f"The median advice for {display.year(2)}, given the return of stocks in the year before. "
        "Funds fall with stocks too, so a fall need not raise the private share."
    )
    frame["private share then"] = share.to_numpy()
    title = f"What to commit a year from now, in {display.unit}"
    stressed = f"The plan responds to each stress. Amounts and shares are medians. {STRESS_NOTE}"
    return [
        Table("stock_moves", title, frame, caption, formats),
        _comparison(study, display, "stresses", "The plan under stress", STRESS_WORDS, stressed),
        _shares_chart(study, display, "stress_shares", "The share under stress", STRESS_WORDS),
    ]


def alternatives(study: PacingStudy, display: Display) -> list[Block]:
    caption = (
        "All are run on the same paths. The other schedules are fixed today, and ignore the limits "
        "on commitments. Takahashi-Alexander pacing is the pace, growing with wealth, at which "
        "that model projects the target share from the fifth year on."
    )
    if study.policy.investor.recent_pace is None:
        caption += " The recent pace is last year's, kept within a third of the three-year average."
    if study.policy.investor.proposed_commitments:
        caption += " The last whole year of your schedule is repeated after it ends."
    names = _ALTERNATIVE_WORDS
    return [
        _comparison(study, display, "alternatives", "The plan beside others", names, caption),
        _shares_chart(study, display, "alternative_shares", "The share under each", names),
    ]


def _comparison(
    study: PacingStudy,
    display: Display,
    name: str,
    title: str,
    columns: dict[str, str],
    caption: str,
) -> Table:
    figures = study.findings[name]
    rows = {label: figures[key].map(display.number) for key, label in _AMOUNT_WORDS.items()}
    rows |= {label: figures[key].map("{:.1%}".format) for key, label in _SHARE_WORDS.items()}
    frame = pd.DataFrame(rows).T.rename(columns=columns).rename_axis("figure")
    return Table(name, f"{title}, with amounts in {display.unit}", frame, caption)


def _shares_chart(
    study: PacingStudy, display: Display, name: str, title: str, labels: dict[str, str]
) -> Chart:
    shares = _from_today(study.findings[name], study.policy)

    def draw(axes: Any) -> None:
        for column in shares:
            axes.plot(display.position(4 * shares.index), shares[column], label=labels[column])
        _draw_range(axes, study.policy)
        display.label_dates(axes)

    caption = "The median private share."
    return Chart(name, title, caption, draw, display.time_label, "Share of wealth", "y")


def cash_flows(study: PacingStudy, display: Display) -> list[Block]:
    table, programme = study.findings["plan"], study.policy._position.programme
    whole = table[(table["strategy"] == ALL) & (table["measure"] != "commitments")]
    return [
        *(fan(table, measure, programme, display) for measure in ("net", "uncalled")),
        display.ranges("cash_flows", "Cash flows under the plan", whole),
    ]


def assumptions(study: PacingStudy) -> list[Block]:
    policy = study.policy
    world, stock_share = policy.calibration, policy._mandate.stock_share
    names = ["stocks", "bonds", *map(words, world.strategies)]
    estimated = policy._estimated._extended(world.strategies)
    frame = pd.DataFrame(
        {
            heading: [source.stock_return, source.bond_return, *source.private_return]
            for heading, source in (("used", world), ("estimated", estimated))
        },
        pd.Index(names, name="asset"),
    )
    caption = "They differ where the investor gave expected_returns."
    share, uncalled, last, *_ = study.findings["responses"]["response"]
    return [
        f"The liquid portfolio holds {stock_share:.0%} in stocks and the rest in bonds. A steady "
        f"programme on target would commit {policy._mandate.steady.pace.sum():.1%} of wealth a "
        "year. The rule starts from about that pace, and is the one that does best across all "
        f"posterior draws. It changes the pace by {share / 10:+.0%} when the private share is a "
        f"tenth above its target, by {uncalled / 10:+.0%} when uncalled capital is a tenth above "
        f"its steady level, and by {last / 10:+.0%} when last year's commitments were.",
        Table(
            "expected_returns",
            "Expected returns a year",
            frame,
            caption,
            dict.fromkeys(frame, ".1%"),
        ),
    ]
