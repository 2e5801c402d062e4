"""The exact likelihood, compiled, and the vector of 57 parameters that it reads."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stratalloc._checks import Array
from stratalloc._compile import compiled
from stratalloc.calibration.qar import QarCalibration

# Where each field starts in the vector. Restricted entries are left out: the excess return's rows
# of slope and quadratic, and the upper part of impact. Quadratic holds whole cross-products.
INTERCEPT, SLOPE, PREMIUM, QUADRATIC, IMPACT, VOLATILITY, SIZE = 0, 3, 9, 12, 24, 30, 57
UPPER, LOWER = np.triu_indices(3), np.tril_indices(3)

_BLOCK = 64  # periods whose determinants are multiplied before one logarithm is taken
# Sums may be reordered, but infinities must survive: they mark a path that explodes. Callees
# are inlined, since separate ones round differently when compiled afresh and when cached.
_FAST = {"reassoc", "contract", "arcp", "nsz"}


def pack(fields: Mapping[str, Array]) -> Array:
    """The vector of a calibration's array fields."""
    return _select({**fields, "quadratic": fields["quadratic"] * (2 - np.eye(3))})


def labels(calibration: QarCalibration) -> NDArray[np.str_]:
    """The label in `calibration.flat()` of each entry of the vector."""
    flat = list(calibration.flat())
    fields = {
        name: np.reshape([label for label in flat if label.startswith(name)], values.shape)
        for name, values in unpack(np.zeros(SIZE)).items()
    }
    return _select(fields)


def _select(fields: Mapping[str, NDArray[Any]]) -> NDArray[Any]:
    parts = [
        fields["intercept"],
        fields["slope"][:2],
        fields["premium"],
        fields["quadratic"][:2, *UPPER],
        fields["impact"][LOWER],
        fields["volatility"],
    ]
    return np.concatenate([np.ravel(part) for part in parts])


def unpack(vector: Array) -> dict[str, Array]:
    """The array fields of a calibration."""
    slope, quadratic, impact = np.zeros((3, 3)), np.zeros((3, 3, 3)), np.zeros((3, 3))
    slope[:2] = vector[SLOPE:PREMIUM].reshape(2, 3)
    quadratic[:2, *UPPER] = vector[QUADRATIC:IMPACT].reshape(2, 6)
    impact[LOWER] = vector[IMPACT:VOLATILITY]
    return {
        "intercept": vector[INTERCEPT:SLOPE],
        "slope": slope,
        "premium": vector[PREMIUM:QUADRATIC],
        "quadratic": (quadratic + quadratic.swapaxes(1, 2)) / 2,
        "impact": impact,
        "volatility": vector[VOLATILITY:].reshape(3, 3, 3),
    }


def free(latent: bool, curvature: bool, changing_volatility: bool) -> NDArray[np.bool_]:
    """Which entries of the vector are estimated. An observed state keeps B lower triangular."""
    mask = np.ones(SIZE, dtype=bool)
    mask[QUADRATIC:IMPACT] = curvature
    loadings = np.ones((3, 3)) if latent else np.tri(3)
    mask[VOLATILITY:] = np.tile(loadings.ravel(), 3) if changing_volatility else False
    return mask


@compiled(inline="always")
def _dot(v: Array, first: int, step: int, z: tuple[float, float, float]) -> float:
    return v[first] * z[0] + v[first + step] * z[1] + v[first + 2 * step] * z[2]


@compiled(inline="always")
def _square(v: Array, first: int, z: tuple[float, float, float]) -> float:
    second = z[1] * (v[first + 3] * z[1] + v[first + 4] * z[2])
    return z[0] * _dot(v, first, 1, z) + second + v[first + 5] * z[2] * z[2]


@compiled(inline="always")
def _shocks(
    v: Array, x: Array, t: int, z: tuple[float, float, float]
) -> tuple[tuple[float, float, float], float]:
    """W from date t to the next, by Cramer's rule, and det B."""
    lag = (x[0, t], x[1, t], x[2, t])
    r0 = x[0, t + 1] - v[0] - _dot(v, SLOPE, 1, lag) - _square(v, QUADRATIC, z)
    r1 = x[1, t + 1] - v[1] - _dot(v, SLOPE + 3, 1, lag) - _square(v, QUADRATIC + 6, z)
    r2 = x[2, t + 1] - v[2] - _dot(v, PREMIUM, 1, z)
    a = v[IMPACT] + _dot(v, VOLATILITY, 9, z)
    b = _dot(v, VOLATILITY + 1, 9, z)
    c = _dot(v, VOLATILITY + 2, 9, z)
    d = v[IMPACT + 1] + _dot(v, VOLATILITY + 3, 9, z)
    e = v[IMPACT + 2] + _dot(v, VOLATILITY + 4, 9, z)
    f = _dot(v, VOLATILITY + 5, 9, z)
    g = v[IMPACT + 3] + _dot(v, VOLATILITY + 6, 9, z)
    h = v[IMPACT + 4] + _dot(v, VOLATILITY + 7, 9, z)
    i = v[IMPACT + 5] + _dot(v, VOLATILITY + 8, 9, z)
    ei, fg, dh = e * i - f * h, f * g - d * i, d * h - e * g
    det = a * ei + b * fg + c * dh
    inverse = 1 / det
    w0 = (ei * r0 + (c * h - b * i) * r1 + (b * f - c * e) * r2) * inverse
    w1 = (fg * r0 + (a * i - c * g) * r1 + (c * d - a * f) * r2) * inverse
    w2 = (dh * r0 + (b * g - a * h) * r1 + (a * e - b * d) * r2) * inverse
    return (w0, w1, w2), det


