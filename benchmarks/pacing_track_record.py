"""Scores next year's forecast out of sample, on three real ledgers.

Each investor is forecast from curves that were fitted to the other investor alone.
"""

import pacing_curves as real
import pandas as pd

from stratalloc import estimation
from stratalloc.estimation.pacing.track_record import scores


def records():
    from_arizona, from_washington = real.curves(real.arizona()), real.curves(real.washington())
    cases = {
        "Washington, whole": (real.washington(), from_arizona),
        "Washington, young": (real.young_washington(), from_arizona),
        "Arizona": (real.arizona(), from_washington),
    }
    for name, (ledger, prior) in cases.items():
        fit = estimation.PacingModel(ledger, real.market()).fit(draws=0, prior=prior)
        yield name, fit.tables["past_forecasts"].frame


if __name__ == "__main__":
    found = dict(records())
    found["All three"] = pd.concat(found.values())
    table = pd.concat({name: scores(record) for name, record in found.items()})
    print(table.to_string(float_format="{:.3f}".format))
