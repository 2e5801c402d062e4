"""Time of the default commitment fit, in a fresh process and so with its imports."""

from measure import DATA, process, show

SYNTHETIC = """
from stratalloc import data, estimation
ledger, market, regimes = data.synthetic_history(quarters=110)
estimation.CommitmentModel(ledger, market, regimes=regimes).fit()
"""
WASHINGTON = """
import sys
from stratalloc import data, estimation
ledger = data.read_ledger(sys.argv[1], strategy="buyout")
estimation.CommitmentModel(ledger, data.read_market(sys.argv[2])).fit()
"""

if __name__ == "__main__":
    show("Default commitment fit, 110 synthetic quarters", process("-c", SYNTHETIC)[0], "s", 10)
    if DATA.is_dir():
        files = DATA / "wsib_pe_quarterly_panel.csv", DATA / "french_factors_2022.csv"
        seconds, gigabytes = process("-c", WASHINGTON, *files)
        show("Default commitment fit, Washington State's panel", seconds, "s", 10)
        show("  its peak memory", gigabytes, "GB")
