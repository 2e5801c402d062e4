"""Quadrature over a quarter's private and stock returns."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import special

from stratalloc._checks import Array
from stratalloc.calibration.commitments import CommitmentCalibration

NODES = 32
# The lattice is a disc of nodes, in standard deviations. Its centre lies towards losses, where
# default and high risk aversion put the weight.
_CENTRE = (-0.45, -0.25)
_AREA = 52.0  # of the disc at the usual number of nodes: a radius of about four
_TILT = 0.24  # radians; near 15 degrees, which is as far as a hexagonal lattice gets from both axes
# A node counts as partly solvent within a band this wide at the usual number of nodes: about two
# thirds of the 1.2 standard deviations between the lattice's rows.
_PATCH_WIDTH = 0.8
# Which of seven quantiles a node and each of its neighbours take. Of the symmetric orders, this one
# has the most nearly normal fourth moments. A rising one gives far too heavy a tail.
_QUANTILE_ORDER = np.array([3, 6, 5, 2, 4, 1, 0])


class Shocks(NamedTuple):
    """Nodes and weights. Arrays of nodes have a row for each current regime."""

    weight: Array
    private_surprise: Array  # log return less its expectation
    private_shock: Array  # the exponential of that
    stock_return: Array  # gross
    flow_surprise: Array  # of distributions less calls, in standard deviations; one row for both
    covariance: Array  # [regime, (private variance, covariance, stock variance)]
    transition: Array
    private_intercept: Array
    mean_persistence: float
    return_feedback: float
    spacing: float  # the width of outcomes that a node stands for, in standard deviations


@functools.cache
def normal_lattice(size: int, dimensions: int = 2) -> tuple[Array, Array]:
    """Nodes (size, dimensions) and weights for two or three independent standard normals.

    A product rule has few distinct values along each axis, and the default boundary falls between
    them. A tilted hexagonal lattice has distinct projections in every direction, and the
    trapezoid rule on it is nearly exact for smooth integrands. A third normal takes no more nodes:
    each node and its six neighbours share seven of its quantiles between them.
    """
    angles = _TILT + np.array([0, np.pi / 3])
    step = np.sqrt(_AREA * (size / NODES) ** 0.2 / size / np.sin(np.pi / 3))
    span = np.arange(-size, size + 1)
    cells = np.stack(np.meshgrid(span, span), axis=-1).reshape(-1, 2)
    lattice = step * cells @ np.column_stack([np.cos(angles), np.sin(angles)])
    kept = np.argsort(np.square(lattice - _CENTRE).sum(axis=1), kind="stable")[:size]
    nodes = lattice[kept]
    weight = np.exp(-np.square(nodes).sum(axis=1) / 2)
    weight /= weight.sum()
    if dimensions == 3:
        quantile = _QUANTILE_ORDER[(cells[kept, 0] + 3 * cells[kept, 1]) % 7]
        nodes = np.column_stack([nodes, special.ndtri((quantile + 0.5) / 7)])
    nodes = nodes - weight @ nodes
    root = np.linalg.cholesky(nodes.T * weight @ nodes)
    return np.linalg.solve(root, nodes.T).T, weight  # with the first two moments exact


def shocks_of(world: CommitmentCalibration, size: int = NODES) -> Shocks:
    nodes, weight = normal_lattice(size, 3)
    private, stock = np.array(world.private_volatility), np.array(world.stock_volatility)
    correlation = np.array(world.correlation)
    loading = stock[:, None] * np.column_stack([correlation, np.sqrt(1 - correlation**2)])
    return Shocks(
        weight=weight,
        private_surprise=np.outer(private, nodes[:, 0]),
        private_shock=np.exp(np.outer(private, nodes[:, 0])),
        stock_return=np.exp(np.array(world.stock_mean)[:, None] + loading @ nodes[:, :2].T),
        flow_surprise=nodes[:, 2].copy(),
        covariance=np.column_stack([private**2, correlation * private * stock, stock**2]),
        transition=world.transition(),
        private_intercept=np.array(world.private_intercept),
        mean_persistence=world.mean_persistence,
        return_feedback=world.return_feedback,
        spacing=float(_PATCH_WIDTH * np.sqrt(NODES / size)),
    )
