"""The first screen of a rule's report: what to hold and trade, and what may come of it."""

import shlex
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stratalloc._table import Table
from stratalloc.allocation._epstein_zin import CASH
from stratalloc.allocation._mandate import EXTREME_EXPOSURE
from stratalloc.allocation._outcomes import HELD, PATHS, RECOMMENDED, TIMING, USUAL
from stratalloc.allocation._study import Study
from stratalloc.reports._report import Block, Headline, Section
from stratalloc.reports._study import interval
from stratalloc.reports._words import (
    MEASURES,
    WordedTable,
    capitalised,
    listed,
    mix_in_words,
    own_names,
    plural,
)

_OUTCOMES = {
    **MEASURES,
    "wealth_p05": ("wealth, bad case", ",.2f"),
    "wealth_p50": ("wealth, median", ",.2f"),
    "wealth_p95": ("wealth, good case", ",.2f"),
}
_SMALLEST_TRADE = 5e-4


def lead(study: Study, conditions: str) -> list[str]:
    """A model may add a sentence on today's `conditions`."""
    paragraphs = [
        (_answer(study), _range(study), conditions),
        (_investor(study), _views(study), _overlays(study)),
        (_trades(study),),
        (_outlook(study),),
        (_timing(study),),
        (_record(study),),
    ]
    return [text for sentences in paragraphs if (text := " ".join(filter(None, sentences)))]


def headlines(study: Study, outcomes: Mapping[str, str] | None = None) -> list[Headline]:
    """The recommended mix, then the figures of the study's outcome that `outcomes` labels."""
    held = own_names(study.estimate, dict(with_cash(study, "recommended").iterrows()))
    rows = {capitalised(asset): row for asset, row in held.items()}
    rows |= {label: study.outcome.loc[name] for name, label in (outcomes or {}).items()}
    show = "{:z.0%}".format
    return [
        Headline(label, f"{row['point']:z.1%}", interval(row, show)) for label, row in rows.items()
    ]


def section(study: Study) -> Section:
    caption = (
        "Shares of wealth, rebalanced every period. The percentiles are those of the mix that "
        "would be best if one posterior draw were known to be true."
    )
    frame = with_cash(study, "recommended").drop(columns="p50").dropna(axis=1, how="all")
    frame = frame.rename(columns={"point": "weight"})
    blocks: list[Block] = [
        WordedTable("recommended", "What to hold", frame, caption, dict.fromkeys(frame, ".1%"))
    ]
    if "trades" in study.point.figures:
        blocks.append(_trade_table(study))
    return Section("The recommended mix", [*blocks, _outcome_table(study)])


def with_cash(study: Study, group: str, total: float = 1.0) -> pd.DataFrame:
    """A group's intervals, and those of what it leaves of `total` to cash."""
    frame = study.intervals(group).rename_axis("asset")
    ends = [np.nan] * 3
    if not study.draws.empty:
        ends = (total - study.draws[group].sum(axis=1)).quantile([0.05, 0.5, 0.95]).tolist()
    cash = pd.DataFrame([[total - frame["point"].sum(), *ends]], [CASH], frame.columns)
    return pd.concat([frame, cash]).rename_axis("asset")


def _weights(study: Study, group: str) -> dict[str, float]:
    return own_names(study.estimate, study.point.figures[group])


def _years(study: Study) -> str:
    years = study.policy.investor.horizon_years
    return "year" if years == 1 else f"{years:g} years"


def _answer(study: Study) -> str:
    states, weights = study.estimate.states, _weights(study, "recommended")
    if study.start is not None:
        when = "in the given state"
    elif states is None:
        when = "at the mean state"
    elif isinstance(states.index, pd.PeriodIndex):
        when = f"as of {states.index[-1]}"
    else:
        when = "at the end of the sample"
    draws = len(study.estimate.sample)
    basis = f"across {draws:,} posterior draws" if draws else "if the parameters are exactly right"
    why = f"is the best constant mix for the next {_years(study)} {basis}."
    if (gross := sum(map(abs, weights.values()))) > EXTREME_EXPOSURE:
        return (
            f"Do not act on this answer without setting limits: its positions add up to "
            f"{gross:.1f} times wealth. It is to hold {mix_in_words(weights)} {when}, which {why}"
        )
    return f"Hold {mix_in_words(weights)} {when}. This {why}"


