"""What an investor's funds will call, pay out and be worth."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._checks import Array, count, number
from stratalloc._errors import InputError
from stratalloc._types import Commitments
from stratalloc._version import __version__
from stratalloc._warnings import Caution, codes_of, store_warnings
from stratalloc.allocation.pacing.labels import relabel_schedule
from stratalloc.allocation.pacing.outlook import adjusted, measures_of, summarise
from stratalloc.allocation.pacing.schedule import by_quarter, check_schedule
from stratalloc.calibration._estimate import Estimate
from stratalloc.calibration.pacing import funds
from stratalloc.calibration.pacing.families import ALL
from stratalloc.calibration.pacing.parameters import PacingCalibration
from stratalloc.calibration.pacing.programme import Programme
from stratalloc.calibration.pacing.scenarios import (
    NO_STRESS,
    STRESSES,
    Stress,
    draw_scenarios,
    stack,
)

LONGEST = 50  # years
_PATHS = 4000
_QUARTERS_SHOWN = 8
_CONFIDENCE = 0.95


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """Cash flows and balances with their ranges, in the ledger's money.

    Attributes
    ----------
    table : `strategy, year, measure, mean, p05, p50, p95`. The strategies include "all", and year 1
        is the four quarters after the ledger's end. The measures are `calls`, `distributions`,
        `net`, which is the cash that the investor gains, and the closing `nav` and `uncalled`.
    quarters : the same for each `quarter` of the first two years.
    funds : the expected values for each fund that is held today, by year.
    stresses : `table` for the whole programme under each `stress`.
    cash : what to hold ready so that it suffices 19 times in 20, without and with each stress.
        The `calls` columns count on no distributions, and the `net` columns spend them on calls.
    commitments : the planned commitments that are included, by year and strategy.
    estimate, seed : the arguments that `forecast` was given.
    warnings : the warnings of the estimate and of the forecast itself, as sentences.
    """

    table: pd.DataFrame
    quarters: pd.DataFrame
    funds: pd.DataFrame
    stresses: pd.DataFrame
    cash: pd.DataFrame
    commitments: pd.DataFrame
    estimate: Estimate[PacingCalibration]
    seed: int
    warnings: Sequence[str]

    @property
    def warning_codes(self) -> list[str]:
        """A stable name for each of `warnings`, in the same order."""
        return codes_of(self.warnings)

    @property
    def self_funding_year(self) -> int | None:
        """The first year from which the median net cash is never negative, if there is one."""
        net = self.table.query("strategy == @ALL and measure == 'net'").set_index("year")["p50"]
        last_short = int(max(net.index[net < 0], default=0))
        return None if last_short == net.index[-1] else last_short + 1

    def to_dict(self) -> dict[str, Any]:
        """The contents of `forecast.json`."""
        return {
            "model": self.estimate.model,
            "as_of": Programme.of(self.estimate).quarter,
            "cash": self.cash.to_dict("index"),
            "self_funding_year": self.self_funding_year,
            "commitments": self.commitments.to_dict("list"),
            **store_warnings(self.warnings),
            "synthetic": bool(self.estimate.provenance.get("synthetic")),
            "seed": self.seed,
            "version": __version__,
        }

    def __repr__(self) -> str:
        whole = self.table[self.table["strategy"] == ALL]
        medians = whole.pivot(index="year", columns="measure", values="p50")
        text = medians[whole["measure"].unique()].to_string(float_format="{:,.0f}".format)
        return "\n".join(["Forecast: medians", text, *(f"Warning: {w}" for w in self.warnings)])


def forecast(
    estimate: Estimate[PacingCalibration],
    years: int = 10,
    seed: int = 0,
    *,
    commitments: Commitments | None = None,
) -> Forecast:
    """Simulate the funds held today, with a posterior draw of the parameters on each path.

    Parameters
    ----------
    estimate : from `estimation.PacingModel(...).fit()`, or from `estimation.load`.
    years : how many years to look ahead, at most 50.
    seed : fixes the simulation.
    commitments : new ones to include, in the ledger's money. Give a list of yearly totals, a list
        for each strategy, or the result of `data.read_commitments`. By default there are none.

    Returns
    -------
    Calls, distributions, NAV and uncalled capital by year, in the ledger's money, with 90% ranges.

    Examples
    --------
    >>> ledger, market, regimes = data.synthetic_history()
    >>> estimate = estimation.PacingModel(ledger, market, regimes=regimes).fit(track_record=False)
    >>> result = allocation.forecast(estimate, years=3, commitments=[4e8, 4e8, 4e8])
    """
    if not isinstance(estimate, Estimate) or not isinstance(estimate.point, PacingCalibration):
        raise InputError("forecast needs an estimate from estimation.PacingModel")
    years = int(number("years", count("years", years, at_least=1), at_most=LONGEST))
    seed = count("seed", seed)
    schedule = relabel_schedule(check_schedule("commitments", commitments), estimate) or {}
    programme = Programme.of(estimate)
    point = adjusted(estimate.point, estimate.point, schedule)
    sample = estimate.sample[: _PATHS // 2] or [estimate.point]
    worlds = stack([adjusted(draw, estimate.point, schedule) for draw in sample])
    names = point.strategies

    simulated = max(years, _QUARTERS_SHOWN // 4)
    planned = by_quarter(schedule, names, programme.mix(names), programme.quarter, simulated)
    held = programme.cohorts(names)
    new = funds.new_commitments(planned, programme.funds_a_year(names))

    def simulate(cohorts: funds.Cohorts, stress: Stress = NO_STRESS) -> Array:
        scenarios = draw_scenarios(worlds, 4 * simulated, _PATHS, [seed, 0], stress)
        return funds.project(cohorts, len(names), scenarios, point, [seed, 1])

    def yearly(flows: Array) -> pd.DataFrame:
        return summarise(measures_of(funds.by_year(flows)[:, :, :years]), names)

    flows = simulate(funds.joined(held, new))
    cash, stresses = {"none": _cash_needed(flows)}, {}
    for name, stress in STRESSES.items():
        stressed = simulate(funds.joined(held, new), stress)
        cash[name] = _cash_needed(stressed)
        stresses[name] = yearly(stressed).query("strategy == @ALL").drop(columns="strategy")
    warnings = list(estimate.warnings)
    if not estimate.sample:
        sentence = "The estimate has no posterior draws, so the ranges leave out estimation error."
        warnings.append(Caution("no_draws", sentence))
    by_year = planned.reshape(simulated, 4, -1).sum(axis=1)[:years]
    return Forecast(
        table=yearly(flows),
        quarters=summarise(measures_of(flows[:, :, :_QUARTERS_SHOWN]), names, "quarter"),
        funds=_by_fund(programme, point, simulate(held) if planned.any() else flows, years),
        stresses=pd.concat(stresses, names=["stress"]).reset_index("stress").reset_index(drop=True),
        cash=pd.DataFrame(cash).T.rename_axis("stress"),
        commitments=pd.DataFrame(by_year, pd.RangeIndex(1, years + 1, name="year"), list(names)),
        estimate=estimate,
        seed=seed,
        warnings=tuple(warnings),
    )


def _cash_needed(flows: Array) -> dict[str, float]:
    """The deepest running shortfall counts, since a later distribution cannot meet today's call."""
    total = flows.sum(axis=1)
    calls = total[..., funds.CALLS].cumsum(axis=1)
    shortfall = np.maximum(calls - total[..., funds.DISTRIBUTIONS].cumsum(axis=1), 0)
    return {
        f"{name}_{span}": float(np.quantile(paths[:, :quarters].max(axis=1), _CONFIDENCE))
        for name, paths in (("calls", calls), ("net", shortfall))
        for span, quarters in (("next_quarter", 1), ("next_year", 4), ("two_years", 8))
    }


def _by_fund(
    programme: Programme, point: PacingCalibration, flows: Array, years: int
) -> pd.DataFrame:
    """Each strategy's simulated mean, shared among its funds as it is on the average path."""
    cohorts = programme.cohorts(point.strategies)
    own = funds.by_year(funds.average_flows(cohorts, point, 4 * years))
    simulated = funds.by_year(flows.mean(axis=0))[:, :years]
    summed = np.zeros_like(simulated)
    np.add.at(summed, cohorts.strategy, own)
    own *= np.divide(simulated, summed, out=np.ones_like(summed), where=summed != 0)[
        cohorts.strategy
    ]
    holdings = programme.holdings
    labels = {
        "fund": np.repeat(holdings.index, years),
        "strategy": np.repeat(holdings["strategy"].to_numpy(), years),
        "year": np.tile(np.arange(1, years + 1), len(holdings)),
    }
    return pd.DataFrame(labels | {name: x.ravel() for name, x in measures_of(own).items()})
