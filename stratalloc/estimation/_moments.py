"""GMM for conditions that set the means of some series equal to functions of the parameters.

statsmodels gives the moments' covariance and scipy the search. The GMM classes of statsmodels and
linearmodels take no bounds and invert that covariance, which is singular for nearby frequencies.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import approx_fprime, least_squares
from scipy.special import chdtrc

from stratalloc._bootstrap import block_resamples
from stratalloc._checks import Array, count, number
from stratalloc._errors import InputError, unknown
from stratalloc._table import Table
from stratalloc._warnings import Caution
from stratalloc.calibration._estimate import Summary

_REDUNDANT = 1e-11  # eigenvalues of the moments' correlation, below which they repeat each other
_FLAT = 1e-7  # singular values of the scaled Jacobian that are lost in differencing error
_COLLINEAR = 1e3  # how many times other parameters may inflate a standard error
_NEAR_BOUND = 1e-3
_STEPS_PER_PARAMETER = 30


@dataclass(frozen=True, eq=False, repr=False)
class GmmFit:
    """Estimates, and the evidence on whether to believe them.

    Attributes
    ----------
    parameters, covariance : the estimates, and their sandwich covariance.
    replicates : the estimates on each bootstrap sample, a row to each.
    j_statistic, degrees_of_freedom, p_value : the over-identification test. The p-value is NaN
        when no condition is left over.
    identification : for each parameter, "identified", "weak", "not identified" or "on a bound".
    objective : the minimised quadratic form, times the number of observations.
    """

    parameters: pd.Series
    covariance: pd.DataFrame
    replicates: pd.DataFrame
    j_statistic: float
    degrees_of_freedom: int
    identification: pd.Series
    objective: float
    converged: bool

    @property
    def standard_errors(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self.covariance)), self.parameters.index)

    @property
    def bootstrap_errors(self) -> pd.Series:
        return self.replicates.std()

    @property
    def p_value(self) -> float:
        spare = self.degrees_of_freedom
        return float(chdtrc(spare, self.j_statistic)) if spare else math.nan

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*identification_warnings(self.identification), *self._other_warnings())

    def _other_warnings(self) -> list[str]:
        sentences: list[str] = []
        if not self.converged:
            sentences.append(
                Caution(
                    "search_not_converged",
                    "The search for the minimum stopped before it converged.",
                )
            )
        if self.p_value < 0.01:
            sentences.append(
                Caution(
                    "poor_fit", f"The over-identification test rejects (p = {self.p_value:.2g})."
                )
            )
        return sentences

    def summary(self) -> Summary:
        """The estimates, the test and the warnings."""
        columns = {"estimate": self.parameters, "standard error": self.standard_errors}
        if len(self.replicates):
            columns["bootstrap error"] = self.bootstrap_errors
        test = (
            f"J = {self.j_statistic:.2f} on {self.degrees_of_freedom} degrees of freedom, "
            f"p = {self.p_value:.3f}."
            if self.degrees_of_freedom
            else "No condition is left over for an over-identification test."
        )
        caption = " ".join([test, *(f"Warning: {warning}" for warning in self.warnings)])
        frame = pd.DataFrame(columns).assign(identification=self.identification)
        table = Table("gmm", "GMM estimates", frame, caption)
        summary = Summary(repr(table))
        summary.markup = table._repr_html_()
        return summary

    def __repr__(self) -> str:
        return str(self.summary())


def identification_warnings(verdicts: pd.Series) -> list[str]:
    """A sentence for each kind of trouble, naming the parameters that have it."""
    kinds = {
        "not identified": Caution(
            "not_identified", "Not identified, because other values fit equally well"
        ),
        "weak": Caution("weakly_identified", "Weakly identified"),
        "on a bound": Caution(
            "on_a_bound", "On a bound of the search, where standard errors do not hold"
        ),
    }
    return [
        Caution(opening.code, f"{opening}: {', '.join(verdicts.index[verdicts == kind])}.")
        for kind, opening in kinds.items()
        if (verdicts == kind).any()
    ]


class MeanMatching:
    """Chooses parameters so that `expected(values)` comes close to the column means of `observed`.

    `lags` is the length of the Newey-West window: 0 for independent rows.
    """

    def __init__(
        self, observed: Array, expected: Callable[[Array], Array], lags: int | None = None
    ) -> None:
        from statsmodels.stats.sandwich_covariance import S_hac_simple

        size = len(observed)
        lags = int(4 * (size / 100) ** (2 / 9)) if lags is None else count("lags", lags)
        if size <= max(observed.shape[1], lags):
            raise InputError(
                f"the sample is too short: {size} observations for {observed.shape[1]} moment "
                f"conditions and {lags} lags"
            )
        self._observed, self._expected, self._lags = observed, expected, lags
        self._means = observed.mean(axis=0)
        # Centred conditions do not involve the parameters, so neither does their covariance.
        self._noise = S_hac_simple(observed - self._means, nlags=lags) / size**2
        varies = np.ptp(observed, axis=0) > 1e-12
        if not varies.any():
            raise InputError("the data do not vary at these frequencies")
        spread = np.where(varies, np.sqrt(np.diag(self._noise)), np.inf)
        values, vectors = np.linalg.eigh(self._noise / np.outer(spread, spread))
        kept = values > _REDUNDANT
        self._whiten = (vectors[:, kept] / np.sqrt(values[kept])).T / spread

    def fit(
        self,
        start: Mapping[str, float],
        *,
        bounds: Mapping[str, Sequence[float | None]] | None = None,
        weighting: str = "efficient",
        bootstrap: int = 0,
        seed: int = 0,
    ) -> GmmFit:
        """Estimate in two steps, with equal and then with efficient weights.

        Parameters
        ----------
        start : each parameter's name and first guess, in the order that the model takes them.
        bounds : (lowest, highest) for any parameter; None leaves that side open.
        weighting : "efficient", or "identity" to stop after the first step.
        bootstrap : how many resampled data sets to re-estimate, in blocks of `lags` + 1 rows.
        seed : fixes the bootstrap.
        """
        if weighting not in ("efficient", "identity"):
            raise unknown("weighting", weighting, ("efficient", "identity"))
        space = _Space(start, bounds or {})
        if len(space.names) > len(self._means):
            raise InputError(
                f"{len(self._means)} moment conditions cannot determine {len(space.names)} "
                "parameters; add frequencies"
            )
        if not np.isfinite(self._expected(space.values(space.start))).all():
            raise InputError("the model's moments are not finite at the starting values")
        rng = np.random.default_rng(count("seed", seed))
        resamples = [self._resample(rng) for _ in range(count("bootstrap", bootstrap))]

        weights = np.eye(len(self._means)) * math.sqrt(len(self._observed))
        # A first step that only finds a start need not creep along flat valleys.
        tolerance = 1e-2 if weighting == "efficient" else 1e-8
        found = self._search(space, space.start, self._means, weights, tolerance)
        if weighting == "efficient":
            weights = self._whiten
            found = self._search(space, found.x, self._means, weights, 1e-6)

        values = space.values(found.x)
        fitted = self._expected(values)
        # Recentring makes the estimate the truth of the bootstrap world.
        replicates = [
            space.values(self._search(space, found.x, fitted + shift, weights, 1e-6).x)
            for shift in resamples
        ]
        jacobian = space.jacobian(self._expected, found.x)
        covariance, flat = _sandwich(weights @ jacobian, weights @ self._noise @ weights.T)
        j_statistic, spare = _leftover(
            self._whiten @ jacobian, self._whiten @ (self._means - fitted)
        )
        errors = np.sqrt(np.diag(covariance))
        collinear = errors * np.linalg.norm(self._whiten @ jacobian, axis=0) > _COLLINEAR
        verdicts = np.select(
            [space.on_bound(found.x), flat, collinear | space.vague(values, errors)],
            ["on a bound", "not identified", "weak"],
            "identified",
        )
        return GmmFit(
            pd.Series(values, space.names),
            pd.DataFrame(covariance, space.names, space.names),
            pd.DataFrame(replicates, columns=space.names, dtype=float),
            j_statistic,
            spare,
            pd.Series(verdicts, space.names),
            2 * float(found.cost),
            bool(found.success),
        )

    def _search(
        self, space: "_Space", start: Array, target: Array, weights: Array, tolerance: float
    ) -> Any:
        with np.errstate(all="ignore"):  # a trial step may leave the model's domain
            return least_squares(
                lambda point: weights @ (self._expected(space.values(point)) - target),
                start,
                bounds=space.limits,
                ftol=tolerance,
                gtol=1e-13,
                max_nfev=_STEPS_PER_PARAMETER * len(start),
            )

    def _resample(self, rng: np.random.Generator) -> Array:
        """How far the means move in one circular block bootstrap sample."""
        rows = block_resamples(len(self._observed), self._lags + 1, 1, rng)[0]
        return self._observed[rows].mean(axis=0) - self._means


class _Space:
    """Coordinates of order one: logs of positive parameters, and others over their first guess."""

    def __init__(
        self, start: Mapping[str, float], bounds: Mapping[str, Sequence[float | None]]
    ) -> None:
        if not isinstance(start, Mapping) or not start:
            raise InputError("start must map each parameter's name to its first guess")
        for name, pair in bounds.items():
            if name not in start:
                raise unknown("parameter in bounds", name, start)
            if np.array(pair, dtype=object).shape != (2,):
                raise InputError(f"the bounds of {name} must be (lowest, highest), not {pair!r}")
        self.names = list(start)
        pairs = np.array([bounds.get(name, (None, None)) for name in start], dtype=float)
        self.low, self.high = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs).T
        guess = np.empty(len(start))
        for i, (name, low, high) in enumerate(zip(start, self.low, self.high, strict=True)):
            if low >= high:
                raise InputError(f"the bounds of {name} must be (lowest, highest), not {low, high}")
            guess[i] = number(f"the start of {name}", start[name], at_least=low, at_most=high)
        self.logged, self.unit = self.low > 0, np.where(guess == 0, 1, np.abs(guess))
        self.start, self.limits = (
            self._point(guess),
            (self._point(self.low), self._point(self.high)),
        )

    def _point(self, values: Array) -> Array:
        # One is added because the search's first step is as long as its starting point.
        logs = 1 + np.log(np.where(self.logged, values / self.unit, 1))
        return np.where(self.logged, logs, values / self.unit)

    def values(self, point: Array) -> Array:
        return self.unit * np.where(self.logged, np.exp(np.where(self.logged, point - 1, 0)), point)

    def jacobian(self, function: Callable[[Array], Array], point: Array) -> Array:
        """Central differences with respect to the parameters, taken just inside the bounds."""
        step = np.minimum(1e-5 * np.maximum(np.abs(point), 1), np.ptp(self.limits, axis=0) / 4)
        inside = np.clip(point, self.limits[0] + step, self.limits[1] - step)
        sides = [
            approx_fprime(inside, lambda x: function(self.values(x)), h) for h in (step, -step)
        ]
        return np.mean(sides, axis=0) / np.where(self.logged, self.values(inside), self.unit)

    def on_bound(self, point: Array) -> Any:
        return np.abs(point - np.array(self.limits)).min(axis=0) < _NEAR_BOUND

    def vague(self, values: Array, errors: Array) -> Any:
        """Whether a bound lies within two standard errors."""
        return np.minimum(values - self.low, self.high - values) < 2 * errors


def _directions(jacobian: Array) -> tuple[Array, Array, Array, Array]:
    """The singular value decomposition of a Jacobian with unit columns, and their lengths."""
    lengths = np.linalg.norm(jacobian, axis=0)
    lengths[lengths == 0] = 1
    padded = np.vstack([jacobian / lengths, np.zeros((len(lengths), len(lengths)))])
    left, singular, right = np.linalg.svd(padded, full_matrices=False)
    return left[: len(jacobian)], singular, right, lengths


def _sandwich(jacobian: Array, noise: Array) -> tuple[Array, Any]:
    """The estimates' covariance, and which of them can move without changing any moment."""
    left, singular, right, lengths = _directions(jacobian)
    seen = singular > _FLAT
    response = (right[seen].T / singular[seen]) @ left[:, seen].T / lengths[:, None]
    flat = np.linalg.norm(right[~seen], axis=0) > 1e-3
    covariance = response @ noise @ response.T
    np.fill_diagonal(covariance, np.where(flat, np.inf, np.abs(np.diag(covariance))))
    return covariance, flat


def _leftover(jacobian: Array, gaps: Array) -> tuple[float, int]:
    """The part of the whitened gaps that no parameter could close, and its degrees of freedom.

    This is Hansen's J at an efficient interior estimate, and stays valid under other weights.
    """
    left, singular, _, _ = _directions(jacobian)
    basis = left[:, singular > _FLAT]
    return float(np.sum((gaps - basis @ (basis.T @ gaps)) ** 2)), len(gaps) - basis.shape[1]
