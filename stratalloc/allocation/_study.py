"""The result of re-solving at posterior draws."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc._table import Table
from stratalloc._version import __version__
from stratalloc._warnings import codes_of, store_warnings
from stratalloc.allocation._assessment import Assessment
from stratalloc.allocation._investor import Investor
from stratalloc.allocation._policy import PolicyType
from stratalloc.calibration._estimate import Estimate

QUANTILES = {"p05": 0.05, "p50": 0.5, "p95": 0.95}


@dataclass(frozen=True, eq=False, repr=False)
class Study(Generic[PolicyType]):
    """A policy, and how its figures vary across posterior draws.

    Attributes
    ----------
    estimate, investor, start, seed : the arguments that `propagate` was given.
    policy : the recommended policy. It is solved at the point estimate or, for pacing, across the
        posterior.
    point : that policy's figures and series.
    draws : the figures at each solved draw; columns are (group, name), rows the draw's number.
    parameters : the parameters of those draws, row for row.
    series : the series of those draws, stacked along the first axis.
    failures : the reason for each draw that could not be solved, by its number.
    warnings : the warnings of the estimate, the solver and the study itself, as sentences.
    """

    estimate: Estimate[Any]
    investor: Investor
    start: Any
    seed: int
    policy: PolicyType
    point: Assessment
    draws: pd.DataFrame
    parameters: pd.DataFrame
    series: Mapping[str, Array]
    failures: Mapping[int, str]
    warnings: Sequence[str]
    _examine: Callable[["Study[PolicyType]"], dict[str, pd.DataFrame]]

    @property
    def warning_codes(self) -> list[str]:
        """A stable name for each of `warnings`, in the same order."""
        return codes_of(self.warnings)

    @functools.cached_property
    def findings(self) -> dict[str, pd.DataFrame]:
        """Tables that take further solves, such as comparisons with simpler rules, by name.

        They are computed when first asked for, which can take a few seconds.
        """
        return self._examine(self)

    @property
    def model(self) -> str:
        """The name of the model, such as "pacing"."""
        return self.policy.calibration.model

    @property
    def decision(self) -> pd.DataFrame:
        """What to do now, as shares of wealth, in the form that `intervals` gives."""
        return self.intervals("decision")

    @property
    def outcome(self) -> pd.DataFrame:
        """What to expect from following the policy, in the form that `intervals` gives."""
        return self.intervals("outcome")

    def intervals(self, group: str) -> pd.DataFrame:
        """The figures of one group, with their 90% intervals across the posterior draws.

        Parameters
        ----------
        group : the name of a group of figures, such as "decision" or "outcome". `point.figures` has
            them all.

        Returns
        -------
        A row for each figure. The column `point` is its value under the recommended policy, and
        `p05`, `p50` and `p95` are its percentiles, which are NaN if there are no draws.
        """
        frame = pd.DataFrame({"point": self.point.figures[group]})
        return frame.assign(**{name: self._quantile(group, q) for name, q in QUANTILES.items()})

    def monte_carlo_error(self, group: str) -> pd.DataFrame:
        """The standard error of each quantile that comes from using only so many draws.

        The share of draws below a true quantile is binomial, so the error is half the distance
        between the sample quantiles one binomial standard deviation to either side.

        Parameters
        ----------
        group : as for `intervals`.

        Returns
        -------
        A row for each figure, with the errors of `p05`, `p50` and `p95` in the figure's own unit.
        """
        errors = {}
        for name, level in QUANTILES.items():
            step = np.sqrt(level * (1 - level) / max(len(self.draws), 1))
            low, high = (self._quantile(group, np.clip(level + s, 0, 1)) for s in (-step, step))
            errors[name] = (high - low) / 2 if len(self.draws) > 1 else low * np.nan
        return pd.DataFrame(errors)

    def _quantile(self, group: str, level: float) -> pd.Series:
        if self.draws.empty:
            return pd.Series(np.nan, index=list(self.point.figures[group]))
        return self.draws[group].quantile(level)

    def to_dict(self) -> dict[str, Any]:
        """The contents of `result.json`."""
        findings = {name: frame.to_dict("index") for name, frame in self.findings.items()}
        return self._answer() | {"findings": findings}

    def _answer(self) -> dict[str, Any]:
        """All of `result.json` that needs no further solve."""
        groups = list(self.point.figures)
        return {
            "model": self.model,
            **{group: self.intervals(group).to_dict("index") for group in groups},
            "draws": {"solved": len(self.draws), "failed": len(self.failures)},
            **store_warnings(self.warnings),
            "failures": self.failures,
            "monte_carlo_error": {g: self.monte_carlo_error(g).to_dict("index") for g in groups},
            **self.investor._to_dict(),
            "start": vars(self.start) if dataclasses.is_dataclass(self.start) else self.start,
            "solver": self.policy.solver,
            "synthetic": bool(self.estimate.provenance.get("synthetic")),
            "seed": self.seed,
            "version": __version__,
        }

    def _table(self) -> Table:
        frame = pd.concat([self.decision, self.outcome])
        counts = f"{len(self.draws)} draws solved, {len(self.failures)} failed."
        caption = " ".join([counts, *(f"Warning: {warning}" for warning in self.warnings)])
        return Table("study", f"Study of the {self.model} model", frame, caption)

    def __repr__(self) -> str:
        return repr(self._table())

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()
