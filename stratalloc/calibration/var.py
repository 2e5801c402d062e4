"""The world of Campbell, Chan and Viceira (2001): returns and their predictors in a VAR(1)."""

import dataclasses
import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from stratalloc._checks import Array, ArrayField, Seed, array, count, number, set_fields
from stratalloc._errors import InputError, unknown
from stratalloc.calibration._base import Calibration

CONSOL = "real_consol"

_ROUNDING = 2e-3  # how far below zero three-digit correlations can push an eigenvalue
_SINGULAR = 1e-10
_LARGEST_ROOT = 1 - 1e-9


@dataclass(frozen=True, eq=False)
class VarCalibration(Calibration):
    r"""A stationary Gaussian VAR(1) in log decimals per period.

    It is equation (4) of Campbell, Chan and Viceira (2001).

    .. math:: z_{t+1} = \Phi_0 + \Phi_1 z_t + v_{t+1}, \quad v \sim N(0, \Sigma_v)

    Parameters
    ----------
    names : the names of the variables. The first is the log real bill return.
    intercept, slope : :math:`\Phi_0`, and :math:`\Phi_1` with a row to each equation.
    covariance : :math:`\Sigma_v`. It may be singular, except among the assets.
    assets : the variables that are log returns of tradable assets in excess of the bill's.
    periods_per_year : 4 for a quarterly system.
    """

    model: ClassVar[str] = "var"

    names: tuple[str, ...]
    intercept: ArrayField
    slope: ArrayField
    covariance: ArrayField
    assets: tuple[str, ...]
    periods_per_year: int

    def __post_init__(self) -> None:
        names, assets = distinct("names", self.names), distinct("assets", self.assets)
        for asset in assets:
            if asset not in names:
                raise unknown("asset", asset, names[1:])
        if not assets or names[0] in assets:
            raise InputError("assets must name one or more variables after the first, the bill")
        size = len(names)
        set_fields(
            self,
            names=names,
            assets=assets,
            intercept=array("intercept", self.intercept, (size,)),
            slope=array("slope", self.slope, (size, size)),
            covariance=array("covariance", self.covariance, (size, size)),
            periods_per_year=count("periods_per_year", self.periods_per_year, at_least=1),
        )
        self._check_covariance()
        check_stationary(self.slope, names)

    def _check_covariance(self) -> None:
        variance = np.diag(self.covariance)
        for name, value in zip(self.names, variance, strict=True):
            if value < 0 or (value == 0 and name in self.assets):
                raise InputError(f"covariance gives {name} a variance of {value:g}")
        scale = np.sqrt(np.where(variance > 0, variance, 1.0))
        correlation = self.covariance / np.outer(scale, scale)
        if np.abs(correlation - correlation.T).max() > 1e-8:
            raise InputError("covariance must be symmetric")
        if np.linalg.eigvalsh(correlation)[0] < -_ROUNDING:
            raise InputError("covariance must be positive semidefinite")
        if np.linalg.eigvalsh(correlation[self._traded][:, self._traded])[0] < _SINGULAR:
            raise InputError(
                f"covariance makes a mix of {', '.join(self.assets)} riskless; drop one from assets"
            )

    @classmethod
    def _published(cls) -> Mapping[str, Calibration]:
        return PUBLISHED

    def _label(self, field: str, axis: int, position: int) -> str:
        return self.names[position]

    # A fit stores and tabulates thousands of draws, so these two work on whole arrays.
    def to_dict(self) -> dict[str, Any]:
        """The fields in JSON's types, as they stand under `parameters` in a stored fit."""
        return {
            f.name: np.asarray(getattr(self, f.name)).tolist() for f in dataclasses.fields(self)
        }

    def flat(self) -> dict[str, float]:
        """Every number under its own label, such as `slope[stock, bill]`."""
        values = np.concatenate([self.intercept, self.slope.ravel(), self.covariance.ravel()])
        return dict(zip(_labels(self.names), values.tolist(), strict=True))

    @property
    def _traded(self) -> list[int]:
        return [self.names.index(asset) for asset in self.assets]

    @functools.cached_property
    def _moments(self) -> tuple[Array, Array]:
        mean: Any = np.linalg.solve(np.eye(len(self.names)) - self.slope, self.intercept)
        return mean, stationary_covariance(self.slope, self.covariance)

    @property
    def persistence(self) -> float:
        """The largest modulus among the roots of `slope`."""
        return float(largest_root(self.slope))

    def mean(self) -> Array:
        """The long-run mean of the variables."""
        return self._moments[0].copy()

    def stationary_covariance(self) -> Array:
        """The long-run covariance of the variables."""
        return self._moments[1].copy()

    def _cash_return(self) -> float:
        """The bill's usual yearly return: before inflation, if the system has a nominal yield."""
        position = self.names.index("nominal_yield") if "nominal_yield" in self.names else 0
        return float(np.expm1(self.periods_per_year * self._moments[0][position]))

    def _with_premia(self, premia: Mapping[str, float]) -> "VarCalibration":
        """These assets earn a constant premium: the log of the yearly expected gross excess return.

        What the system could predict of their returns becomes part of their risk.
        """
        rows = [self.names.index(asset) for asset in premia]
        mean, slope, covariance = self.mean(), self.slope.copy(), self.covariance.copy()
        covariance[np.ix_(rows, rows)] += slope[rows] @ self._moments[1] @ slope[rows].T
        slope[rows] = 0
        mean[rows] = np.array([*premia.values()]) / self.periods_per_year
        mean[rows] -= np.diag(covariance)[rows] / 2
        return dataclasses.replace(
            self, intercept=mean - slope @ mean, slope=slope, covariance=covariance
        )

    def with_real_consol(self, discount: float, *, premium: float = 0.0) -> "VarCalibration":
        r"""The same world with Appendix C's inflation-indexed perpetuity as a last asset.

        Its yield averages the expected real bill returns, so its log excess return is the news
        :math:`-e_1'(I - \rho_c \Phi_1)^{-1} v`, which predicts nothing and cannot be predicted.

        Parameters
        ----------
        discount : :math:`\rho_c`, per period. The duration is 1 / (1 - discount) periods.
        premium : its mean log excess return plus half the variance, per year.
        """
        discount, identity = number("discount", discount, above=0, below=1), np.eye(len(self.names))
        loading = np.vstack([identity, -np.linalg.inv(identity - discount * self.slope)[0]])
        covariance = loading @ self.covariance @ loading.T
        mean = number("premium", premium) / self.periods_per_year - covariance[-1, -1] / 2
        return VarCalibration(
            (*self.names, CONSOL),
            np.append(self.intercept, mean),
            np.pad(self.slope, (0, 1)),
            covariance,
            (*self.assets, CONSOL),
            self.periods_per_year,
        )

    def simulate(
        self, periods: int, paths: int = 1, *, seed: Seed = 0, start: ArrayLike | None = None
    ) -> Array:
        """Draw paths of the variables.

        Parameters
        ----------
        periods : how many steps each path takes, at the calibration's frequency.
        paths : how many paths to draw.
        seed : fixes the random numbers, so that the same seed gives the same result.
        start : the variables at date 0. By default they are drawn from the stationary distribution.

        Returns
        -------
        An array of (date, path, variable) at dates 0 to `periods`, in log decimals per period.
        """
        shape = (count("periods", periods) + 1, count("paths", paths, at_least=1), len(self.names))
        states = np.random.default_rng(seed).standard_normal(shape)
        mean, spread = self._moments
        typical = mean + states[0] @ square_root(spread).T
        states[0] = typical if start is None else array("start", start, mean.shape)
        shock = square_root(self.covariance).T
        for t in range(1, len(states)):
            states[t] = self.intercept + states[t - 1] @ self.slope.T + states[t] @ shock
        return states