@compiled(fastmath=_FAST, inline="always")
def filter_latent(v: Array, x: Array, centre: Array) -> tuple[float, Array, Array]:
    """The sum of squared shocks, each period's det B, and the latent state, (variable, date).

    The state starts from its stationary mean.
    """
    squares, dets, s = 0.0, np.empty(x.shape[1] - 1), np.empty_like(x)
    a, b, c, d = 1 - v[SLOPE], v[SLOPE + 1], v[SLOPE + 3], 1 - v[SLOPE + 4]
    push0, push1 = v[0] + v[SLOPE + 2] * v[2], v[1] + v[SLOPE + 5] * v[2]
    pivot = a * d - b * c
    now = ((d * push0 + b * push1) / pivot, (c * push0 + a * push1) / pivot, v[2])
    s[0, 0], s[1, 0], s[2, 0] = now
    for t in range(len(dets)):
        w, dets[t] = _shocks(v, x, t, (now[0] - centre[0], now[1] - centre[1], now[2] - centre[2]))
        squares += w[0] * w[0] + w[1] * w[1] + w[2] * w[2]
        now = (
            v[0] + _dot(v, SLOPE, 1, now) + v[IMPACT] * w[0],
            v[1] + _dot(v, SLOPE + 3, 1, now) + v[IMPACT + 1] * w[0] + v[IMPACT + 2] * w[1],
            v[2] + _dot(v, IMPACT + 3, 1, w),
        )
        s[0, t + 1], s[1, t + 1], s[2, t + 1] = now
    return squares, dets, s


@compiled(fastmath=_FAST, inline="always")
def _filter_observed(v: Array, x: Array, centre: Array) -> tuple[float, Array, Array]:
    """As `filter_latent`. No period depends on the last, so the compiler does several at once."""
    squares, dets = 0.0, np.empty(x.shape[1] - 1)
    for t in range(len(dets)):
        z = (x[0, t] - centre[0], x[1, t] - centre[1], x[2, t] - centre[2])
        w, dets[t] = _shocks(v, x, t, z)
        squares += w[0] * w[0] + w[1] * w[1] + w[2] * w[2]
    return squares, dets, x


@compiled(fastmath=_FAST, inline="always")
def _margin(v: Array, latent: bool) -> float:
    """Positive if the slope is stable, and near zero when it barely is: Jury's conditions."""
    a, b, c, d, e, f = v[SLOPE:PREMIUM]
    least = np.inf
    for share in range(1 if latent else 2):  # an observed return feeds back through the premium
        g, h, i = share * v[PREMIUM], share * v[PREMIUM + 1], share * v[PREMIUM + 2]
        trace, minors = a + e + i, a * e - b * d + a * i - c * g + e * i - f * h
        det = a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g)
        cycle = 1 - det**2 - abs(det * trace - minors)
        ends = 1 + minors - abs(trace + det)
        least = min(least, cycle * ends if min(cycle, ends) > 0 else -1.0)
    return least


@compiled(fastmath=_FAST)
def log_likelihoods(vectors: Array, x: Array, centre: Array, latent: bool) -> tuple[Array, Array]:
    """The log likelihood of each row of parameters, given the first date of x (variable, date).

    It is -inf for an unstable slope, or if det B is not positive at some date. The second result is
    a barrier, which grows without limit towards either edge.
    """
    periods = x.shape[1] - 1
    results, barriers = np.full(len(vectors), -np.inf), np.zeros(len(vectors))
    for row in range(len(vectors)):
        v = vectors[row]
        margin, scale = _margin(v, latent), v[IMPACT] * v[IMPACT + 2] * v[IMPACT + 5]
        if margin <= 0 or min(v[IMPACT], v[IMPACT + 2], v[IMPACT + 5]) <= 0:
            continue
        squares, dets, _ = filter_latent(v, x, centre) if latent else _filter_observed(v, x, centre)
        total = -squares / 2 - periods * (math.log(scale) + 1.5 * math.log(2 * math.pi))
        strain, negative = 0.0, 0
        for first in range(0, periods, _BLOCK):
            block, product = dets[first : first + _BLOCK], 1.0
            for t in range(len(block)):
                ratio = scale / block[t]
                product *= ratio
                strain += ratio * ratio
                negative += ratio <= 0
            total += math.log(abs(product))
        if negative == 0 and math.isfinite(total):
            results[row], barriers[row] = total, strain / periods - math.log(margin) / 2
    return results, barriers
