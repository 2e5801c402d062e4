"""How long it takes to unsmooth a synthetic series of 263 months."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import command, seconds, show

from stratalloc.calibration import SmoothingCalibration
from stratalloc.estimation import SmoothingModel

months = pd.period_range("1997-01", periods=263, freq="M", name="date")
market = pd.Series(np.random.default_rng(1).normal(0.006, 0.045, len(months)), months)
world = SmoothingCalibration([0.54, 0.34, 0.12], 0.003, 0.02, ("market",), (0.4,))
reported = world.simulate(len(months), factors=market)["reported"]

show(
    "Unsmooth one series, no draws", seconds(lambda: SmoothingModel(reported).fit(draws=0)), "s", 1
)
for name, options in {
    "2,000 draws": {},
    "2,000 draws, a factor": {"factors": market},
    "2,000 draws, lags by BIC": {"lags": "bic"},
}.items():
    model = SmoothingModel(reported, **options)
    show(f"Unsmooth one series, {name}", seconds(model.fit), "s", 1)
with tempfile.TemporaryDirectory() as folder:
    source = Path(folder) / "returns.csv"
    reported.to_csv(source)
    wall, _ = command("unsmooth", source, "--out", Path(folder) / "true.csv")
    show("stratalloc unsmooth, with Python's start and imports", wall, "s")
