"""The tables behind a volatility estimate."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from stratalloc._table import Table
from stratalloc.calibration.volatility import VolatilityCalibration
from stratalloc.estimation.volatility.filtering import Filtered
from stratalloc.estimation.volatility.space import Result, Sample


def comparison(results: Mapping[str, Result], sample: Sample) -> list[Table]:
    """The estimators side by side, and which parameters each of them pins down."""
    columns = {}
    for method, result in results.items():
        world = sample.calibration(result.values)
        column: dict[str, float] = {}
        for name, error in result.errors.items():
            column |= {name: getattr(world, name), f"{name} (s.e.)": error}
        column["long-run volatility"] = world.mean_variance**0.5
        column["p-value of the J test"] = round(result.p_value, 4)
        columns[method] = column
    estimates = pd.DataFrame(columns).replace(np.inf, np.nan).rename_axis("parameter")
    verdicts = pd.DataFrame({method: result.identification for method, result in results.items()})
    return [
        Table(
            "estimators",
            "The estimators side by side",
            estimates,
            "The last three are Spectral GMM: as the paper prints it, at frequencies scaled to the "
            "data, and with joint moments at long lags too. The sample's own volatility is "
            f"{sample.variance**0.5:.4f}.",
        ),
        Table(
            "identification",
            "What each estimator pins down",
            verdicts.loc[results["likelihood"].errors.index].rename_axis("parameter"),
            "Weak means a standard error above half the estimate, or above 0.25 for the "
            "correlation. Hedging demand rests on mean_reversion, precision_volatility and "
            "correlation.",
        ),
    ]


def history(filtered: Filtered, sample: Sample, index: pd.Index) -> Table:
    precision = filtered.mean()
    columns = {
        "log_excess_return": sample.returns,
        "precision": precision,
        "volatility": precision**-0.5,
        "volatility_p05": filtered.quantile(0.95) ** -0.5,
        "volatility_p95": filtered.quantile(0.05) ** -0.5,
    }
    frame = pd.DataFrame(columns, index).rename_axis(index.name or "period")
    return Table("history", "Filtered volatility", frame, shown=False)


def characteristic(world: VolatilityCalibration, sample: Sample) -> Table:
    """The empirical characteristic function, the model's, and that of normal returns."""
    returns = sample.returns
    frequencies = np.linspace(0, 4, 25) / returns.std()
    waves = np.exp(1j * np.outer(returns, frequencies))
    # Means of blocks of dates are nearly independent even though volatility persists.
    blocks = np.array([block.mean(axis=0) for block in np.array_split(waves, 20)])
    errors = (blocks.real.std(axis=0, ddof=1) + 1j * blocks.imag.std(axis=0, ddof=1)) / np.sqrt(20)
    curves = {
        "empirical": waves.mean(axis=0),
        "error": errors,
        "fitted": world.characteristic_function(
            frequencies, periods_per_year=sample.periods_per_year
        ),
        "normal": np.exp(1j * frequencies * returns.mean() - frequencies**2 * returns.var() / 2),
    }
    frame = pd.DataFrame({"frequency": frequencies})
    for name, curve in curves.items():
        frame[f"{name}_real"], frame[f"{name}_imaginary"] = curve.real, curve.imag
    return Table("characteristic_function", "Characteristic functions", frame, shown=False)