@functools.lru_cache(8)
def _labels(names: tuple[str, ...]) -> list[str]:
    cells = [f"[{row}, {column}]" for row in names for column in names]
    intercepts = [f"intercept[{name}]" for name in names]
    return intercepts + [field + cell for field in ("slope", "covariance") for cell in cells]


def distinct(field: str, names: Any) -> tuple[str, ...]:
    """`names` as a tuple of words, none repeated."""
    listed = tuple(names) if isinstance(names, Iterable) and not isinstance(names, str) else None
    if listed is None or not all(isinstance(name, str) for name in listed):
        raise InputError(f"{field} must be a list of names, not {names!r}")
    for position, name in enumerate(listed):
        if name in listed[:position]:
            raise InputError(f"{name!r} appears twice in {field}")
    return tuple(map(str, listed))


def largest_root(slope: Array) -> Any:
    return np.abs(np.linalg.eigvals(slope)).max(axis=-1)


def is_stationary(slope: Array) -> Any:
    """For one matrix of slopes, or for a stack."""
    return largest_root(slope) < _LARGEST_ROOT


def check_stationary(slope: Array, names: Sequence[str]) -> None:
    if is_stationary(slope):
        return
    roots, vectors = np.linalg.eig(slope)
    worst = np.abs(roots).argmax()
    # A variable's participation in a root does not depend on its units.
    participation = np.abs(vectors[:, worst] * np.linalg.pinv(vectors)[worst])
    raise InputError(
        f"the system is explosive, not stationary: slope has a root of modulus "
        f"{abs(roots[worst]):.4f}, mostly in {names[participation.argmax()]}; it must be below 1"
    )


