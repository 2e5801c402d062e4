"""Spectral GMM on the volatility model: as printed, at scaled frequencies, and with long lags."""

import itertools

import numpy as np

from stratalloc._checks import Array
from stratalloc.calibration.volatility.chain import discretise
from stratalloc.estimation._moments import GmmFit, MeanMatching
from stratalloc.estimation._spectral import SpectralGmm, real_parts
from stratalloc.estimation.volatility.space import NAMES, Result, Sample, judge

_PRINTED = np.arange(1.0, 6.0)
_SCALED = np.array([1.0, 0.5, 2.0])  # over the standard deviation; the first also enters the lags
_LAG_MONTHS = np.array([0.25, 1, 3, 6, 12, 24])  # the last lag of each group


def estimate(sample: Sample, method: str, *, bootstrap: int = 0, seed: int = 0) -> Result:
    """With `bootstrap` resamples, the covariance is theirs; otherwise it is the sandwich."""
    model = _printed(sample) if method == "printed" else _scaled(sample, method == "joint")
    bounds = dict(zip(NAMES, sample.limits().T.tolist(), strict=True))
    weighting = "identity" if method == "printed" else "efficient"

    def fit(mean_reversion: float, bootstrap: int = 0) -> GmmFit:
        start = dict(zip(NAMES, sample.guess(mean_reversion), strict=True))
        return model.fit(start, bounds=bounds, weighting=weighting, bootstrap=bootstrap, seed=seed)

    # On real returns the long lags have one minimum for slow and one for fast mean reversion.
    fits = {speed: fit(speed) for speed in ((0.5, 5.0) if method == "joint" else (1.0,))}
    speed = min(fits, key=lambda speed: fits[speed].objective)
    best = fit(speed, bootstrap) if bootstrap else fits[speed]
    covariance = (best.replicates.cov() if bootstrap else best.covariance).to_numpy()
    values = best.parameters.to_numpy()
    on_bound = (best.identification == "on a bound").to_numpy()
    errors, verdicts = judge(values, covariance, on_bound)
    return Result(values, covariance, errors, verdicts, best._other_warnings(), best.p_value)


def _printed(sample: Sample) -> MeanMatching:
    def linearised(frequencies: Array, *values: float) -> Array:
        return sample.calibration(values).characteristic_function(
            frequencies, periods_per_year=sample.periods_per_year, linearised=True
        )

    return SpectralGmm(sample.returns, linearised, _PRINTED, lags=_lag_groups(sample)[-1].stop)


def _scaled(sample: Sample, joint: bool) -> MeanMatching:
    """The characteristic function of the model itself and, if `joint`, its covariances over time.

    Those are between exp(i x), for a standardised return x, and cos(x) at later dates, which is
    high when returns are calm. Their real part shows persistence, their imaginary part leverage.
    """
    frequencies = _SCALED / sample.returns.std()
    window = _lag_groups(sample)[-1].stop
    groups = _lag_groups(sample) if joint else []
    waves = np.exp(1j * np.outer(sample.returns, frequencies))
    centred, size = waves[:, 0] - waves[:, 0].mean(), len(waves)
    products = []
    for group in groups:
        # Early dates have no partner, so each lag is scaled up by the pairs that it lacks.
        taps = np.zeros(group.stop + 1)
        lags = np.arange(group.start, group.stop) + 1
        taps[lags] = size / (size - lags) / len(lags)
        products.append(np.convolve(centred, taps)[:size] * centred.real)

    def expected(values: Array) -> Array:
        chain = discretise(
            sample.calibration(values)._law(), 1 / sample.periods_per_year, sharp=False
        )
        moves = [chain.waves(frequency) for frequency in frequencies]
        moments = [move.sum(axis=0) @ chain.stationary for move in moves]
        if joint:
            mass = chain.advance(chain.stationary, moves[0])
            masses = np.vstack([mass, chain.later(mass, window - 1)])
            covariances = masses @ moves[0].real.sum(axis=0) - moments[0] * moments[0].real
            moments += [covariances[group].mean() for group in groups]
        return real_parts(np.array(moments))

    return MeanMatching(real_parts(np.column_stack([waves, *products])), expected, window)


def _lag_groups(sample: Sample) -> list[slice]:
    """Slices of (lag 1, lag 2, ...), up to two years or a tenth of the sample."""
    last = np.round(_LAG_MONTHS * sample.periods_per_year / 12)
    edges = np.unique(np.clip(last, 1, len(sample.returns) // 10)).astype(int).tolist()
    return [slice(*pair) for pair in itertools.pairwise([0, *edges])]
