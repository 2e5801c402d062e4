"""The estimator of the volatility model."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stratalloc._arviz import chain_diagnostics, convergence_warnings
from stratalloc._checks import count, number
from stratalloc._errors import InputError, unknown
from stratalloc._table import Table
from stratalloc._types import Date
from stratalloc._warnings import Caution
from stratalloc.calibration._estimate import Estimate, parameter_table
from stratalloc.calibration.volatility import VolatilityCalibration
from stratalloc.data._market import Market
from stratalloc.estimation._estimator import Estimator, assemble
from stratalloc.estimation._intake import names_of
from stratalloc.estimation._moments import identification_warnings
from stratalloc.estimation.volatility import evidence, spectral
from stratalloc.estimation.volatility.filtering import Filtered, run_filter
from stratalloc.estimation.volatility.inputs import Source
from stratalloc.estimation.volatility.posterior import Posterior
from stratalloc.estimation.volatility.space import to_values

METHODS = ("likelihood", "printed", "scaled", "joint")
_ONE_RETURN = (
    "The {} estimator uses the distribution of single returns, which hardly depends on "
    "mean_reversion, precision_volatility or correlation. Base decisions on the likelihood."
)


class VolatilityModel(Estimator[VolatilityCalibration]):
    """Stochastic volatility in one stock's excess returns.

    Parameters
    ----------
    data : a `Market` or a DataFrame with `stock_return` and `risk_free`, or a Series of simple
        excess returns.
    start, end : the first and last period to use.
    frequency : "M", "Q" or "Y", to compound the returns first.
    periods_per_year : how many rows make a year, for data with no dates. If it is not given, 12 is
        assumed, with a warning.
    risk_free : the continuous annual rate that the calibration carries. By default the sample's
        mean, less inflation where the data have it.
    variance_premium : whether to estimate how the expected return moves with variance.
    asset : the column to use, where the data have several returns. Results call it `stock`.
    unsmooth : the asset's name, to unsmooth it first. The draws then allow for the uncertainty of
        the smoothing weights.

    Examples
    --------
    >>> estimate = estimation.VolatilityModel(data.sample_market(), start=1990).fit(draws=0)
    """

    def __init__(
        self,
        data: Market | pd.DataFrame | pd.Series | ArrayLike,
        *,
        start: Date | None = None,
        end: Date | None = None,
        frequency: str | None = None,
        periods_per_year: float | None = None,
        risk_free: float | None = None,
        variance_premium: bool = False,
        asset: str | None = None,
        unsmooth: str | Sequence[str] = (),
    ) -> None:
        if risk_free is not None:
            risk_free = number("risk_free (a decimal rate)", risk_free, above=-1, below=1)
        if not isinstance(variance_premium, bool | np.bool_):
            raise InputError(f"variance_premium must be True or False, not {variance_premium!r}")
        options = {
            "start": start,
            "end": end,
            "periods_per_year": periods_per_year,
            "risk_free": risk_free,
            "asset": asset,
            "unsmooth": names_of("unsmooth", unsmooth),
        }
        self._source = Source.of(data, frequency, **options)
        self._options = {**options, "frequency": frequency, "variance_premium": variance_premium}
        self._history = self._source.history()

    def fit(
        self, *, method: str = "likelihood", seed: int = 0, draws: int = 2000, bootstrap: int = 0
    ) -> Estimate[VolatilityCalibration]:
        """Run every estimator, and return the one named with the others beside it.

        Parameters
        ----------
        method : "likelihood", whose point is the posterior mode, or Spectral GMM as "printed",
            with "scaled" frequencies, or with "joint" moments at long lags as well.
        seed : fixes the posterior draws.
        draws : how many posterior draws to store. With 0 there is only the point estimate.
        bootstrap : resamples for a spectral method's standard errors, in place of the sandwich.
        """
        self._check(method, bootstrap)
        draws, seed = count("draws", draws), count("seed", seed)
        sample, returns, intake = self._history
        posterior = Posterior(sample, 6 if self._options["variance_premium"] else 5)
        others = {
            name: spectral.estimate(
                sample, name, bootstrap=bootstrap if name == method else 0, seed=seed
            )
            for name in METHODS[1:]
        }
        results = {"likelihood": posterior.mode(others["joint"].values), **others}
        chosen = results[method]
        point = sample.calibration(chosen.values)
        filtered = self._filter(point, history=True)

        warnings = [*identification_warnings(chosen.identification), *chosen.warnings]
        if method in ("printed", "scaled"):
            warnings.append(Caution("weakly_identified", _ONE_RETURN.format(method)))
        diagnostics: dict[str, Any] = {
            "method": method,
            "log_likelihood": filtered.log_likelihood,
            "grid_points": len(filtered.precision),
            "periods_per_year": sample.periods_per_year,
            **intake.diagnostics(),
        }
        extra = pd.DataFrame({"standard error": chosen.errors.replace(np.inf, np.nan)})
        rng = np.random.default_rng([seed, 1])
        points = np.empty((1, 0, posterior.size))
        if draws and method == "likelihood":
            chains, mixing = posterior.draw(chosen, draws, seed)
            points = chains.thinned(draws)
            extra = extra.join(mixing)
            warnings += convergence_warnings(mixing)
            diagnostics |= {
                **chain_diagnostics(mixing),
                "acceptance": chains.acceptance,
                "r_hat": mixing["r_hat"].to_dict(),
                "ess": mixing["ess"].to_dict(),
            }
        elif draws:
            points = posterior.near(chosen, draws, rng)[None]
            warnings.append(
                Caution(
                    "rough_intervals",
                    "The draws come from a normal approximation around the spectral estimate, cut "
                    "off at the bounds of the search, so the intervals are rough.",
                )
            )
        flat = points.reshape(-1, posterior.size)
        drawn = tuple(map(sample.calibration, to_values(flat)))
        today = posterior.precision_today(flat, rng) if draws else None
        if (
            today is not None
            and (scales := intake.scales(len(flat), seed).get("stock")) is not None
        ):
            drawn = tuple(map(_stretched, drawn, scales))
            today = today / scales.reshape(today.shape) ** 2

        caption = f"Annual, by the {method} estimator. Precision is 1 / variance."
        return assemble(
            point,
            audit=intake.audit,
            periods=returns.index,
            options={**self._options, "method": method, "draws": draws, "bootstrap": bootstrap},
            seed=seed,
            tables=[
                intake.table(),
                parameter_table(point, drawn, extra, caption, {"r_hat": ".3f", "ess": ".0f"}),
                *evidence.comparison(results, sample),
                evidence.history(filtered, sample, returns.index),
                evidence.characteristic(point, sample),
            ],
            warnings=[*intake.untradable(), *warnings],
            sample=drawn,
            chains=len(points),
            diagnostics=diagnostics,
            states=pd.DataFrame({"precision": filtered.mean()}, returns.index),
            sample_states=today,
        )

    def log_likelihood(self, calibration: VolatilityCalibration) -> float:
        """The log density of the sample's log excess returns under any calibration."""
        return self._filter(calibration).log_likelihood

    def state(self, calibration: VolatilityCalibration) -> float:
        """Expected precision, 1 / annual variance, at the last date, given the returns up to it."""
        return float(self._filter(calibration).mean()[-1])

    def known_at(self, period: Date, lags: Mapping[str, int] | None = None) -> "VolatilityModel":
        """The same model, not yet fitted, on the data published by the end of `period`.

        Parameters
        ----------
        period : the last period whose data are known.
        lags : for any input column, the number of its own periods by which it is published late.
        """
        earlier = copy.copy(self)
        earlier._source = self._source.known_at(period, lags)
        earlier._history = earlier._source.history()
        return earlier

    def returns(self) -> pd.DataFrame:
        """Simple returns earned in each period: `risk_free`, then the stock's total return."""
        return self._history.returns.copy()

    def untradable(self) -> list[str]:
        """A warning for each asset whose returns are averaged, smoothed or unsmoothed.

        Nobody could have traded at such returns, so a backtest on them proves nothing.
        """
        return self._history.intake.untradable()

    def _roles(self) -> Table:
        return self._history.intake.table()

    def _filter(self, calibration: VolatilityCalibration, history: bool = False) -> Filtered:
        if not isinstance(calibration, VolatilityCalibration):
            raise InputError(f"expected a VolatilityCalibration, not {type(calibration).__name__}")
        number("to be filtered, the size of correlation", abs(calibration.correlation), below=1)
        sample = self._history.sample
        return run_filter(calibration, sample.returns, 1 / sample.periods_per_year, history=history)

    def _check(self, method: str, bootstrap: int) -> None:
        if method not in METHODS:
            raise unknown("method", method, METHODS)
        if method != "likelihood" and self._options["variance_premium"]:
            raise InputError("only the likelihood estimates a variance_premium")
        if count("bootstrap", bootstrap):
            if method == "likelihood":
                raise InputError("bootstrap applies to the spectral methods, not to the likelihood")
            count("bootstrap", bootstrap, at_least=10)


def _stretched(world: VolatilityCalibration, scale: float) -> VolatilityCalibration:
    """The same expected returns, with `scale` times the volatility at every date."""
    return world.replace(
        mean_precision=world.mean_precision / scale**2,
        precision_volatility=world.precision_volatility / scale,
        variance_premium=world.variance_premium / scale**2,
    )
