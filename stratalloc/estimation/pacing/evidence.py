"""The tables and warnings of a pacing estimate."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._table import Table
from stratalloc._warnings import Caution
from stratalloc.calibration.pacing.parameters import FLOWS
from stratalloc.calibration.pacing.programme import Programme
from stratalloc.data._ledger import Ledger
from stratalloc.estimation.pacing.inputs import Books
from stratalloc.estimation.pacing.posterior import Posterior
from stratalloc.estimation.pacing.track_record import METHODS, scores

_SHORT_HISTORY = 8  # quarters
_RANGES_FAILED = 0.7  # a share of outcomes inside the 90% range


def programme_tables(programme: Programme) -> list[Table]:
    """The tables from which `Programme.of` reads the programme back."""
    return [
        Table("holdings", "Funds held", programme.holdings, shown=False),
        Table("history", "The programme by quarter", programme.history, shown=False),
        Table("past_commitments", "Past commitments", programme.commitments, shown=False),
    ]


def grouping_table(ledger: Ledger, grouping: Mapping[str, str]) -> Table:
    accounts = ledger._accounts
    last = accounts.xs(ledger.balances.index[-1], level="quarter")
    held = last[last[["carried_nav", "carried_uncalled"]].fillna(0).ne(0).any(axis=1)]
    sums = held.groupby("strategy")["carried_nav"].agg(["size", "sum"]).reindex(list(grouping))
    frame = pd.DataFrame(
        {
            "label in the ledger": [label or "(none)" for label in grouping],
            "strategy": list(grouping.values()),
            "holdings": sums["size"].fillna(0).to_numpy(int),
            "share of NAV": sums["sum"].fillna(0).to_numpy() / (sums["sum"].sum() or 1),
        }
    ).sort_values(["strategy", "label in the ledger"], ignore_index=True)
    caption = 'To move a label, or to give it a strategy of its own, use --group "LABEL=STRATEGY".'
    return Table("grouping", "How labels are grouped", frame, caption, {"share of NAV": ".1%"})


def strategy_table(posterior: Posterior) -> Table:
    point = posterior.calibration()
    past = np.expm1(4 * np.log1p(posterior.returns.reported.iloc[:, :-1]).mean())
    frame = pd.DataFrame(
        {
            "calls now": np.expm1(point.level[:, 0]),
            "payouts now": np.expm1(point.level[:, 1]),
            "past return": past.to_numpy(),
            "expected return": point.private_return,
            "stock beta": point.stock_beta,
            "own volatility": 2 * point.private_volatility,
        },
        pd.Index(point.strategies, name="strategy"),
    )
    caption = (
        "The first two columns say how far today's rates stand from their long-run curves. Returns "
        "and volatility are yearly. The expected return leans on long-run market history, because "
        "one ledger's past return is mostly the luck of its years. Beta and volatility are those "
        "of the unsmoothed returns."
    )
    formats = dict.fromkeys(frame, ".1%") | {"stock beta": ".2f"}
    formats |= dict.fromkeys(["calls now", "payouts now"], "+z.0%")
    return Table("strategies", "Estimates by strategy", frame, caption, formats)


def shared_table(posterior: Posterior) -> Table:
    fields = posterior.fields
    own = fields["strategy_volatility"]
    rows: dict[str, Any] = {}
    for n, flow in enumerate(FLOWS):
        half_life = np.log(0.5) / np.log(fields["level_persistence"][:, n].clip(min=1e-9))
        rows |= {
            f"{flow} in a recession, as a multiple": fields["recession_effect"][:, n],
            f"{flow}: half-life of the level, in quarters": half_life,
            f"{flow}: volatility of the shared level": fields["shared_volatility"][:, n],
            f"{flow}: volatility of a small strategy's level": own[..., n].max(axis=1),
            f"{flow}: volatility of a single quarter": fields["quarter_volatility"][:, n],
            f"{flow}: lumpiness of a single fund": fields["lumpiness"][:, n],
        }
    rows |= {
        "share of calls that leaves the commitment intact": fields["recallable_share"],
        "share of old commitments that lapses each quarter": fields["lapse_rate"],
        "share of a return that is reported at once": fields["appraisal_weights"][:, 0],
        "expected stock return a year": fields["stock_return"],
        "bond return a year": fields["bond_return"],
    }
    values = pd.DataFrame(rows)
    frame = pd.DataFrame({"estimate": values.iloc[0]}).rename_axis("parameter")
    frame = frame.assign(p05=values[1:].quantile(0.05), p95=values[1:].quantile(0.95))
    caption = "The last two columns bound the 90% posterior interval."
    return Table("parameters", "Shared estimates", frame, caption, dict.fromkeys(frame, ".3f"))


def record_tables(record: pd.DataFrame) -> list[Table]:
    if record.empty:
        return []
    caption = (
        "Each forecast is of the next four quarters, from a fit to the ledger as it stood then. "
        "The last three columns are mean absolute log errors: 0.15 means about 15% off. The "
        "half-width is that of the typical 90% range. Years that overlap are not independent, so "
        "four quarterly forecasts count as about one."
    )
    formats = dict.fromkeys(METHODS.values(), ".2f") | {"half-width": ".0%"}
    return [
        Table("track_record", "Track record on this ledger", scores(record), caption, formats),
        Table("past_forecasts", "Every past forecast", record, shown=False),
    ]


def warnings(books: Books, posterior: Posterior, record: pd.DataFrame) -> list[str]:
    found: list[str] = []
    history = len(books.quarters) - 1 if len(books.spells) else 0
    if books.holdings().empty:
        sentence = (
            f"Nothing is left invested or uncalled at {books.quarters[-1]}, so only new "
            "commitments will bring any cash flows."
        )
        found.append(Caution("nothing_invested", sentence))
    if history < _SHORT_HISTORY:
        span = f"only {history} quarters of flows" if history else "no history of flows"
        sentence = (
            f"The ledger has {span}, so the rates lean on the built-in curves of other investors, "
            "and may miss how fast or slow today's market is. The ranges are wider for that. Add "
            "earlier statements to narrow them."
        )
        found.append(Caution("built_in_curves", sentence))
    if not posterior.converged:
        sentence = "The search for the call and payout rates did not converge. Check the ledger."
        found.append(Caution("search_not_converged", sentence))
    for flow, score in scores(record).iterrows():
        if score["range held"] < _RANGES_FAILED * score["forecasts"] and score["forecasts"] >= 4:
            sentence = (
                f"On this ledger, the 90% range for next year's {flow} held only "
                f"{score['range held']:.0f} of {score['forecasts']:.0f} past outcomes. Allow for "
                "more than the ranges show."
            )
            found.append(Caution("ranges_failed", sentence))
    return found
