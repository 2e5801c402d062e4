"""Many small quadratic programmes with one Hessian, by Goldfarb and Idnani's dual method.

A bounded solve needs thousands of them, and SciPy's solvers take one at a time from Python.
"""

import numpy as np

from stratalloc._checks import Array
from stratalloc._compile import compiled

_SLACK = 1e-11  # by which a limit may be missed, relative to the size of the unlimited answer
_DEPENDENT = 1e-18  # the squared sine of the angle below which a limit adds nothing to the others


@compiled()
def project(
    points: Array, root: Array, rows: Array, floors: Array, gross: float, counted: int
) -> bool:
    """Move each point to the nearest x with `rows` x >= `floors` and sum |x[:counted]| <= `gross`.

    Distance is measured by the inverse of `root` `root`'. Returns False if there is no such x.
    """
    size = points.shape[1]
    # The binding limits' normals are `upper`' `basis`, where the rows of `basis` are orthonormal.
    normals, basis = np.empty((size + 1, size)), np.empty((size + 1, size))
    upper = np.empty((size + 1, size + 1))
    row, prices, rates = np.empty(size), np.empty(size + 1), np.empty(size + 1)
    for x in points:
        slack, held = 0.0, 0
        for value in x:
            slack = max(slack, _SLACK * (1 + abs(value)))
        for _ in range(50 * (size + len(rows))):
            shortfall = _most_broken(x, rows, floors, gross, counted, row)
            if shortfall <= slack:
                break
            length = 0.0
            for j in range(size):
                normals[held, j] = _dot(root[:, j], row)
                length += normals[held, j] ** 2
            prices[held] = 0.0
            while True:
                free = _orthogonalise(normals, basis, upper, held)
                full = shortfall / free if held < size and free**2 > _DEPENDENT * length else np.inf
                step, leaving = full / max(free, 1e-300), -1
                for k in range(held - 1, -1, -1):
                    rates[k] = upper[k, held]
                    for j in range(k + 1, held):
                        rates[k] -= upper[k, j] * rates[j]
                    rates[k] /= upper[k, k]
                    if rates[k] > 0 and prices[k] / rates[k] < step:
                        step, leaving = prices[k] / rates[k], k
                if step == np.inf:
                    return False
                if full < np.inf:
                    for i in range(size):
                        x[i] += step * free * _dot(root[i], basis[held])
                    shortfall -= step * free**2
                for k in range(held):
                    prices[k] -= step * rates[k]
                prices[held] += step
                if leaving < 0:
                    held += 1
                    break
                held -= 1
                for k in range(leaving, held + 1):
                    prices[k] = prices[k + 1]
                    for j in range(size):
                        normals[k, j] = normals[k + 1, j]
                    _orthogonalise(normals, basis, upper, k)
        else:
            return False
    return True


@compiled()
def _most_broken(
    x: Array, rows: Array, floors: Array, gross: float, counted: int, row: Array
) -> float:
    """By how much x most misses a limit, whose coefficients are left in `row`."""
    worst, chosen = -gross, -1
    for i in range(counted):
        worst += abs(x[i])
    for k in range(len(rows)):
        shortfall = floors[k] - _dot(rows[k], x)
        if shortfall > worst:
            worst, chosen = shortfall, k
    for i in range(len(x)):
        if chosen >= 0:
            row[i] = rows[chosen, i]
        else:  # the face of the gross limit that x lies beyond
            row[i] = -np.sign(x[i]) if i < counted else 0.0
    return worst


@compiled()
def _orthogonalise(normals: Array, basis: Array, upper: Array, k: int) -> float:
    """Gram and Schmidt's step for normal k. Returns the length of its part outside the others."""
    size = normals.shape[1]
    for i in range(size):
        basis[k, i] = normals[k, i]
    for j in range(k):
        upper[j, k] = _dot(basis[j], basis[k])
        for i in range(size):
            basis[k, i] -= upper[j, k] * basis[j, i]
    upper[k, k] = _dot(basis[k], basis[k]) ** 0.5
    for i in range(size):
        basis[k, i] /= max(upper[k, k], 1e-300)
    return upper[k, k]


@compiled(inline="always")
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total