def stationary_covariance(slope: Array, covariance: Array) -> Array:
    """Sums the shocks of ever more periods, by doubling. Takes stacks, and ignores scale."""
    # On a batch of posterior draws, scipy's solve_discrete_lyapunov took 35 times as long.
    for _ in range(40):
        covariance, slope = covariance + slope @ covariance @ slope.mT, slope @ slope
        if np.abs(slope).max() < 1e-30:
            break
    return covariance


def square_root(covariance: Array) -> Array:
    """R with R R' = covariance, which may be singular, badly scaled or a stack."""
    variance = np.diagonal(covariance, axis1=-2, axis2=-1)[..., None]
    scale = np.sqrt(np.where(variance > 0, variance, 1.0))
    values, vectors = np.linalg.eigh(covariance / scale / scale.mT)
    return scale * (vectors * np.sqrt(values.clip(0))[..., None, :]) @ vectors.mT


def from_printed(
    names: Sequence[str],
    periods_per_year: int,
    means: ArrayLike,
    slope: ArrayLike,
    shocks: Sequence[Sequence[float]],
) -> VarCalibration:
    """A system in the paper's units, where the intercepts follow from the means.

    `means` has a row to each variable: Table 1's figure and, for a return, the standard deviation
    that takes its Jensen term back out, both in percent a year. `shocks` is a lower triangle of
    correlations, with standard deviations in percent a period on its diagonal.
    """
    level, deviation = np.transpose(means) / 100
    is_ratio = np.equal(names, "log_dividend_price")
    mean = np.where(is_ratio, 100 * level, (level - deviation**2 / 2) / periods_per_year)
    below = np.array([[*row[:-1], *[0] * (len(names) + 1 - len(row))] for row in shocks])
    scale = np.array([row[-1] for row in shocks]) / 100
    covariance = (below + below.T + np.eye(len(names))) * np.outer(scale, scale)
    assets = tuple(name for name in names if name in ("stock", "bond", CONSOL))
    return VarCalibration(
        tuple(names), mean - np.dot(slope, mean), np.array(slope), covariance, assets,
        periods_per_year,
    )  # fmt: skip


NAMES = ("real_bill", "stock", "bond", "nominal_yield", "log_dividend_price", "yield_spread")

# Tables 1 and 2, as arguments of `from_printed`.
PRINTED: dict[str, dict[str, Any]] = {
    "quarterly": {
        "names": NAMES,
        "periods_per_year": 4,
        "means": [
            (1.528, 1.354),
            (7.719, 16.231),
            (1.079, 5.631),
            (5.501, 0),
            (-3.42, 0),
            (0.951, 0),
        ],
        "slope": [
            [0.444, 0.005, -0.012, 0.255, -0.001, 0.455],
            [0.639, 0.021, 0.428, -2.108, 0.047, 0.408],
            [0.047, -0.055, -0.088, 0.355, 0.002, 3.068],
            [-0.008, 0.004, 0.004, 0.952, 0.000, 0.115],
            [-0.848, -0.020, -0.402, 1.412, 0.963, -1.114],
            [0.000, -0.001, 0.002, 0.026, 0.000, 0.747],
        ],
        "shocks": [
            [0.550],
            [0.239, 7.752],
            [0.393, 0.229, 2.674],
            [-0.389, -0.171, -0.765, 0.255],
            [-0.238, -0.981, -0.246, 0.202, 7.932],
            [0.186, 0.026, 0.198, -0.777, -0.058, 0.172],
        ],
    },
    "annual": {
        "names": NAMES,
        "periods_per_year": 1,
        "means": [
            (2.101, 8.806),
            (6.797, 18.192),
            (0.674, 6.543),
            (4.361, 0),
            (-3.101, 0),
            (0.902, 0),
        ],
        "slope": [
            [0.303, -0.052, 0.122, 0.701, -0.004, -0.776],
            [0.116, 0.075, -0.091, -0.074, 0.131, 1.291],
            [0.200, 0.106, -0.197, -0.112, 0.012, 2.628],
            [-0.042, -0.012, 0.037, 0.921, -0.005, -0.017],
            [-0.567, -0.124, 0.357, -0.597, 0.842, -1.662],
            [0.020, 0.002, -0.013, 0.085, 0.004, 0.820],
        ],
        "shocks": [
            [7.592],
            [-0.167, 17.498],
            [-0.020, -0.020, 5.102],
            [0.114, -0.135, -0.650, 1.228],
            [0.100, -0.725, -0.055, 0.179, 16.067],
            [-0.155, 0.186, 0.264, -0.894, -0.170, 0.978],
        ],
    },
}

CALIBRATION = VarCalibration
PUBLISHED = {variant: from_printed(**inputs) for variant, inputs in PRINTED.items()}
