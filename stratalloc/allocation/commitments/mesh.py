"""The states on which a quarter's values are tabulated, and interpolation between them.

A table is indexed [regime, expected return, uncalled, liquid].
"""

from typing import Any, NamedTuple

import numpy as np

from stratalloc._checks import Array
from stratalloc._compile import compiled, inlined
from stratalloc.calibration.commitments import CommitmentCalibration, Pair

# The more that news about expected returns adds up to over time, the more layers the mesh needs.
# Each entry is: the largest standard deviation of that sum, then the number of layers and how many
# standard deviations they span on either side of the regime's mean. Values are extrapolated beyond.
_LAYERS = {0.02: (2, 2.0), 0.05: (3, 2.5), 0.1: (5, 3.0), np.inf: (9, 3.0)}
_LEAST_REACH = 0.002
_SAMPLED = 5

Cell = tuple[float, float, float, float]  # a flat index, and the fractions across the three axes


class Axis(NamedTuple):
    """Shares from 0 to `top`, with nodes evenly spaced in d / (|d| + bend).

    d is the distance from `centre`, so nodes crowd there and reach far values cheaply.
    """

    nodes: int
    top: float
    centre: float
    bend: float

    def unit(self, share: Any) -> Any:
        """Shares as positions from 0 to 1."""
        return _to_unit(self, share, 1.0)

    def share(self, unit: Array) -> Array:
        """Positions from 0 to 1 as shares."""
        below, length = _ends(self)
        warped = unit * length - below
        return np.clip(self.centre + self.bend * warped / (1 - np.abs(warped)), 0.0, self.top)

    def scaled(self, resolution: float) -> "Axis":
        return self._replace(nodes=max(round((self.nodes - 1) * resolution), 4) + 1)


class Mesh(NamedTuple):
    liquid: Axis
    uncalled: Axis
    expected_nodes: int = 2
    expected_centre: Pair = (0.0, 0.0)
    expected_reach: Pair = (1.0, 1.0)

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.expected_nodes, self.uncalled.nodes, self.liquid.nodes

    def scaled(self, resolution: float) -> "Mesh":
        """The same ranges, with `resolution` times as many steps in each share."""
        liquid, uncalled = self.liquid.scaled(resolution), self.uncalled.scaled(resolution)
        return self._replace(liquid=liquid, uncalled=uncalled)

    def centred_on(self, world: CommitmentCalibration) -> "Mesh":
        """The same mesh around this world's expected private returns, in as many layers as needed.

        The value bends in the expected return only when news about it adds up to large sums.
        """
        mean, variance = world.expected_return_moments()
        spread = np.sqrt(variance.max()) / (1 - max(world.persistence, 0))
        layers, deviations = next(choice for limit, choice in _LAYERS.items() if spread < limit)
        reach = np.maximum(deviations * np.sqrt(variance), _LEAST_REACH)
        return Mesh(self.liquid, self.uncalled, layers, tuple(mean.tolist()), tuple(reach.tolist()))

    def unit_nodes(self) -> Array:
        """Every node as (liquid, uncalled, expected return) in the unit cube, in table order."""
        axes = np.meshgrid(*(np.linspace(0, 1, size) for size in self.shape), indexing="ij")
        return np.column_stack([axis.ravel() for axis in reversed(axes)])

    def states(self, unit: Array, regime: int) -> Array:
        """Points of the unit cube as rows of (liquid, uncalled, expected return)."""
        at_liquid, at_uncalled, height = unit.T
        expected = self.expected_centre[regime] + self.expected_reach[regime] * (2 * height - 1)
        liquid, uncalled = self.liquid.share(at_liquid), self.uncalled.share(at_uncalled)
        return np.column_stack([liquid, uncalled, expected])


@inlined
def _ends(axis: Axis) -> tuple[float, float]:
    """The warped distance from the centre down to zero, and the warped length of the axis."""
    below, rest = axis.centre / (axis.centre + axis.bend), axis.top - axis.centre
    return below, below + rest / (rest + axis.bend)


