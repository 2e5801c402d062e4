"""The quadratic autoregression of Wada (2023): a predictor, the real rate and the excess return."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stratalloc._checks import Array, ArrayField, array, count, set_fields
from stratalloc._errors import InputError, unknown
from stratalloc.calibration._base import Calibration
from stratalloc.calibration.var import stationary_covariance

PREDICTOR, RATE, RETURN = range(3)
STATES = ("latent", "observed")
_DIMENSIONS = {"intercept": 1, "slope": 2, "premium": 1, "quadratic": 3, "impact": 2}
_DIMENSIONS |= {"volatility": 3, "centre": 1}


class Paths(NamedTuple):
    """Simulated variables and states, each (date, path, variable) at dates 0 to T."""

    variables: Array
    states: Array


@dataclass(frozen=True, eq=False)
class QarCalibration(Calibration):
    r"""The law of motion of :math:`x` = (predictor, real rate, excess return), as in Wada (2023).

    .. math::

        x' = c + A x + e\,(p \cdot z) + Q(z) + B(z) W', \qquad B(z) = L + \sum_i z_i G_i

    This is the paper's Section 4.1. Here :math:`W` is standard normal, :math:`e` selects the excess
    return, and :math:`z` is the state less `centre`. Rates and returns are decimals per period. The
    log rate dated t is earned over the next period; the excess return is simple.

    A portfolio's log return is the rate plus log(1 + weight * excess return). In the published
    calibration, the predictor is the vacancy rate in percent.

    Parameters
    ----------
    names : the names of the three variables.
    intercept : :math:`c`, the paper's :math:`\Theta_{10}`.
    slope : :math:`A` or :math:`\Theta_{11}`, a row to each equation; stable, its last row zero.
    premium : :math:`p` or :math:`\Theta_{21}`, the expected excess return's loading on the state.
    quadratic : :math:`Q` or :math:`\Theta_{23}`, [equation, i, j]; zero for the excess return.
        It is stored symmetric, so each cross term is half the paper's printed one.
    impact : :math:`L` or :math:`\Lambda_{10}`, [equation, shock]; lower triangular.
    volatility : :math:`G` or :math:`\Lambda_{21}`, [state, equation, shock].
    centre : subtracted from the state; zero in the paper.
    state : "latent" for the paper's :math:`s' = c + A s + L W'`, or "observed" for :math:`x`.
    periods_per_year : 12 for monthly parameters.
    """

    model: ClassVar[str] = "qar"
    assets: ClassVar[tuple[str, ...]] = ("stock",)

    names: Sequence[str]
    intercept: ArrayField
    slope: ArrayField
    premium: ArrayField
    quadratic: ArrayField
    impact: ArrayField
    volatility: ArrayField
    centre: ArrayField = (0.0, 0.0, 0.0)
    state: str = "latent"
    periods_per_year: int = 12

    def __post_init__(self) -> None:
        names = tuple(self.names) if isinstance(self.names, list | tuple | np.ndarray) else ()
        if not all(isinstance(name, str) for name in names) or not len(names) == len({*names}) == 3:
            raise InputError(
                "names must be three different words: the predictor, real rate and excess return"
            )
        if self.state not in STATES:
            raise unknown("state", self.state, STATES)
        for name, dimensions in _DIMENSIONS.items():
            set_fields(self, **{name: array(name, getattr(self, name), (3,) * dimensions)})
        set_fields(
            self,
            names=names,
            quadratic=array("quadratic", (self.quadratic + self.quadratic.swapaxes(1, 2)) / 2),
            periods_per_year=count("periods_per_year", self.periods_per_year, at_least=1),
        )
        for name in ("slope", "quadratic"):
            if getattr(self, name)[RETURN].any():
                raise InputError(
                    f"{name} must be zero in its last equation; premium holds what predicts "
                    "the excess return"
                )
        if np.triu(self.impact, 1).any() or (self.impact.diagonal() < 0).any():
            raise InputError("impact must be lower triangular, with no negative diagonal entry")
        if not 0 < self.impact[RETURN, RETURN] < 1:
            raise InputError(
                "the last entry of impact is the volatility of a decimal return, so it must lie "
                f"between 0 and 1, not {self.impact[RETURN, RETURN]:g}"
            )
        root = np.abs(np.linalg.eigvals([self.slope, self._persistence()])).max()
        if root >= 1:
            raise InputError(f"slope must be stable, but its largest root is {root:.4f}")

    @classmethod
    def _published(cls) -> Mapping[str, Calibration]:
        return PUBLISHED

    def _label(self, field: str, axis: int, position: int) -> str:
        is_shock = (field, axis) in (("impact", 1), ("volatility", 2))
        return f"shock {position + 1}" if is_shock else self.names[position]

    def _persistence(self) -> Array:
        """The slope of the state on its own lag, leaving out curvature."""
        if self.state == "latent":
            return self.slope
        return np.vstack([self.slope[:RETURN], self.premium])

    def state_moments(self) -> tuple[Array, Array]:
        """Stationary mean and covariance of the state.

        They are exact for a latent state. For an observed one they are those of the linear part,
        except that curvature leaves no exact mean: `centre`, which an estimate sets to the sample
        mean, then stands in for it unless it is zero.
        """
        covariance = stationary_covariance(self._persistence(), self.impact @ self.impact.T)
        return self._mean_state(), (covariance + covariance.T) / 2

    def _mean_state(self) -> Array:
        if self.state == "observed" and self.quadratic.any() and self.centre.any():
            return self.centre.copy()
        slope = self._persistence()
        intercept = self.intercept - (slope - self.slope) @ self.centre
        return np.linalg.solve(np.eye(3) - slope, intercept).astype(float)

    def _cash_return(self) -> float:
        """The real rate at the mean state, a year."""
        return float(np.expm1(self.periods_per_year * self._mean_state()[RATE]))

    def _with_premia(self, premia: Mapping[str, float]) -> "QarCalibration":
        """The stock earns a constant premium: its log expected gross excess return a year."""
        mean, intercept = self._mean_state(), self.intercept.copy()
        intercept[RETURN] = np.expm1(premia["stock"] / self.periods_per_year)
        # The other variables respond to the last return, and must keep their means.
        intercept -= self.slope[:, RETURN] * (intercept[RETURN] - mean[RETURN])
        centre = self.centre.copy()
        if self.state == "observed" and centre.any():  # where it stands for the mean
            centre[RETURN] = intercept[RETURN]
        return self.replace(intercept=intercept, premium=np.zeros(3), centre=centre)

    def expected_return(self, state: ArrayLike) -> Array:
        """Next period's expected excess return, at one state or at many.

        Parameters
        ----------
        state : the three variables before `centre` is subtracted, or a row to each state.
        """
        return self._drift(np.asarray(state, dtype=float))[..., RETURN]

    def return_volatility(self, state: ArrayLike) -> Array:
        """The standard deviation of next period's excess return.

        Parameters
        ----------
        state : the three variables before `centre` is subtracted, or a row to each state.
        """
        loading = self._loading(np.asarray(state, dtype=float))
        return np.linalg.norm(loading[..., RETURN, :], axis=-1)

    def _r_squared(self, states: Array, returns: Array, horizon: int) -> Array:
        """Of the next `horizon` excess returns' sum on its linear forecast. Dates come first."""
        powers = sum(np.linalg.matrix_power(self._persistence(), j) for j in range(horizon))
        totals = returns.cumsum(axis=0)
        pair = (totals[horizon:] - totals[:-horizon], states[:-horizon] @ (self.premium @ powers))
        future, forecast = ((x - x.mean(axis=0)) / x.std(axis=0) for x in pair)
        return np.square((future * forecast).mean(axis=0))

    def _drift(self, state: Array) -> Array:
        """The expected value of next period's variables, less `slope` times this period's."""
        z = state - self.centre
        drift = self.intercept + np.einsum("rij,...i,...j->...r", self.quadratic, z, z)
        drift[..., RETURN] += z @ self.premium
        return drift

    def _loading(self, state: Array) -> Array:
        """B, [..., equation, shock]."""
        return self.impact + np.tensordot(state - self.centre, self.volatility, 1)

    def _step(self, state: Array, shocks: Array) -> tuple[Array, Array]:
        """Next period's variables less `slope` times this period's, and the next state.

        `state` is (n, 3) and `shocks` is (n, m, 3), as are both results.
        """
        change = self._drift(state)[:, None] + shocks @ self._loading(state).swapaxes(1, 2)
        own = change if self.state == "observed" else self.intercept + shocks @ self.impact.T
        return change, (state @ self.slope.T)[:, None] + own

    def simulate(
        self, periods: int, paths: int = 1, *, seed: int = 0, start: ArrayLike | None = None
    ) -> Paths:
        """Draw paths on which the state and the variables begin at `start`, or at the mean state.

        With an observed state a path can explode. It is NaN from the date on which it passes a
        thousand standard deviations.

        Parameters
        ----------
        periods : how many steps each path takes, at the calibration's frequency.
        paths : how many paths to draw.
        seed : fixes the random numbers, so that the same seed gives the same result.
        start : the three variables at date 0, before `centre` is subtracted.

        Returns
        -------
        The `variables` and the `states`, each as (date, path, variable) at dates 0 to `periods`.
        """
        rng = np.random.default_rng(seed)
        mean, covariance = self.state_moments()
        shape = (count("periods", periods) + 1, count("paths", paths, at_least=1), 3)
        variables, states = np.empty((2, *shape))
        variables[0] = states[0] = mean if start is None else array("start", start, (3,))
        limit = 1000 * np.sqrt(covariance.diagonal())
        limit[limit == 0] = np.inf
        for t in range(shape[0] - 1):
            change, following = self._step(states[t], rng.standard_normal((shape[1], 1, 3)))
            variables[t + 1] = variables[t] @ self.slope.T + change[:, 0]
            states[t + 1] = following[:, 0]
            if self.state == "observed":
                exploded = (np.abs(states[t + 1] - mean) > limit).any(axis=1)
                variables[t + 1, exploded] = states[t + 1, exploded] = np.nan
        return Paths(variables, states)


