"""Quadrature over a quarter's private and stock returns."""

import functools
from typing import NamedTuple

import numpy as np

from stratalloc._checks import Array
from stratalloc.calibration.commitments import CommitmentCalibration

NODES = 32
# Tails matter on the side of losses, where default and high risk aversion put the weight.
_CENTRE = (-0.45, -0.25)
_AREA = 52.0
_TILT = 0.24


class Shocks(NamedTuple):
    """Nodes and weights. Arrays of nodes have a row for each current regime."""

    weight: Array
    private_surprise: Array  # log return less its expectation
    private_shock: Array  # the exponential of that
    stock_return: Array  # gross
    covariance: Array  # [regime, (private variance, covariance, stock variance)]
    transition: Array
    private_intercept: Array
    mean_persistence: float
    return_feedback: float
    spacing: float  # between the nodes' projections, in standard deviations


@functools.cache
def normal_lattice(size: int) -> tuple[Array, Array]:
    """Nodes (size, 2) and weights for two independent standard normals.

    A product rule has few distinct values along each axis, and the default boundary falls between
    them. A tilted hexagonal lattice has distinct projections in every direction, and the
    trapezoid rule on it is nearly exact for smooth integrands.
    """
    angles = _TILT + np.array([0, np.pi / 3])
    step = np.sqrt(_AREA * (size / NODES) ** 0.2 / size / np.sin(np.pi / 3))
    span = np.arange(-size, size + 1)
    cells = np.stack(np.meshgrid(span, span), axis=-1).reshape(-1, 2)
    lattice = step * cells @ np.column_stack([np.cos(angles), np.sin(angles)])
    nodes = lattice[np.argsort(np.square(lattice - _CENTRE).sum(axis=1), kind="stable")[:size]]
    weight = np.exp(-np.square(nodes).sum(axis=1) / 2)
    weight /= weight.sum()
    nodes = nodes - weight @ nodes
    root = np.linalg.cholesky(nodes.T * weight @ nodes)
    return np.linalg.solve(root, nodes.T).T, weight  # with the first two moments exact


def shocks_of(world: CommitmentCalibration, size: int = NODES) -> Shocks:
    nodes, weight = normal_lattice(size)
    private, stock = np.array(world.private_volatility), np.array(world.stock_volatility)
    correlation = np.array(world.correlation)
    loading = stock[:, None] * np.column_stack([correlation, np.sqrt(1 - correlation**2)])
    return Shocks(
        weight,
        np.outer(private, nodes[:, 0]),
        np.exp(np.outer(private, nodes[:, 0])),
        np.exp(np.array(world.stock_mean)[:, None] + loading @ nodes.T),
        np.column_stack([private**2, correlation * private * stock, stock**2]),
        world.transition(),
        np.array(world.private_intercept),
        world.mean_persistence,
        world.return_feedback,
        float(0.8 * np.sqrt(NODES / size)),
    )


def certainty_equivalent(wealth: Array, risk_aversion: float, weight: Array | None = None) -> float:
    """The sure wealth that power utility ranks equal to these outcomes."""
    logs = np.log(np.asarray(wealth, dtype=float))
    power = 1 - risk_aversion
    if abs(power) < 1e-8:
        return float(np.exp(np.average(logs, weights=weight)))
    largest = np.max(power * logs)
    mean = np.average(np.exp(power * logs - largest), weights=weight)
    return float(np.exp((largest + np.log(mean)) / power))
