"""An analyst with a new ledger: see how it is read, then get a decision from the command line.

The three files are synthetic stand-ins for an administrator's export and a market download.
"""

import subprocess
import sys

from stratalloc import data

ledger, market, regimes = data.synthetic_history(seed=1)
columns = ["commitment", "contribution", "distribution", "nav", "uncalled"]
ledger.quarters[columns].round().to_csv("synthetic_ledger.csv", index_label="date")
market.table.to_csv("synthetic_market.csv", index_label="date")
regimes.astype(int).rename("recession").to_csv("synthetic_regimes.csv", index_label="date")

for command in (
    "check synthetic_ledger.csv",
    "run commitments synthetic_ledger.csv --market synthetic_market.csv "
    "--regimes synthetic_regimes.csv --liquid-wealth 9e9 --set private_limit=0.3 "
    "--set may_exit=false --set horizon=20 --solver grid --draws 10 --out first_look",
):
    print(f"$ stratalloc {command}")
    words = [sys.executable, "-m", "stratalloc", *command.split()]
    print(subprocess.check_output(words, text=True))