def _table_8(vacancy_loading: float) -> QarCalibration:
    """The paper's posterior means. Cross-products stand above the diagonal, as printed."""
    return QarCalibration(
        names=("vacancy_rate", "real_rate", "excess_return"),
        intercept=np.array([0.02, -2.86e-6, 0.007]),
        slope=np.array([[0.995, 8.58, 0.228], [-1.11e-5, 0.9865, 2.66e-4], [0, 0, 0]]),
        premium=np.array([-0.0025, -1.58, 0.0475]),
        quadratic=np.array([
            [[-0.0029, -0.9679, 0.0856], [0, 0.089, -0.1723], [0, 0, -0.3629]],
            [[6.72e-6, -3.37e-4, 4.11e-4], [0, -0.1307, -0.2177], [0, 0, 0.0062]],
            np.zeros((3, 3)),
        ]),
        impact=np.array([[0.1364, 0, 0], [-2.11e-5, 1.83e-4, 0], [-0.0014, -0.0018, 0.0396]]),
        volatility=np.array([
            [[vacancy_loading, -0.0022, 0.0096], [2.071e-5, 5.52e-5, 2.46e-5],
             [-0.0018, -0.0017, 0.0029]],
            [[2.0954, -0.0832, -0.4389], [-0.011, -0.0267, -0.0122], [1.62, -0.1926, 1.416]],
            [[-0.0063, -0.1108, -0.4708], [2.64e-4, -0.0014, -2.66e-4], [0.2645, 9.13e-4, -0.1652]],
        ]),
    )  # fmt: skip


CALIBRATION = QarCalibration
# With the printed -0.042, the latent state diverges on the paper's own sample.
PUBLISHED = {"corrected": _table_8(-0.0042), "printed": _table_8(-0.042)}