def _range(study: Study) -> str:
    frame = study.intervals("recommended").set_axis([*_weights(study, "recommended")])
    width = frame["p95"] - frame["p05"]
    if not width.max() >= 0.005:
        return ""
    low, high = frame.loc[width.idxmax(), ["p05", "p95"]]
    return (
        f"The data leave room for anything from {low:z.0%} to {high:z.0%} in "
        f"{plural(width.idxmax())} (a 90% interval)."
    )


def _investor(study: Study) -> str:
    investor, mandate = study.policy.investor, study.policy._mandate
    who, bounds = (
        f"This is for a risk aversion of {investor.risk_aversion:g}",
        investor.weight_bounds,
    )
    others = (investor.group_bounds, investor.cash_bounds, investor.gross_limit)
    if isinstance(bounds, tuple) and not any(others):
        return f"{who}, and weights are bounded between {bounds[0]:.0%} and {bounds[1]:.0%}."
    if mandate.limited:
        return f"{who}, within these limits: {'; '.join(mandate.phrases())}."
    mixes = [list(study.point.figures[group].values()) for group in ("recommended", "decision")]
    if all(min(*weights, 1 - sum(weights)) > -0.005 for weights in mixes):
        return f"{who}, and weights are not bounded."
    return (
        f"{who}, and weights are not bounded: a negative one is a short sale or, in cash, "
        "borrowing. Setting weight_bounds to 0,1 rules out both."
    )


def _views(study: Study) -> str:
    rule = study.policy
    if not rule.investor.expected_returns:
        return ""
    if not rule._views:
        return "None of the investor's expected returns names an asset of this model."
    views = own_names(study.estimate, rule._views | {CASH: rule._cash_return})
    rates = [f"{rate:.1%} on {plural(asset)}" for asset, rate in views.items()]
    rest = [plural(asset) for asset in rule.assets if asset not in rule._views]
    kept = f" The model's own forecasts stand for {listed(rest)}." if rest else ""
    return f"The investor's expected returns replace the model's: {listed(rates)}.{kept}"


def _overlays(study: Study) -> str:
    roles = study.estimate.diagnostics.get("roles", {})
    names = [name for name, series in roles.items() if series["kind"] == "long-short"]
    if not (names := [name for name in names if name in study.policy.assets]):
        return ""
    return f"A weight in {listed(names)} is a long-short position with as much cash set aside."


def _trades(study: Study) -> str:
    if "trades" not in study.point.figures:
        return ""
    rule, trades = study.policy, _weights(study, "trades")
    held, change, cost = rule._holdings, np.array([*trades.values()]), rule.investor.trading_cost
    price = f"At a cost of {1e4 * cost:g} basis points" if cost else "With no trading_cost given"
    orders = [
        f"{'buy' if size > 0 else 'sell'} {abs(size):.1%} of wealth in {plural(asset)}"
        for asset, size in sorted(trades.items(), key=lambda pair: pair[1])
        if abs(size) >= _SMALLEST_TRADE
    ]
    if not orders and not cost:
        return "Today's holdings are already the recommended mix."
    if not orders:
        return f"{price}, no trade from today's holdings would earn its cost back within a year."
    gain = 100 * rule._across_draws.gain(held, held + change)
    text = (
        f"{price}, the trades worth making are to {listed(orders)}. They cost "
        f"{cost * np.abs(change).sum():.2%} of wealth, and {'add' if gain >= 0 else 'take away'} "
        f"an expected {abs(gain):.2f} percentage points a year after allowing for risk."
    )
    if broken := rule._mandate.broken(held):
        text += f" Today's holdings break the limit on {listed(broken)}."
    return text


