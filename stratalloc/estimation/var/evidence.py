"""The tables and warnings of a fitted VAR."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._table import Table
from stratalloc._warnings import Caution
from stratalloc.calibration._estimate import parameter_table
from stratalloc.calibration.var import VarCalibration
from stratalloc.estimation.var.regression import Regression

_ROWS_PER_VARIABLE = 10
_MANY_REJECTED = 0.1
_FEW_SWINGS = 10  # lengths of the system's memory, 1 / (1 - largest root), in the sample


def tables(
    variables: pd.DataFrame,
    fitted: Regression,
    point: VarCalibration,
    sample: Sequence[VarCalibration],
    diagnostics: Mapping[str, Any],
) -> list[Table]:
    """The paper's Tables 1 and 2 for this sample, and every parameter with its interval."""
    names = list(point.names)

    def square(values: Any, rows: str = "equation") -> pd.DataFrame:
        return pd.DataFrame(values, pd.Index(names, name=rows), names)

    classical, robust = fitted.slope / np.array(fitted.standard_errors())
    shock = np.sqrt(np.diag(point.covariance))
    slopes = square(point.slope).assign(**{"R squared": fitted.r_squared()})
    correlations = square(point.covariance / np.outer(shock, shock), "shock")
    moments = pd.DataFrame({"mean": variables.mean(), "sd": variables.std(), "shock sd": shock})

    about_slopes = (
        f"Columns are last period's variables. The largest root is {point.persistence:.3f}."
    )
    if diagnostics["bias_correction_applied"] is not None:
        about_slopes += " Slopes are corrected for bias; R squared and t-statistics are not."
    about_means = "Returns and yields are log decimals per period. The VAR's means equal these."
    if diagnostics["bond"]:
        about_means += f" The bond is {diagnostics['bond']}."
    if sample:
        means = np.quantile([draw.mean() for draw in sample], [0.05, 0.95], axis=0)
        moments["mean p05"], moments["mean p95"] = means
        about_slopes += (
            f" {diagnostics['rejected_share']:.1%} of posterior draws were rejected as explosive."
        )
    two, three = dict.fromkeys(names, ".2f"), dict.fromkeys(slopes, ".3f")
    every = parameter_table(point, sample)
    return [
        Table("variables", "The variables", moments.rename_axis("variable"), about_means),
        Table("slopes", "Slopes", slopes, about_slopes, three),
        Table("t_statistics", "t-statistics", square(classical), "For constant volatility.", two),
        Table(
            "robust_t_statistics",
            "Robust t-statistics",
            square(robust),
            "With White's standard errors, which allow volatility to change.",
            two,
        ),
        Table("correlations", "Residual correlations", correlations, "", three),
        Table(every.name, every.title, every.frame, shown=False),
    ]


def warnings(
    variables: pd.DataFrame, point: VarCalibration, diagnostics: Mapping[str, Any]
) -> list[str]:
    rows, size = variables.shape
    found: list[str] = []
    rejected, applied = diagnostics["rejected_share"], diagnostics["bias_correction_applied"]
    if rows < _ROWS_PER_VARIABLE * size:
        found.append(
            Caution(
                "short_sample",
                f"{rows} periods are few for {size} variables: much that looks predictable is "
                "noise.",
            )
        )
    if rejected is not None and rejected > _MANY_REJECTED:
        found.append(
            Caution(
                "explosive_draws",
                f"{rejected:.0%} of posterior draws were explosive and were rejected (the largest "
                f"root is {point.persistence:.3f}), so the intervals rest on assuming "
                "stationarity.",
            )
        )
    if applied is None and rows * (1 - point.persistence) < _FEW_SWINGS:
        found.append(
            Caution(
                "persistence_bias",
                "The sample is short for variables this persistent, so the slopes are biased and "
                "the intervals too confident; compare the result with the bias correction.",
            )
        )
    if applied is not None and applied < 1:
        found.append(
            Caution(
                "partial_bias_correction",
                f"Only {applied:.0%} of the bias correction was applied, since more would make the "
                "system explosive. Its long-run variances are very large, and poorly determined.",
            )
        )
    return found
