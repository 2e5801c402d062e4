"""The tables and warnings that go with an estimate."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stratalloc._errors import InputError
from stratalloc._table import Table
from stratalloc._warnings import Caution
from stratalloc.calibration._estimate import parameter_table
from stratalloc.calibration.qar import PREDICTOR, RETURN, QarCalibration
from stratalloc.estimation.qar.inputs import Variables

_YEARS, _PATHS = 50, 400  # of the simulation that looks for explosions
_FAR = 3  # standard deviations


def parameters(
    point: QarCalibration, sample: Sequence[QarCalibration], convergence: pd.DataFrame
) -> Table:
    """A row for each estimated parameter: none for the centre or for mirrored cross terms."""
    caption = (
        "Per period. Brackets name the equation first, except that volatility names the state, "
        "then the equation. A cross term of quadratic counts twice. R-hat should be below 1.01 "
        "and the effective sample size (ess) above 400."
    )
    frame = parameter_table(point, sample, convergence).frame.loc[convergence.index]
    formats = {"r_hat": ".3f", "ess": ",.0f"}
    return Table("parameters", "Parameters", frame.rename_axis("parameter"), caption, formats)


def history(data: Variables, point: QarCalibration, states: pd.DataFrame) -> Table:
    frame = data.sample.iloc[1:].assign(
        expected_next_return=point.expected_return(states),
        next_return_volatility=point.return_volatility(states),
    )
    caption = "Per period. The last two columns are in-sample forecasts of the excess return."
    return Table("history", "The variables", frame.rename_axis("period"), caption, shown=False)


def versions(fits: Mapping[str, tuple[int, float, bool]], periods: int) -> Table:
    """`fits` holds each version's size, its log likelihood, and whether its peak is interior."""
    from scipy.special import chdtrc

    frame = pd.DataFrame.from_dict(
        dict(fits), orient="index", columns=["parameters", "log_likelihood", "interior_mode"]
    ).rename_axis("restriction")
    size, fit = frame["parameters"], frame["log_likelihood"]
    frame["aic"], frame["bic"] = 2 * size - 2 * fit, np.log(periods) * size - 2 * fit
    dropped = (size.max() - size).where(size < size.max())
    frame["p_value"] = chdtrc(dropped, 2 * (fit[size.idxmax()] - fit).clip(lower=0))
    caption = (
        "In sample, each at its posterior mode. Lower AIC and BIC are better. The p-value is that "
        "of the likelihood ratio against the full model; it assumes normal shocks, so it "
        "overstates the evidence when tails are fat."
    )
    formats = dict.fromkeys(("log_likelihood", "aic", "bic"), ",.1f") | {"p_value": ".3f"}
    return Table("versions", "The model and its restricted versions", frame, caption, formats)


def predictability(data: Variables, point: QarCalibration, states: pd.DataFrame) -> Table:
    """The paper's Table 2."""
    year, returns = data.periods_per_year, data.sample.to_numpy()[1:, RETURN]
    rows = {
        horizon: point._r_squared(states.to_numpy(), returns, horizon)
        for horizon in (1, year, 5 * year)
        if horizon <= len(states) // 4
    }
    frame = pd.DataFrame({"r_squared": rows}).rename_axis("periods ahead")
    caption = (
        "In-sample R-squared of the summed excess return on its linear forecast. Long horizons "
        "overlap, and so rest on few independent observations."
    )
    return Table(
        "predictability", "How predictable returns are", frame, caption, {"r_squared": ".3f"}
    )


def point_warnings(
    point: QarCalibration, data: Variables, *, sampled: bool, peak: bool
) -> list[str]:
    sentences: list[str] = []
    if not sampled and not peak:
        sentences.append(
            Caution(
                "on_a_bound",
                "The posterior rises towards a unit root or a volatility of zero, so the estimate "
                "is the best point held back from that edge.",
            )
        )
    if not sampled and point.state == "latent" and point.volatility.any():
        sentences.append(
            Caution(
                "many_modes",
                "The latent-state model has many modes, and this estimate is only the one nearest "
                "to the linear model.",
            )
        )
    variables = data.sample.iloc[:, :RETURN]
    distance = ((variables.iloc[-1] - variables.mean()) / variables.std()).abs()
    sentences += [
        Caution(
            "unusual_state",
            f"The last value of {name} is {far:.1f} standard deviations from its mean, so today's "
            "weight extrapolates.",
        )
        for name, far in distance[distance > _FAR].items()
    ]
    return sentences


def explosions(point: QarCalibration, seed: int) -> list[str]:
    if point.state == "latent":
        return []
    paths = point.simulate(_YEARS * point.periods_per_year, _PATHS, seed=seed)
    share = np.isnan(paths.states[-1, :, PREDICTOR]).mean()
    sentence = Caution(
        "explosive_dynamics",
        f"The estimated dynamics are not stationary: {share:.0%} of simulated paths explode within "
        f"{_YEARS} years. They describe only the range of the data, and the hedging demand depends "
        "on how far beyond it they are trusted.",
    )
    return [sentence] if share >= 0.05 else []


def check_published_units(data: Variables) -> None:
    level = data.sample.iloc[:, PREDICTOR].mean()
    if data.periods_per_year != 12 or not 0.5 < level < 15:
        raise InputError(
            "the published prior is for monthly data and a vacancy rate in percent, but these have "
            f"{data.periods_per_year} periods a year and a predictor that averages {level:.3g}"
        )
