"""What a smoothing fit shows: reported against true risk, and where the model is in doubt."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc._table import Table
from stratalloc._warnings import Caution
from stratalloc.calibration._estimate import parameter_table
from stratalloc.calibration.smoothing import SmoothingCalibration
from stratalloc.data._ledger.findings import counted
from stratalloc.estimation.smoothing.likelihood import Likelihood, Peak, roots

ASSUMPTION = Caution(
    "smoothing_order_assumed",
    "Without factors, the fit assumes that true returns are uncorrelated over time and that "
    "reports take in news as early as the autocorrelations allow: the series alone cannot tell "
    "weights (0.3, 0.7) from (0.7, 0.3).",
)
_SHORT_SAMPLE = 40


def parameters(point: SmoothingCalibration, sample: Sequence[SmoothingCalibration]) -> Table:
    caption = (
        "Per period. A weight is the share of a true return that is reported that many periods "
        "later. The smoothing index is the sum of squared weights: 1 means no smoothing."
    )
    if sample:
        caption += " p05 to p95 is the 90% interval."
    table = parameter_table(point, sample, caption=caption)
    row = [point.smoothing_index]
    if sample:
        index = [draw.smoothing_index for draw in sample]
        row += [float(np.std(index, ddof=1)), *np.quantile(index, [0.05, 0.95])]
    frame = table.frame.drop([] if point.carryover else "carryover", errors="ignore")
    frame.loc["smoothing index"] = row
    return Table(table.name, table.title, frame, table.caption)


def risk(
    calibrations: Sequence[SmoothingCalibration],
    likelihood: Likelihood,
    periods_per_year: int | None,
    over_zero: bool = False,
) -> Table:
    """Risk as reported and under the first calibration, with intervals from the others."""
    factors, names = likelihood.factors, calibrations[0].factors
    centre, year = factors.mean(axis=0), periods_per_year or 1
    covariance = (factors - centre).T @ (factors - centre) / len(factors)

    def figures(alpha: Array, betas: Array, volatility: Array) -> pd.DataFrame:
        shared = betas @ covariance
        total = np.sqrt((shared * betas).sum(axis=1) + volatility**2)
        columns = {
            "volatility": total * np.sqrt(year),
            "Sharpe ratio": (alpha + betas @ centre) / total * np.sqrt(year),
            **({"alpha": alpha * year} if names else {}),
        }
        for n, name in enumerate(names):
            columns[f"beta on {name}"] = betas[:, n]
            columns[f"correlation with {name}"] = shared[:, n] / total / np.sqrt(covariance[n, n])
        return pd.DataFrame(columns)

    data = (likelihood.reported, factors, likelihood.risk_free)
    naive = Likelihood("free", 0, *data, skip=0).regress(np.empty((1, 0)))
    alpha, betas = naive.coefficients[:, 0], naive.coefficients[:, 1:]
    reported = figures(alpha, betas, np.sqrt(naive.squares / len(factors)))
    fields = ("alpha", "betas", "volatility")
    true = figures(*(np.array([getattr(each, name) for each in calibrations]) for name in fields))
    frame = pd.DataFrame({"reported": reported.iloc[0], "true": true.iloc[0]}).rename_axis("figure")
    caption = (
        "Decimals, per year." if periods_per_year else "Per period, as the series has no dates."
    )
    if over_zero:
        caption += " No risk-free rate was given, so the Sharpe ratio is over zero."
    if len(true) > 1:
        frame = frame.assign(p05=true[1:].quantile(0.05), p95=true[1:].quantile(0.95))
        caption += " p05 to p95 is the true figure's 90% interval."
    return Table("risk", "Reported against true risk", frame, caption, dict.fromkeys(frame, ".4f"))


def tests(likelihood: Likelihood, peak: Peak) -> dict[str, float]:
    """p-values of no smoothing (likelihood ratio) and of uncorrelated residuals (Ljung and Box)."""
    from scipy.special import chdtrc
    from statsmodels.stats.diagnostic import acorr_ljungbox
    from statsmodels.tsa.stattools import acf

    periods, size = likelihood.periods, likelihood.size
    ratio = 2 * (peak.log_likelihood - likelihood.log_likelihood(np.zeros(size)))
    lags = size + min(6, periods // 4)
    ljung_box = acorr_ljungbox(likelihood.residuals(peak.parameters), [lags], model_df=size)
    # A parameter that cannot be negative is at its bound in half of all unsmoothed samples.
    sides = 1.0 if likelihood.method == "free" or ratio < 1e-9 else 0.5
    return {
        "log_likelihood": peak.log_likelihood,
        "autocorrelation": float(acf(likelihood.reported, nlags=1)[1]),
        "no_smoothing_p_value": sides * float(chdtrc(size, max(ratio, 0))) if size else 1.0,
        "residual_p_value": float(ljung_box["lb_pvalue"].iloc[0]),
    }


def doubts(likelihood: Likelihood, peaks: Sequence[Peak], tested: dict[str, float]) -> list[str]:
    """A sentence on each way in which the data and the model disagree."""
    lags, free, first = likelihood.lags, likelihood.method == "free", tested["autocorrelation"]
    weights = likelihood.weights(np.array([peak.parameters for peak in peaks]))[0]
    moving_average = likelihood.method != "geltner"
    remedy = "Use more lags or Geltner's filter." if moving_average else "Try free weights."
    found: list[str] = []
    if moving_average and lags and first > (most := np.cos(np.pi / (lags + 2))):
        found.append(
            Caution(
                "autocorrelation_remains",
                f"The autocorrelation is {first:.2f}, but {counted(lags, 'lag')} can produce at "
                f"most {most:.2f}, so true volatility is understated. {remedy}",
            )
        )
    elif tested["residual_p_value"] < 0.01:
        found.append(
            Caution(
                "autocorrelation_remains",
                "Autocorrelation remains after unsmoothing (p = "
                f"{tested['residual_p_value']:.1g}), so true volatility may be understated. "
                f"{remedy}",
            )
        )
    if not lags:
        found.append(
            Caution(
                "no_smoothing",
                "With no lags there is no smoothing, and the series is returned unchanged.",
            )
        )
    elif tested["no_smoothing_p_value"] > 0.05:
        found.append(
            Caution(
                "no_smoothing",
                f"There is no evidence of smoothing (p = {tested['no_smoothing_p_value']:.2f}): "
                "any difference between the unsmoothed and reported returns may be noise.",
            )
        )
    elif weights[0].min() < -0.05:
        found.append(
            Caution(
                "negative_smoothing_weight",
                f"The weight at lag {weights[0].argmin()} is negative ({weights[0].min():.2f}), "
                "which smoothing cannot cause. Fewer lags or geometric weights avoid it.",
            )
        )
    if free:
        on_edge = likelihood.ordered and lags and np.abs(roots(weights[:1])).max() > 0.99
    else:
        on_edge = lags and peaks[0].parameters[0] > likelihood.bounds[1] - 1e-3
    if on_edge:
        found.append(
            Caution(
                "on_a_bound",
                "The weights are at the edge of what can be inverted, so single unsmoothed returns "
                "are unreliable. Check that the series holds returns, not levels; try other lags.",
            )
        )
    if len(peaks) > 1 and peaks[0].log_likelihood - peaks[1].log_likelihood < 2:
        rival = ", ".join(f"{weight:z.2f}" for weight in weights[1])
        found.append(
            Caution(
                "not_identified", f"The weights are not identified: ({rival}) fit almost as well."
            )
        )
    if len(likelihood.reported) < _SHORT_SAMPLE:
        found.append(
            Caution(
                "short_sample",
                f"With only {len(likelihood.reported)} returns, the weights are rough.",
            )
        )
    if likelihood.reported.std() > 0.5:
        found.append(
            Caution(
                "doubtful_units",
                "The returns look like percentages. The weights do not depend on that, and results "
                "keep the same units, but the report labels them as decimals.",
            )
        )
    if lags and not likelihood.factors.size:
        found.append(ASSUMPTION)
    return found