def _money(study: Study) -> str:
    if study.policy._cash_return is not None or "no_inflation" in study.estimate.warning_codes:
        return " before inflation"
    if study.model != "volatility":
        return " after inflation"
    # That model's riskless rate is given, or else is net of whatever inflation the data have.
    roles = [series["role"] for series in study.estimate.diagnostics.get("roles", {}).values()]
    if not roles or study.estimate.provenance["options"].get("risk_free") is not None:
        return ""
    return " after inflation" if "inflation" in roles else " before inflation"


def _yardstick(study: Study) -> tuple[str, str]:
    """The row of the outcomes that the recommended mix is set beside, and its name in words."""
    rule = study.policy
    if rule._holdings is not None:
        return HELD, HELD
    usual = dict(zip(_weights(study, "recommended"), rule._mandate.usual_mix(), strict=True))
    return USUAL, f"a mix of {mix_in_words(usual)}"


def _outlook(study: Study) -> str:
    outcomes, (rival, name) = study.findings["outcomes"], _yardstick(study)
    own, other = outcomes.loc[RECOMMENDED], outcomes.loc[rival]
    return (
        f"In the model, this mix typically returns {own['annual_return']:.1%} a year"
        f"{_money(study)}, with a volatility of {own['volatility']:.1%} and a worst fall of "
        f"{own['drawdown']:.0%}. Over the next {_years(study)} it turns 1 into between "
        f"{own['wealth_p05']:,.2f} and {own['wealth_p95']:,.2f}, nine times in ten. For {name} the "
        f"return is {other['annual_return']:.1%} and the range {other['wealth_p05']:,.2f} to "
        f"{other['wealth_p95']:,.2f}."
    )


def _timing(study: Study) -> str:
    turnover = study.findings["outcomes"].at[TIMING, "turnover"]
    today, average = _weights(study, "decision"), _weights(study, "average")
    gross = sum(map(abs, today.values()))
    extreme = f" Its positions today add up to {gross:.1f} times wealth, which is extreme leverage."
    return (
        "The timing rule, which takes the point estimate as true and reacts every period, would "
        f"hold {mix_in_words(today)} now. On average over time it holds {mix_in_words(average)}, "
        f"and it trades {turnover:.0%} of wealth a year."
        f"{extreme if gross > EXTREME_EXPOSURE else ''}"
    )


def _record(study: Study) -> str:
    files: Sequence[str] = list(study.estimate.provenance.get("inputs", {}))
    named = shlex.join(files) if files and all("." in name for name in files) else "FILE"
    return (
        "None of this has been tested out of sample. To find out how it would have done, run "
        f'"stratalloc backtest {study.model} {named} --out backtest" with the same options, but '
        "without any appraised asset."
    )


def _trade_table(study: Study) -> Table:
    held = study.policy._holdings
    frame = pd.DataFrame(
        {
            "held today": [*held, 1 - held.sum()],
            "trade": with_cash(study, "trades", 0)["point"],
            "recommended": with_cash(study, "recommended")["point"],
        }
    )
    frame.insert(2, "after trading", frame["held today"] + frame["trade"])
    caption = (
        "Shares of wealth. A trade is made if the limits demand it, and otherwise only as far as "
        "it is expected to earn its cost back within a year."
    )
    formats = dict.fromkeys(frame, ".1%") | {"trade": "+z.1%"}
    return Table("trades", "Trades worth making", frame, caption, formats)


def _outcome_table(study: Study) -> Table:
    frame = study.findings["outcomes"][list(_OUTCOMES)].rename(columns=lambda x: _OUTCOMES[x][0])
    spread = " spread over posterior draws" if study.estimate.sample else ""
    rival, name = _yardstick(study)
    caption = (
        f"From {PATHS:,} simulated paths{spread}, after trading costs and with nothing spent. "
        f"Returns are compound yearly rates{_money(study)}. The first four columns are medians, "
        "and wealth is a multiple of today's at its 5th, 50th and 95th percentiles. The model is "
        "taken to be right, which flatters the timing rule most."
    )
    if rival == USUAL:
        caption += f" The usual mix is {name.removeprefix('a mix of ')}."
    title = f"Outcomes over the next {_years(study)}"
    return Table("strategy_outcomes", title, frame, caption, dict(_OUTCOMES.values()))
