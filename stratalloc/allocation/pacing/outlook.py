"""The worlds in which a forecast or a plan is simulated, and the summary of its paths."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc.allocation._study import QUANTILES
from stratalloc.allocation.pacing.schedule import TOTAL, resolve_name
from stratalloc.calibration.pacing.families import ALL, simple_name, simply_named
from stratalloc.calibration.pacing.funds import MEASURES
from stratalloc.calibration.pacing.parameters import PacingCalibration


def adjusted(
    world: PacingCalibration,
    centre: PacingCalibration,
    named: Iterable[str] = (),
    views: Mapping[str, float] | None = None,
    recession: bool | None = None,
) -> PacingCalibration:
    """`world` with every strategy that is `named`, and with what the investor believes.

    Expected returns move by the distance from `centre`, the point estimate, to the views, so
    draws keep their spread. A strategy with no view follows stocks and bonds by its beta.
    """
    names = list(dict.fromkeys(resolve_name(n, centre.strategies) for n in named if n != TOTAL))
    world, centre = world._extended(names), centre._extended(names)
    changes: dict[str, Any] = {} if recession is None else {"recession": float(recession)}
    if views:
        views = simply_named(views)
        stock = views.get("stock", centre.stock_return) - centre.stock_return
        bond = views.get("bond", views.get("cash", centre.bond_return)) - centre.bond_return
        private = bond + centre.stock_beta * (stock - bond)
        for n, name in enumerate(centre.strategies):
            if (view := views.get(simple_name(name), views.get("private"))) is not None:
                private[n] = view - centre.private_return[n]
        changes |= {
            "stock_return": world.stock_return + stock,
            "bond_return": world.bond_return + bond,
            "private_return": world.private_return + private,
        }
    return world.replace(**changes) if changes else world


def measures_of(flows: Array) -> dict[str, Array]:
    """The last axis of `flows` by name, with the net cash to the investor."""
    calls, distributions, nav, uncalled = np.moveaxis(flows, -1, 0)
    named = dict(zip(MEASURES[:2], (calls, distributions), strict=True))
    return named | {"net": distributions - calls, "nav": nav, "uncalled": uncalled}


def summarise(
    measures: Mapping[str, Array], strategies: Sequence[str], period: str = "year"
) -> pd.DataFrame:
    """The mean and percentiles of measures [path, strategy, period], in total and by strategy."""
    parts = []
    for measure, paths in measures.items():
        paths = np.concatenate([paths.sum(axis=1, keepdims=True), paths], axis=1)
        index = pd.MultiIndex.from_product(
            [[ALL, *strategies], range(1, paths.shape[2] + 1), [measure]],
            names=["strategy", period, "measure"],
        )
        percentiles = np.quantile(paths, list(QUANTILES.values()), axis=0)
        columns = {"mean": paths.mean(axis=0), **dict(zip(QUANTILES, percentiles, strict=True))}
        parts.append(pd.DataFrame({name: x.ravel() for name, x in columns.items()}, index))
    order = pd.MultiIndex.from_product([*parts[0].index.levels[:2], list(measures)])
    table = pd.concat(parts).reindex(order).loc[[ALL, *strategies]]
    return table.rename_axis(parts[0].index.names).reset_index()
