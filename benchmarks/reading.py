"""Reading large ledgers of synthetic transactions, and refusing files past the limits."""

import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import process, show

from stratalloc import InputError, data
from stratalloc.data._tables import files

READ = "import sys; from stratalloc import data; data.read_ledger(sys.argv[1])"
QUARTERS, PAYMENTS = 40, 200


def write_ledger(path: Path, rows: int) -> None:
    """Funds of 200 payments and 40 NAVs each, shuffled, with American dates and separators."""
    rng, funds = np.random.default_rng(0), -(-rows // (PAYMENTS + QUARTERS + 1))
    days = pd.date_range("2010-01-01", periods=QUARTERS * 91)
    ends = pd.date_range(days[0], periods=QUARTERS, freq="QE")
    text = np.array(days.append(ends).strftime("%m/%d/%Y"))
    day = rng.integers(len(days), size=(funds, PAYMENTS))
    flow = rng.uniform(1e4, 5e5, day.shape) * rng.choice([-1, 0.3], day.shape)
    nav = np.zeros((funds, QUARTERS))
    np.add.at(nav, (np.arange(funds)[:, None], ends.searchsorted(days)[day]), -flow)
    nav = nav.cumsum(axis=1) * rng.uniform(1, 1.1, nav.shape)

    def each_fund(*parts: object) -> np.ndarray:
        widths = (1, PAYMENTS, QUARTERS)
        blocks = [np.broadcast_to(p, (funds, w)) for p, w in zip(parts, widths, strict=True)]
        return np.hstack(blocks).ravel()

    names = np.array([[f"Synthetic Fund {number}, L.P."] for number in range(funds)], object)
    table = {
        "Fund": each_fund(names, names, names),
        "Date": text[each_fund(0, day, len(days) + np.arange(QUARTERS))],
        "Type": each_fund("Commitment", np.where(flow < 0, "Capital Call", "Distribution"), "NAV"),
        "Amount": [f"{amount:,.2f}" for amount in each_fund(4e7, flow, nav)],
    }
    pd.DataFrame(table).sample(frac=1, random_state=0).to_csv(path, index=False)


def refusal(path: Path) -> float:
    """Seconds until a file is refused for its size."""
    began = time.perf_counter()
    try:
        data.read_ledger(path)
    except InputError as error:
        if "limit" in str(error):
            return time.perf_counter() - began
        raise
    raise RuntimeError(f"{path.name} was read")


def main(folder: Path) -> None:
    path, taken = folder / "ledger.csv", {}
    for rows in (1_000, 250_000, 500_000, 1_000_000):
        write_ledger(path, rows)
        taken[rows], peak = process("-c", READ, path)
        target = rows == 1_000_000
        show(f"{rows:,} transactions, with start-up", taken[rows], "s", 10 if target else None)
    show("1,000,000 transactions, peak memory", peak, "GB", 1)
    growth = np.log((taken[1_000_000] - taken[1_000]) / (taken[250_000] - taken[1_000])) / np.log(4)
    show("exponent of time in rows (1 is linear)", growth, "")

    with path.open("wb") as file:
        file.truncate(files.MAX_BYTES + 1)
    show("refusing a file past the limit on size", refusal(path), "s")
    path.write_text("fund,date,amount\n" + "A,2020-03-31,-1\n" * files.MAX_ROWS)
    show("refusing a file past the limit on rows", refusal(path), "s")
    with (
        zipfile.ZipFile(path := folder / "ledger.xlsx", "w", zipfile.ZIP_DEFLATED, True, 1) as book,
        book.open("xl/worksheets/sheet1.xml", "w") as sheet,
    ):
        for _ in range(files.MAX_UNPACKED_BYTES // 1_000_000 + 1):
            sheet.write(b" " * 1_000_000)
    show("refusing a workbook past the limit when unpacked", refusal(path), "s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