@inlined
def _to_unit(axis: Axis, amount: Any, total: float) -> Any:
    below, length = _ends(axis)
    distance = amount - axis.centre * total
    return (distance / (np.abs(distance) + axis.bend * total) + below) * (1 / length)


@inlined
def _step(unit: float, nodes: int, overhang: float) -> tuple[float, float]:
    """The node below a position, and the position's fraction of the way to the next."""
    place = min(max(unit, -overhang), 1 + overhang) * (nodes - 1)
    below = np.floor(min(max(place, 0.0), nodes - 1.5))
    return below, place - below


@inlined
def locate(
    mesh: Mesh, regime: int, liquid: float, uncalled: float, expected: float, total: float
) -> Cell:
    """The cell that holds liquid and uncalled amounts out of `total` wealth."""
    columns, rows, layers = mesh.liquid.nodes, mesh.uncalled.nodes, mesh.expected_nodes
    height = 0.5 + (expected - mesh.expected_centre[regime]) * (0.5 / mesh.expected_reach[regime])
    column, at_liquid = _step(_to_unit(mesh.liquid, liquid, total), columns, 0.0)
    row, at_uncalled = _step(_to_unit(mesh.uncalled, uncalled, total), rows, 0.0)
    layer, at_expected = _step(height, layers, 0.75)
    corner = ((regime * layers + layer) * rows + row) * columns + column
    return corner, at_liquid, at_uncalled, at_expected


@inlined
def _bilinear(table: Array, corner: Any, row: Any, at_liquid: float, at_uncalled: float) -> float:
    one = np.uint64(1)  # unsigned indices spare numba its check for negative ones
    near = table[corner] + at_liquid * (table[corner + one] - table[corner])
    far = table[corner + row] + at_liquid * (table[corner + row + one] - table[corner + row])
    return near + at_uncalled * (far - near)


@inlined
def interpolate(mesh: Mesh, table: Array, cell: Cell) -> float:
    """A flattened table's value in a cell found by `locate`."""
    first, at_liquid, at_uncalled, at_expected = cell
    corner = np.uint64(np.uint32(first))  # from a float, only 32 bits convert in one instruction
    row = np.uint64(mesh.liquid.nodes)
    low = _bilinear(table, corner, row, at_liquid, at_uncalled)
    high = _bilinear(
        table, corner + row * np.uint64(mesh.uncalled.nodes), row, at_liquid, at_uncalled
    )
    return low + at_expected * (high - low)


def corrected_for_chords(table: Array) -> Array:
    """Node values shifted so that linear interpolation is right on average across a cell.

    A chord misses by a twelfth of the second difference, and that would compound over the quarters.
    Two layers of expected return have none, but there the value is close to exponential.
    """
    if table.shape[1] > 2:
        bends = np.diff(table, 2, axis=1) / table[:, 1:-1]
        bends = np.concatenate([bends[:, :1], bends, bends[:, -1:]], axis=1)
    else:
        bends = np.log(table[:, 1:] / table[:, :1]) ** 2
    # Beside the default boundary a bend is really a step. A sample of nodes gives the typical size.
    sample = np.sort(np.abs(bends).reshape(*bends.shape[:2], -1)[..., ::_SAMPLED])
    most = 4 * sample[..., sample.shape[-1] // 2, None, None]
    flat = (table * np.exp(-np.clip(bends, -most, most) / 12)).ravel()
    shifted, (rows, columns) = flat.copy(), table.shape[-2:]
    for stride, length in ((1, columns), (columns, rows)):
        _correct_along(flat, shifted, stride, length)
    return shifted.reshape(table.shape)


@compiled()
def _correct_along(flat: Array, shifted: Array, stride: int, length: int) -> None:
    """Uses the least of three nearby second differences, so that a step gets no overshoot."""
    for first in range(0, len(flat), stride * length):
        for node in range(first + 2 * stride, first + (length - 2) * stride):
            least, most = np.inf, -np.inf
            for middle in (node - stride, node, node + stride):
                bend = flat[middle - stride] - 2 * flat[middle] + flat[middle + stride]
                least, most = min(least, bend), max(most, bend)
            shifted[node] -= (max(least, 0.0) + min(most, 0.0)) / 12
