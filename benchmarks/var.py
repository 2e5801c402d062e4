"""Speed of the VAR's solver and of its whole command."""

import tempfile

from measure import DATA, command, seconds, show

from stratalloc import allocation, calibration

world = calibration.published("var")
for eis, target in ((1.0, 5), (0.5, None)):
    investor = allocation.EpsteinZin(5, eis)
    taken = seconds(lambda investor=investor: allocation.solve(world, investor), repeats=101)
    show(f"var: one solve at elasticity {eis:g}", 1000 * taken, "ms", target)

if (workbook := DATA / "goyal_welch_2024.xlsx").exists():
    with tempfile.TemporaryDirectory() as folder:
        options = "--start 1952-04 --end 1999-12 --set risk_aversion=5 --draws 1000"
        taken, memory = command("run", "var", workbook, *options.split(), "--out", folder)
    show("var: run with 1,000 draws and the report", taken, "s", 15)
    show("var: its peak memory", memory, "GB")

    six = "stock,bond,Global Macro,Convertible Arbitrage,CTA Global,Emerging Markets"
    files = [workbook, DATA / "edhec_hedge_fund_indices.csv"]
    with tempfile.TemporaryDirectory() as folder:
        options = "--frequency M --set weight_bounds=0,1 --draws 200 --workers 2"
        taken, _ = command("run", "var", *files, "--assets", six, *options.split(), "--out", folder)
    show("var: bounded run with six assets and 200 draws", taken, "s", 60)
