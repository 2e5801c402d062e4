"""The walk-forward backtest of the analytical rules."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._checks import Array, count, number
from stratalloc._errors import InputError, unknown
from stratalloc._frequency import PERIODS_PER_YEAR
from stratalloc._table import Table
from stratalloc._types import Date
from stratalloc._version import __version__
from stratalloc._warnings import Caution, code_of, codes_of, store_warnings
from stratalloc.allocation import _performance
from stratalloc.allocation._assessment import FAILURES
from stratalloc.allocation._backtestable import Backtestable
from stratalloc.allocation._epstein_zin import EpsteinZin, headings, renamed
from stratalloc.allocation._mandate import EXTREME_EXPOSURE, Mandate
from stratalloc.allocation._solve import solve
from stratalloc.allocation._solver import solver_of
from stratalloc.allocation._walk import (
    CONSTANT,
    IN_SAMPLE,
    MYOPIC,
    OPTIMAL,
    RECOMMENDED,
    Lesson,
    walk,
)
from stratalloc.calibration._estimate import Estimate

_FEWEST_PERIODS = 8
_UNTRADABLE = ("averaged_prices", "smoothed_returns", "unsmoothed_returns")


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """How a rule would have done. Only a strategy labelled in-sample has seen the future.

    Attributes
    ----------
    weights : held during each period and chosen before it; columns are (strategy, asset).
    returns, wealth : by period and strategy, after costs. Wealth starts at 1 and stays 0 after
        ruin, while returns go on as if the fund had been given new capital.
    performance : a row to each strategy. Rates are per year.
    differences : the optimal rule less each other strategy, with 90% block-bootstrap intervals.
    recommended_differences : the same for the recommended mix.
    verdict_withheld : whether the returns could not have been traded. There are then no intervals.
    refits : a row for each re-estimation, with whether it failed, and its reason or warnings.
    estimate : the estimate from the last refit that succeeded.
    investor, settings : what was asked, with defaults filled in.
    warnings : failed refits, ruin, and what the fits and solves warned of.
    """

    weights: pd.DataFrame
    returns: pd.DataFrame
    wealth: pd.DataFrame
    performance: pd.DataFrame
    differences: pd.DataFrame
    refits: pd.DataFrame
    estimate: Estimate[Any]
    investor: EpsteinZin
    settings: Mapping[str, Any]
    warnings: Sequence[str]
    recommended_differences: pd.DataFrame
    verdict_withheld: bool

    @property
    def warning_codes(self) -> list[str]:
        """A stable name for each of `warnings`, in the same order."""
        return codes_of(self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """The contents of `backtest.json`."""

        def by_rival(gaps: pd.DataFrame) -> dict[str, Any]:
            return {name: gaps.loc[name].to_dict("index") for name in gaps.index.unique("against")}

        failed = int(self.refits["failed"].sum())
        return {
            "model": self.estimate.model,
            "performance": self.performance.to_dict("index"),
            "differences": by_rival(self.differences),
            "recommended_differences": by_rival(self.recommended_differences),
            "verdict_withheld": self.verdict_withheld,
            "refits": {"solved": len(self.refits) - failed, "failed": failed},
            **store_warnings(self.warnings),
            **self.investor._to_dict(),
            "settings": self.settings,
            "inputs": self.estimate.provenance.get("inputs", {}),
            "synthetic": bool(self.estimate.provenance.get("synthetic")),
            "version": __version__,
        }

    def _table(self) -> Table:
        span = "out of sample from {first} to {last}".format(**self.settings)
        title = f"Backtest of the {self.estimate.model} rule, {span}"
        caption = " ".join(f"Warning: {warning}" for warning in self.warnings)
        return Table("performance", title, self.performance, caption)

    def __repr__(self) -> str:
        return repr(self._table())

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()


def backtest(
    model: Backtestable,
    investor: EpsteinZin,
    *,
    first: Date | None = None,
    refit_every: int | None = None,
    lags: Mapping[str, int] | None = None,
    cost: float = 0.0,
    mix: Mapping[str, float] | None = None,
    in_sample: bool = False,
    solver: str | None = None,
    fit_options: Mapping[str, Any] | None = None,
    block: int | None = None,
    resamples: int = 2000,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
    draws: int | None = None,
) -> Backtest:
    """Re-estimate on an expanding window, and trade the recommended mix and the rule.

    Both are set against a constant mix, and the rule also against its myopic part. The investor's
    `expected_returns` and `holdings` are today's, so they are not used.

    Parameters
    ----------
    model : a `VarModel`, `VolatilityModel` or `QarModel`, not fitted.
    investor : the preferences and limits under which the rule is solved.
    first : the first period traded. By default the one after 20 years and 60 periods of data, or
        after half the sample if that is sooner.
    refit_every : periods between refits; by default two years. The state is updated every period.
    lags : for any input column, the number of its own periods by which it is published late.
    cost : the share lost of every purchase and sale of a risky asset; 0.001 is 10 basis points.
        If it is 0, the investor's `trading_cost` applies.
    mix : the constant mix, by asset. By default 60% in the first risky asset and the rest in the
        others equally, or in bills if there is no other, within the investor's mandate.
    in_sample : add the rule fitted to the whole sample, to show what hindsight is worth.
    solver : as for `solve`.
    fit_options : keyword arguments for the model's `fit`.
    block : the length of a bootstrap block, in periods. By default it is a year, or the cube root
        of the number of periods if that is longer, and at most a quarter of them.
    resamples : how many bootstrap samples the intervals rest on.
    seed : fixes the random numbers, so that the same seed gives the same result.
    progress : called with (finished, total) periods.
    draws : posterior draws at each refit, for the recommended mix. By default 200 for the VAR, and
        none for the models that need Markov chains, whose mix then rests on the point estimate.

    Returns
    -------
    Each strategy's `weights`, `wealth` and `performance`, and the differences between them.

    Examples
    --------
    >>> model = estimation.VarModel(data.sample_market())
    >>> investor = allocation.EpsteinZin(5, weight_bounds=(0, 1))
    >>> result = allocation.backtest(model, investor, first="2012", cost=0.001)
    """
    if not isinstance(model, Backtestable):
        raise InputError(
            "backtest needs a VarModel, VolatilityModel or QarModel before it is fitted, not "
            f"{type(model).__name__}"
        )
    if not isinstance(investor, EpsteinZin):
        raise InputError(f"backtest needs an EpsteinZin investor, not {type(investor).__name__}")
    history = model.returns()
    if not isinstance(history.index, pd.PeriodIndex):
        raise InputError("a backtest needs data with dates")
    year = PERIODS_PER_YEAR[history.index.freqstr[0]]
    trained = _training_periods(history.index, first, year)
    risky = history.iloc[trained:].rename_axis("date")
    risk_free = risky.pop("risk_free").to_numpy()
    aliases = headings(model._roles().frame.to_dict("index") if hasattr(model, "_roles") else {})
    named = investor._renamed(aliases)
    constant = _constant_mix(renamed("mix", mix, aliases), Mandate(named, list(risky)))
    cost = number("cost (a decimal share)", cost, at_least=0, below=0.1) or investor.trading_cost
    past = dataclasses.replace(named, expected_returns=None, holdings=None, trading_cost=cost)
    draws = None if draws is None else count("draws", draws)
    untradable: list[str] = getattr(model, "untradable", list)()
    refit_every = count("refit_every", 2 * year if refit_every is None else refit_every, at_least=1)
    usual = min(max(year, round(len(risky) ** (1 / 3))), len(risky) // 4)
    block = count("block", usual if block is None else block, at_least=1)
    number("block", block, at_most=len(risky) // 2)
    bootstrap = {
        "block": block,
        "resamples": count("resamples", resamples),
        "seed": count("seed", seed),
    }
    lags = {name: count(f"the lag of {name}", late) for name, late in (lags or {}).items()}
    # Outside the walk, so that a mistyped column is an error and not a string of failed refits.
    everything = model.known_at(history.index[-1], lags)

    def learn(known: Backtestable) -> Lesson:
        options = {"seed": seed, "draws": 0, **(fit_options or {})}
        estimate = known.fit(**options)
        rule = solve(estimate.point, past, solver, seed=seed)
        usual = getattr(solver_of(estimate.model), "backtest_draws", 0)
        if (wanted := usual if draws is None else draws) and not estimate.sample:
            try:
                estimate = known.fit(**options | {"draws": wanted})
            except FAILURES as error:
                sentence = f"The recommended mix rests on the point estimate alone: {error}."
                rule.warnings = (*rule.warnings, Caution("no_draws", sentence))
        return Lesson(estimate, rule, rule._forecast(estimate.sample or [estimate.point]))

    path = walk(
        model,
        history.iloc[trained - 1 : -1],
        learn,
        constant,
        refit_every=refit_every,
        lags=lags,
        hindsight=learn(everything).rule if in_sample else None,
        progress=progress,
    )
    assert path.latest is not None  # or the walk would have failed
    held = {
        name: pd.DataFrame(rows, risky.index, risky.columns) for name, rows in path.held.items()
    }
    records = {
        name: _performance.trade(weights.to_numpy(), risky.to_numpy(), risk_free, cost)
        for name, weights in held.items()
    }
    units = (investor.risk_aversion, year)
    performance = {name: _performance.measure(record, *units) for name, record in records.items()}

    def differences(own: str, rivals: Sequence[str]) -> pd.DataFrame:
        options = bootstrap | {"resamples": 0} if untradable else bootstrap
        gaps = {
            name: _performance.difference(records[own], records[name], *units, **options)
            for name in rivals
            if name in records
        }
        return pd.concat(gaps, names=["against", "measure"])

    returns = pd.DataFrame({name: record.returns for name, record in records.items()}, risky.index)
    weights = pd.concat(held, axis=1, names=["strategy", "asset"])
    return Backtest(
        weights=weights,
        returns=returns,
        wealth=returns.apply(_performance.wealth, raw=True),
        performance=pd.DataFrame(performance, list(_performance.MEASURES)).T.rename_axis(
            "strategy"
        ),
        differences=differences(OPTIMAL, (CONSTANT, MYOPIC, IN_SAMPLE)),
        recommended_differences=differences(RECOMMENDED, (CONSTANT, OPTIMAL)),
        verdict_withheld=bool(untradable),
        refits=path.refit_table(),
        estimate=path.latest.estimate,
        investor=investor,
        settings={
            "data_from": str(history.index[0]),
            "first": str(risky.index[0]),
            "last": str(risky.index[-1]),
            "refit_every": refit_every,
            "lags": lags,
            "cost": cost,
            "mix": dict(zip(risky, constant.tolist(), strict=True)),
            "solver": path.latest.rule.solver,
            "draws": len(path.latest.estimate.sample),
            **bootstrap,
        },
        warnings=(
            *_withheld(untradable),
            *_dangers(returns, weights),
            # The whole sample settles whether its returns could be traded, not a part of it.
            *(said for said in path.warnings() if code_of(said) not in _UNTRADABLE),
            *_caveats(investor, risk_free),
        ),
    )


def _training_periods(periods: pd.PeriodIndex, first: Any, year: int) -> int:
    if first is None:
        trained = min(max(20 * year, 60), len(periods) // 2)
    else:
        try:
            opening = (first if isinstance(first, pd.Period) else pd.Period(str(first))).start_time
        except (AttributeError, ValueError):
            raise InputError(f"first must be a date such as 1990-01, not {first!r}") from None
        trained = int((periods.end_time < opening).sum())
    if min(trained, len(periods) - trained) < _FEWEST_PERIODS:
        raise InputError(
            f"the data run from {periods[0]} to {periods[-1]}, which leaves {trained} periods to "
            f"fit on and {len(periods) - trained} to test on; each needs {_FEWEST_PERIODS}"
        )
    return trained


def _constant_mix(mix: Mapping[str, float] | None, mandate: Mandate) -> Array:
    if mix is None:
        return mandate.usual_mix()
    assets = mandate.assets
    if not isinstance(mix, Mapping):
        raise InputError(f"mix must give weights by asset, such as {{{assets[0]!r}: 0.6}}")
    for name in mix:
        if name not in assets:
            raise unknown("asset", name, assets)
    bounds = {"above": -10, "below": 10}
    return np.array([number(f"the mix's {a} (a decimal)", mix.get(a, 0), **bounds) for a in assets])


def _dangers(returns: pd.DataFrame, weights: pd.DataFrame) -> list[str]:
    sentences: list[str] = [
        Caution(
            "ruined",
            f"The {name} strategy was ruined in {(series <= -1).idxmax()}: it lost all its wealth. "
            "Its Sharpe ratio, volatility and turnover go on as if it had been given new capital.",
        )
        for name, series in returns.items()
        if (series <= -1).any()
    ]
    for name, words in ((OPTIMAL, "rule"), (RECOMMENDED, "recommended mix")):
        sizes = weights[name].abs().sum(axis=1)
        if sizes.max() > EXTREME_EXPOSURE:
            sentence = (
                f"The {words} took positions of {sizes.max():.1f} times wealth in "
                f"{sizes.idxmax()}, financed at the bill rate. Set weight_bounds or gross_limit to "
                "what the investor could really hold."
            )
            return [*sentences, Caution("extreme_leverage", sentence)]
    return sentences


def _withheld(untradable: Sequence[str]) -> list[str]:
    sentence = (
        "There is no verdict, because no one could have traded at the prices behind these returns. "
        "A rule that times them earns a profit on paper only. Use end-of-period market prices."
    )
    return [Caution("verdict_withheld", sentence), *untradable] if untradable else []


def _caveats(investor: EpsteinZin, risk_free: Array) -> list[str]:
    sentences: list[str] = []
    if investor.expected_returns:
        sentence = (
            "The investor's expected_returns were not known in the past, so the backtest uses the "
            "model's own forecasts."
        )
        sentences.append(Caution("expected_returns_not_tested", sentence))
    if not risk_free.any():
        sentence = (
            "The data have no bill return, so cash earns nothing and Sharpe ratios are taken over "
            "zero. They are too high unless the returns are already in excess of bills."
        )
        sentences.append(Caution("sharpe_over_zero", sentence))
    return sentences
