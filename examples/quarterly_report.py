"""A script that re-estimates each quarter, writes the report, and says what the new data changed.

It runs on a synthetic history. For real use, read the files with `data.read_ledger` and
`data.read_market`, leave out `regimes`, and use 200 draws or more.
"""

import dataclasses
from pathlib import Path

from stratalloc import allocation, data, estimation, reports

ledger, market, regimes = data.synthetic_history(seed=1)
insurer = allocation.load_investor(Path(__file__).parent / "investors/insurer.toml", "commitments")
investor = dataclasses.replace(insurer, horizon=20)
today = allocation.Portfolio(liquid_wealth=20e9)

studies = []
for quarter in ("2025Q3", "2025Q4"):
    estimate = estimation.CommitmentModel(ledger, market, regimes=regimes, end=quarter).fit(seed=0)
    studies.append(allocation.propagate(estimate, investor, draws=10, solver="grid", start=today))

report = reports.write(studies[-1], "2025Q4")
report.charts["net_cash_flow"].save("2025Q4/net_cash_flow.png")  # for the board's slides
print(report.tables["commitment_schedule"])
print(reports.compare(*studies))
