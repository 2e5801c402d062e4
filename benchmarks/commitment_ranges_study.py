"""How often the commitment report's 90% range held next year's calls and distributions.

At each past date the model is fitted to the ledger as it then stood, and the funds then held are
run off. The outcome is what those same funds called and paid in the next four quarters. Dates are
half a year apart, so neighbouring outcomes overlap and are not independent.
"""

import numpy as np
import pandas as pd
from commitment_cases import real_ledgers, real_market

from stratalloc import allocation, calibration, estimation

FIRST, STEP = 12, 2  # quarters of the sample before the first forecast, and between forecasts
DRAWS, PATHS = 64, 200
FLOWS = {"calls": "contribution", "distributions": "distribution"}
# With no commitments, the flows do not depend on the policy. So one solve serves for all dates.
RUN_OFF = allocation.LimitedPartner(horizon=4, commitment_limit=0, may_exit=False)


def ranges(policy, estimate):
    """The 5th, 50th and 95th percentiles of each flow, over all draws' worlds."""
    totals = []
    for seed, (world, state) in enumerate(
        zip(estimate.sample, estimate.sample_states, strict=True)
    ):
        nav, uncalled, expected, recession = state
        start = allocation.Portfolio(10 * nav, nav, uncalled, bool(recession), expected)
        paths = allocation.simulate(policy, world, PATHS, seed, start=start)
        money = start.wealth * paths.wealth[:-1]
        totals.append([(flow * money).sum(axis=0) for flow in (paths.call, paths.distribution)])
    return dict(
        zip(FLOWS, np.quantile(np.hstack(totals), [0.05, 0.5, 0.95], axis=1).T, strict=True)
    )


def forecasts(policy, ledger, market):
    quarters = estimation.CommitmentModel(ledger, market).fit(draws=0, diagnose=False).states.index
    fund, quarter = (ledger.funds.index.get_level_values(name) for name in ("fund", "quarter"))
    for date in quarters[FIRST:-4:STEP]:
        held = fund.isin(fund[quarter <= date])
        year = ledger.funds[held & (quarter > date) & (quarter <= date + 4)]
        model = estimation.CommitmentModel(ledger, market, end=date)
        found = ranges(policy, model.fit(draws=DRAWS, diagnose=False))
        for name, (low, median, high) in found.items():
            by_quarter = year[FLOWS[name]].groupby("quarter").sum(min_count=1)
            if by_quarter.count() == 4:
                outcome = by_quarter.sum()
                yield {
                    "flow": name,
                    "held": low <= outcome <= high,
                    "below median": low / median - 1,
                    "above median": high / median - 1,
                    "log error": np.log(outcome / median),
                }


if __name__ == "__main__":
    policy = allocation.solve(calibration.published("commitments"), RUN_OFF, "grid")
    rows = {
        name: pd.DataFrame(forecasts(policy, ledger, real_market()))
        for name, ledger in real_ledgers().items()
    }
    table = pd.concat(rows, names=["ledger", None]).reset_index("ledger")
    for keys in (["ledger", "flow"], ["flow"]):
        groups = table.groupby(keys)
        summary = groups.mean(numeric_only=True).assign(forecasts=groups.size())
        print(summary.round(2).to_string())
