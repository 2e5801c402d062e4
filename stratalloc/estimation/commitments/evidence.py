"""What a fit says beyond its estimates: how far they rest on the prior and on other choices."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc._errors import InputError
from stratalloc._table import Table
from stratalloc._warnings import Caution
from stratalloc.calibration._estimate import parameter_table
from stratalloc.calibration.commitments import (
    EXPANSION,
    FLOW_FIELDS,
    FLOWS,
    PUBLISHED,
    REGIMES,
    CommitmentCalibration,
)
from stratalloc.estimation.commitments import predictive
from stratalloc.estimation.commitments.fitting import TREATMENTS, Fit, fit
from stratalloc.estimation.commitments.inputs import SERIES, by_regime
from stratalloc.estimation.commitments.prior import to_values

_THIN = 10  # quarters of a regime
_STRENGTH_STEP = 4  # halves or doubles the prior's spread
_NOTABLE_DRIFT = 0.005
_NOTABLE_BILL_GAP = 0.002  # a quarter
_REPLICAS, _REPLICATED_QUARTERS = 1000, 1_000_000


def parameters(fitted: Fit, sample: Sequence[CommitmentCalibration]) -> Table:
    """The estimates, with the prior's centre and the share of each that comes from the data."""
    posterior, names = fitted.posterior, list(fitted.point.flat())
    share = posterior.data_share()
    extra = pd.DataFrame({"data_share": share.reindex(names, fill_value=share["persistence"])})
    caption = (
        "The paper's recipe, with 90% intervals under a flat prior. A ledger says nothing of "
        "secondary_price, which keeps the published prior."
    )
    if fitted.specification.centre is not None:
        centre = fitted.treated(posterior.prior.calibration(posterior.prior.centre))
        extra.insert(0, "prior", pd.Series(centre.flat()))
        caption = (
            "The posterior's mode and 90% interval, and the prior's centre. data_share is how much "
            "of the estimate comes from the data; the rest comes from the prior."
        )
    if fitted.specification.mature:
        caption += " Call and payout rates are scaled to those of a mature programme."
    table = parameter_table(fitted.point, sample, extra, caption, {"data_share": ".0%"})
    return dataclasses.replace(table, frame=table.frame.drop(list(FLOW_FIELDS), errors="ignore"))


def flow_rates(fitted: Fit) -> Table:
    """The call and payout rates of the sample, of today and of the long run, and their noise."""
    point, rows = fitted.point, {}
    for flow, rate in zip(FLOWS, ("call_rate_uncalled", "payout_rate"), strict=True):
        long_run = getattr(point, rate)[EXPANSION]
        rows[f"{flow.capitalize()}s"] = {
            "over the sample": getattr(fitted.fitted, rate)[EXPANSION],
            "today": long_run * (1 + getattr(point, f"{flow}_rate_gap")),
            "long run": long_run,
            "noise": getattr(point, f"{flow}_noise"),
            "persistence of noise": getattr(point, f"{flow}_persistence"),
        }
    frame = pd.DataFrame.from_dict(rows, orient="index").rename_axis("flow")
    caption = (
        "Quarterly rates in an expansion: calls as a share of uncalled capital, and payouts as a "
        "share of NAV. Simulations start from today's rate, and reach the long-run one in five "
        "years. Noise is the standard deviation of a quarter's rate, as a share of it."
    )
    if fitted.specification.mature:
        caption += " The long-run rates are a mature programme's, from the funds' rates by age."
    formats = dict.fromkeys(frame, ".1%") | {"noise": ".0%", "persistence of noise": ".2f"}
    return Table("flow_rates", "Call and payout rates", frame, caption, formats)


def cautions(fitted: Fit) -> list[str]:
    """Sentences on the parameters that the data say little or nothing about."""
    recession = fitted.history["recession"]
    consequence = "lean heavily on the prior"
    if fitted.specification.centre is None:
        consequence = "are unreliable without a prior"
    codes = {"recession": "thin_recession_sample", "expansion": "thin_expansion_sample"}
    sentences: list[str] = [
        Caution(
            codes[regime],
            f"The {regime} regime has only {quarters} of the sample's {len(recession)} quarters, "
            f"so its parameters {consequence}.",
        )
        for regime, quarters in zip(REGIMES, (recession.sum(), (~recession).sum()), strict=True)
        if quarters < _THIN
    ]
    seen = by_regime(fitted.history, "risk_free")[EXPANSION]["risk_free"].mean()
    if abs((bills := fitted.point.log_risk_free[EXPANSION]) - seen) > _NOTABLE_BILL_GAP:
        sentences.append(
            Caution(
                "bill_rate_from_prior",
                f"Bills earned {4 * seen:z.1%} a year in the sample's expansions, but rates drift "
                "too slowly for that to show their long-run level: the estimate, "
                f"{4 * bills:z.1%}, leans on the prior. Centre the prior on your own view of "
                "rates if it differs.",
            )
        )
    bad, good = fitted.point.secondary_price
    sentences.append(
        Caution(
            "secondary_price_from_prior",
            f"A ledger cannot show the price of a forced sale, so secondary_price ({bad:.0%} of "
            f"NAV in bad times, {good:.0%} in good) and its uncertainty are the prior's.",
        )
    )
    return sentences


