"""Speed of the quadratic autoregression: its likelihood, its solver and the whole command."""

import json
import tempfile
from pathlib import Path

import numpy as np
from measure import DATA, command, seconds, show

from stratalloc import allocation, calibration, data, estimation
from stratalloc.estimation.qar import likelihood

NAMES = ("petrosky_nadeau_zhang_historical", "french_factors_2022", "fred_cpiaucsl", "fred_tb3ms")
FILES = [DATA / f"{name}.csv" for name in NAMES]
SPAN = {"start": "1972-01", "end": "2014-12"}


def time_likelihood(world, variables: np.ndarray, batch: int = 1000) -> float:
    vectors = np.tile(likelihood.pack(vars(world)), (batch, 1))
    given = (np.ascontiguousarray(variables.T), world.centre.copy(), world.state == "latent")
    if not np.isfinite(likelihood.log_likelihoods(vectors, *given)[0]).all():
        raise RuntimeError("a rejected point would be timed")
    return seconds(lambda: likelihood.log_likelihoods(vectors, *given)) / batch


def main() -> None:
    model = estimation.QarModel(data.read_market(*FILES), **SPAN)
    published, variables = calibration.published("qar"), model._data.sample.to_numpy()
    for world in (model.fit(draws=0).point, published):
        name = f"likelihood, {len(variables) - 1} months, {world.state} state"
        show(name, 1e6 * time_likelihood(world, variables), "µs", 20)
    show("posterior mode", seconds(lambda: model.fit(draws=0)), "s")
    investor = allocation.EpsteinZin(4.27, time_preference=0.0204)
    show("one solve by projection", seconds(lambda: allocation.solve(published, investor)), "s")

    with tempfile.TemporaryDirectory() as out:
        span = [f"--{name}={date}" for name, date in SPAN.items()]
        wall, memory = command("run", "qar", *FILES, *span, "--draws", 100, "--out", out)
        diagnostics = json.loads((Path(out) / "fit.json").read_text())["diagnostics"]
    show("run qar, 100 draws", wall, "s", 90)
    show("run qar, peak memory", memory, "GB")
    show("run qar, largest R-hat", diagnostics["r_hat"], "", 1.01)
    show("run qar, smallest effective sample size (at least 400)", diagnostics["ess"], "")


if __name__ == "__main__":
    main()
