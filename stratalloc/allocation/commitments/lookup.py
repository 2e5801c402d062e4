"""Reads a mesh's tables at many states at once."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from stratalloc._checks import Array
from stratalloc._compile import compiled
from stratalloc.allocation.commitments.mesh import Mesh, interpolate, locate


def look_up(mesh: Mesh, table: Array, states: Sequence[Any]) -> Array:
    """A flattened table's value at each (regime, liquid, uncalled, expected return)."""
    return _look_up(mesh, table[np.newaxis], states)[0][0]


class LazyTables:
    """Flattened tables whose nodes are worked out only when a state first needs them.

    `at_states` takes a regime and rows of (liquid, uncalled, expected return), and gives a row of
    the tables' entries for each. Threads may share the tables, since an entry never changes.
    """

    def __init__(self, mesh: Mesh, count: int, at_states: Callable[[int, Array], Array]) -> None:
        self._mesh, self._at_states = mesh, at_states
        self._tables = np.full((count, 2 * math.prod(mesh.shape)), np.nan)

    def look_up(self, states: Sequence[Any]) -> Array:
        """The entries, [table, state]."""
        found, corners = _look_up(self._mesh, self._tables, states)
        unknown = np.isnan(found).any(axis=0)
        if unknown.any():
            self._fill(corners[unknown])
            found[:, unknown] = _look_up(self._mesh, self._tables, [x[unknown] for x in states])[0]
        return found

    def _fill(self, corners: Any) -> None:
        offsets, node_states = _cell_offsets_and_states(self._mesh)
        wanted = np.zeros(self._tables.shape[1], bool)
        wanted[corners[:, np.newaxis] + offsets] = True
        wanted &= np.isnan(self._tables).any(axis=0)
        for regime, chosen in enumerate(wanted.reshape(2, -1)):
            if len(nodes := np.flatnonzero(chosen)):
                entries = self._at_states(regime, node_states[regime][nodes])
                self._tables[:, regime * len(chosen) + nodes] = entries.T


@functools.lru_cache(maxsize=4)
def _cell_offsets_and_states(mesh: Mesh) -> tuple[Any, list[Array]]:
    """How far a cell's eight nodes lie from its first, and every node's state in each regime."""
    offsets = np.ravel_multi_index(tuple(np.indices((2, 2, 2)).reshape(3, -1)), mesh.shape)
    return offsets, [mesh.states(mesh.unit_nodes(), regime) for regime in (0, 1)]


def _look_up(mesh: Mesh, tables: Array, states: Sequence[Any]) -> tuple[Array, Any]:
    """Each table's value at each state, and the first node of that state's cell."""
    found, corners = np.empty((len(tables), len(states[0]))), np.empty(len(states[0]), np.int64)
    _read_rows(mesh, tables, tuple(states), found, corners)
    return found, corners


# With the same options and types as the other kernels, it shares their compiled helpers.
@compiled(_nrt=False)
def _read_rows(mesh: Mesh, tables: Array, states: Any, found: Array, corners: Any) -> None:
    regimes, liquid, uncalled, expected = states
    for row in range(len(regimes)):
        regime: Any = np.int64(regimes[row])
        cell = locate(mesh, regime, liquid[row], uncalled[row], expected[row], 1.0)
        corners[row] = cell[0]
        for table in range(len(tables)):
            found[table, row] = interpolate(mesh, tables[table], cell)
