"""How far a forecast or a plan can be trusted: the track record, the curves and the limits."""

from typing import Any

import numpy as np
import pandas as pd

from stratalloc.calibration._estimate import Estimate
from stratalloc.calibration.pacing.parameters import PacingCalibration, age_weights
from stratalloc.reports._chart import GREY, ORANGE, Chart
from stratalloc.reports._report import Block, Section
from stratalloc.reports.pacing.charts import draw_fan
from stratalloc.reports.pacing.display import Display, words

LIMITS = (
    "Funds of one strategy and age are taken to behave alike. The model knows nothing of a "
    "manager's announced calls or exits, of subscription lines, or of exchange rates.",
    "Activity drifts slowly and falls in recessions. A long drought of exits outside a recession "
    "is rare in the model, so read the stress in which distributions halve.",
    "The regime is taken to be known, although recessions are dated months after they begin. Bonds "
    "earn a constant rate, and NAV counts at its reported value.",
    "The ranges allow for chance and for what is not known about the parameters. They do not allow "
    "for the model being wrong, which is what the track record tests.",
)


def record_sentence(estimate: Estimate[Any]) -> str:
    if estimate.diagnostics.get("track_record_skipped"):
        return "The track record on this ledger was skipped."
    if "track_record" not in estimate.tables:
        return "There is no track record on this ledger. One needs three years of statements."
    scores = estimate.tables["track_record"].frame
    error = scores["this model"].mean()
    errors = f" were off by about {error:.0%} on average, and their" if error >= 0 else ","
    return (
        f"Tried at {scores['forecasts'].max():.0f} past dates on this ledger, the forecasts of the "
        f"next year's calls and distributions{errors} 90% ranges held "
        f"{scores['range held'].sum():.0f} of {scores['forecasts'].sum():.0f} outcomes."
    )


def track_record(estimate: Estimate[Any], display: Display) -> Section:
    blocks: list[Block] = [record_sentence(estimate)]
    if "track_record" in estimate.tables:
        record = estimate.tables["past_forecasts"].frame
        if estimate.diagnostics.get("pooled"):
            blocks.append(
                "A pooled ledger cannot separate old funds from new ones, so each past forecast "
                "was told the commitments that followed."
            )
        blocks += [
            _record_chart(str(flow), own, display) for flow, own in record.groupby("measure")
        ]
        blocks.append(estimate.tables["track_record"])
        if estimate.provenance.get("options", {}).get("prior") == "built-in":
            blocks.append(
                "Each refit starts from the built-in curves, which come from the ledgers of "
                "Washington State and Arizona. For those two investors, this record is flattering."
            )
    return Section("Track record", blocks)


def _record_chart(flow: str, record: pd.DataFrame, display: Display) -> Chart:
    dates = pd.PeriodIndex(record["date"], freq="Q")
    x = display.position([(date - display.today).n + 4 for date in dates])
    amounts = display.scaled(record.drop(columns=["date", "measure"]).astype(float))

    def draw(axes: Any) -> None:
        axes.plot(x, amounts["actual"], "k.-", label="what happened", zorder=3)
        draw_fan(axes, x, amounts)
        display.label_dates(axes)
        for column, label, colour, dashes in (
            ("takahashi_alexander", "Takahashi-Alexander", ORANGE, "--"),
            ("last_year", "last year's rates", GREY, ":"),
        ):
            if amounts[column].notna().any():
                axes.plot(x, amounts[column], color=colour, linestyle=dashes, label=label)
        axes.set_ylim(bottom=0)

    caption = f"A year's {flow}, as forecast a year before, for the funds held at that time."
    title = f"Past forecasts of {flow}"
    return Chart(f"record_{flow}", title, caption, draw, "Year to", f"In {display.unit}")


def curves(world: PacingCalibration) -> list[Block]:
    if len(world.ages) == 1:
        return []
    ages = np.arange(0, 15.1, 0.25)

    def chart(name: str, rates: Any, balance: str) -> Chart:
        def draw(axes: Any) -> None:
            by_age = np.exp(np.log(rates) @ age_weights(world.ages, ages).T)
            for strategy, curve in zip(world.strategies, by_age, strict=True):
                axes.plot(ages, curve, label=words(strategy))
            axes.set_ylim(bottom=0)
            axes.locator_params("x", integer=True)

        caption = "The long-run rate in an expansion, before today's level is applied."
        title, share = f"{name.capitalize()} rate by age", f"Share of {balance} a quarter"
        return Chart(f"{name}_curves", title, caption, draw, "Fund age in years", share, "y")

    return [
        chart("call", world.call_rate, "uncalled capital"),
        chart("payout", world.payout_rate, "NAV"),
    ]
