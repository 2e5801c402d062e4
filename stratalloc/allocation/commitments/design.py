"""Chooses the states at which the deep-kernel solver runs the Bellman step."""

import numpy as np
from scipy import ndimage

from stratalloc._checks import Array
from stratalloc.allocation.commitments.domain import Survey

_CELLS = 81  # candidates along each side of the unit square
_BLUR = 0.06
_VISITED_DENSITY, _STEEP_DENSITY = 7.0, 7.0  # extra density, relative to one everywhere
_GOLDEN = (np.sqrt(5) - 1) / 2


def design_points(survey: Survey, size: int, rng: np.random.Generator) -> Array:
    """Points of the unit cube: everywhere, but densest where paths go and near default.

    Each is the candidate farthest from those already chosen, in units of the local spacing. That
    keeps points apart, and reaches the edges, where a regression would otherwise extrapolate.
    """
    side = np.linspace(0, 1, _CELLS)
    candidates = np.stack(np.meshgrid(side, side, indexing="ij"), axis=-1).reshape(-1, 2)
    density = (
        1 + _VISITED_DENSITY * _visited(survey) + _STEEP_DENSITY * _steepness(survey, candidates)
    ).ravel()
    chosen = [int(rng.integers(len(candidates)))]
    nearest = np.full(len(candidates), np.inf)
    while len(chosen) < size:
        nearest = np.minimum(nearest, np.square(candidates - candidates[chosen[-1]]).sum(axis=1))
        chosen.append(int(np.argmax(nearest * density)))
    # The value is nearly linear in the expected return, so neighbours share the work of finding
    # its slope: their heights follow a golden-ratio sequence along a path that snakes past them.
    shares = candidates[chosen]
    strips = np.floor(shares[:, 1] * np.sqrt(size) / 2)
    order = np.lexsort((shares[:, 0] * (-1) ** strips, strips))
    heights = np.empty(size)
    heights[order] = (1 - np.cos(np.pi * (np.arange(size) * _GOLDEN % 1))) / 2
    return np.column_stack([shares, heights])


def _visited(survey: Survey) -> Array:
    mesh, paths = survey.problem.mesh, survey.paths
    at_liquid = mesh.liquid.unit(paths.liquid[~paths.defaulted].astype(float))
    at_uncalled = mesh.uncalled.unit(paths.uncalled[~paths.defaulted].astype(float))
    visits, *_ = np.histogram2d(at_liquid, at_uncalled, _CELLS, [(0, 1.0001), (0, 1.0001)])
    return _relative(np.sqrt(ndimage.gaussian_filter(visits, _BLUR * _CELLS)))


def _steepness(survey: Survey, candidates: Array) -> Array:
    cube = np.column_stack([candidates, np.full(len(candidates), 0.5)])
    middle = survey.problem.quarters // 2
    slopes = np.zeros((_CELLS, _CELLS))
    for regime in (0, 1):
        liquid, uncalled, expected = survey.problem.mesh.states(cube, regime).T
        uncalled = np.minimum(uncalled, survey.pilot.most_uncalled)
        values = survey.pilot._solve_step(
            middle, regime, np.column_stack([liquid, uncalled, expected])
        )[0]
        logs = np.log(values).reshape(_CELLS, _CELLS)
        slopes += ndimage.gaussian_gradient_magnitude(logs, _BLUR * _CELLS / 2)
    return _relative(slopes)


def _relative(field: Array) -> Array:
    return field / max(field.max(), 1e-300)