def unexplained(history: pd.DataFrame) -> tuple[list[Table], list[str]]:
    """The growth in uncalled capital beyond commitments less calls, and a warning if it matters."""
    drift = history["unexplained"].dropna()
    if drift.empty:
        return [], []
    table = Table(
        "unexplained_uncalled", "Unexplained uncalled capital", drift.to_frame(), shown=False
    )
    if abs(drift.mean()) < _NOTABLE_DRIFT:
        return [table], []
    return [table], [
        Caution(
            "unexplained_uncalled",
            f"Uncalled capital grew {abs(drift.mean()):.1%} a quarter "
            f"{'more' if drift.mean() > 0 else 'less'} than commitments and calls explain "
            "(recallable distributions, fees, currency or cancelled commitments). The model "
            "leaves this out.",
        )
    ]


def alternatives(fitted: Fit) -> tuple[dict[str, Fit], list[str]]:
    """The fit under other priors and other treatments of returns, and any that cannot be had."""
    own = fitted.specification
    if own.centre is None:
        others = {"Published prior": own._replace(centre=PUBLISHED["table_1"])}
    else:
        others = {
            "Weaker prior": own._replace(strength=own.strength / _STRENGTH_STEP),
            "Stronger prior": own._replace(strength=own.strength * _STRENGTH_STEP),
        }
    others |= {
        TREATMENTS[how]: own._replace(returns=how) for how in TREATMENTS if how != own.returns
    }
    fits = {}
    warnings: list[str] = []
    for label, specification in others.items():
        try:
            fits[label] = fit(specification)
        except InputError as error:
            warnings.append(
                Caution(
                    "comparison_left_out",
                    f"The comparison with {label.lower()} is left out: {error}.",
                )
            )
    return fits, warnings


def sensitivity(fitted: Fit, others: Mapping[str, Fit]) -> Table:
    columns = {label: each.point.flat() for label, each in {"This fit": fitted, **others}.items()}
    caption = "The estimates when one choice is changed."
    if fitted.specification.centre is not None:
        caption += " The weaker prior has twice the spread, and the stronger half."
    frame = pd.DataFrame(columns).rename_axis("parameter")
    return Table("sensitivity", "Sensitivity to the prior and to smoothing", frame, caption)


def checks(fitted: Fit, points: Array, seed: int) -> tuple[list[Table], list[str]]:
    """Predictive checks, and how persistent the shocks are, from posterior `points` in rows."""
    rng = np.random.default_rng(seed)
    history = fitted.history
    points = rng.permutation(points)[: min(_REPLICAS, _REPLICATED_QUARTERS // len(history))]
    worlds = [fitted.posterior.prior.calibration(point) for point in points]
    replicas, persistence = {}, {}
    for name, rates in fitted.rates.items():
        if not rates.exact:
            values = to_values(points)[:, rates.where]
            persistence[SERIES[name]] = np.quantile(
                rates.autocorrelation(values, rng), [0.05, 0.5, 0.95]
            )
            # Nobody takes bill rates for an AR(1) with normal shocks: that only widens an interval.
            if name != "risk_free":
                replicas[name] = rates.replicate(values, rng)
    replicas |= predictive.replicate_returns(worlds, history, rng)
    tables, warnings = predictive.check(history, replicas)
    if persistence:
        frame = pd.DataFrame.from_dict(persistence, orient="index", columns=["p05", "p50", "p95"])
        caption = (
            "The quarterly autocorrelation of each rate around its regime's mean. The higher it "
            "is, the less each quarter adds, and the wider the intervals."
        )
        formats = dict.fromkeys(frame.columns, ".2f")
        title = "How long shocks last"
        tables.append(Table("shocks", title, frame.rename_axis("series"), caption, formats))
    return tables, warnings
