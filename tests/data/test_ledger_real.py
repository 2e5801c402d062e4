"""Real disclosures, against totals worked out with plain pandas or published beside them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from stratalloc import InputError, data
from stratalloc.data._ledger import as_ledger, looks_like_ledger

LAYOUTS = Path(__file__).resolve().parents[2] / "examples" / "layouts"


def test_washington_reconciles(real_files):
    path = real_files / "wsib_pe_quarterly_panel.csv"
    ledger, panel = data.read_ledger(path), pd.read_csv(path)
    last = panel[panel["report_date"] == "6/30/2021"].sum(numeric_only=True)
    assert ledger.nav == last["current_market_value"]
    assert ledger.uncalled == last["unfunded_commitment"]
    assert len(ledger.funds.index.unique("fund")) == 163
    totals = f"{last['contributions']:,.0f} paid in, {last['distributions']:,.0f} distributed"
    assert any(totals in sentence for *_, sentence in ledger.audit.entries)


def test_renamed_funds_are_followed_without_their_codes(real_files):
    panel = pd.read_csv(real_files / "wsib_pe_quarterly_panel.csv")
    panel = panel[~panel["fund_name"].str.startswith("Southern Cross")]  # two funds share this name
    by_code, by_name = as_ledger(panel), as_ledger(panel.drop(columns="assigned_unid"))
    pd.testing.assert_frame_equal(by_name.quarters, by_code.quarters)


def test_washingtons_buyout_funds_in_expansions(real_files):
    path = real_files / "wsib_pe_quarterly_panel.csv"
    rows = data.read_ledger(path, strategy="buyout").quarters
    rows = rows[rows["funds"].shift() >= 10]
    assert len(rows) == 39
    grown = rows["nav"] + rows["distribution"] - rows["contribution"]
    during, after = (
        ~rows.index.isin(pd.period_range(q, periods=2, freq="Q")) for q in ("2020Q1", "2020Q2")
    )
    scaled = rows[["commitment", "contribution"]].div(rows["opening_uncalled"], axis=0)[during]
    assert np.polyfit(*scaled.to_numpy().T, 1) == pytest.approx([0.062, 0.082], abs=5e-4)
    assert (rows["distribution"] / grown)[during].mean() == pytest.approx(0.038, abs=5e-4)
    returns = np.log(grown / rows["opening_nav"])[after]
    assert [returns.mean(), returns.std()] == pytest.approx([0.038, 0.0425], abs=5e-5)


def test_washingtons_workbooks_read_untouched(real_files):
    ledger = data.read_ledger(sorted((real_files / "wsib_reports").glob("*.xlsx")))
    assert len(ledger.quarters) == 36
    assert [ledger.nav, ledger.uncalled] == pytest.approx([40_836_623_543, 19_797_263_334], abs=0.5)
    assert ledger.audit.warnings == []


@pytest.mark.parametrize("pension", ["CalPERS", "CalSTRS", "NY Common", "Oregon", "WSIB"])
def test_each_pensions_statement_reconciles(real_files, pension):
    path = real_files / "pension_pe_commitments_snapshot.csv"
    layout = {"filter": {"pension_fund_name": pension}}
    ledger = data.read_ledger(
        path, layout=LAYOUTS / "one_pension.toml" if pension == "CalPERS" else layout
    )
    rows = pd.read_csv(path).query("pension_fund_name == @pension")
    latest = rows[rows["as_of_date"] == rows["as_of_date"].max()]
    assert ledger.nav == pytest.approx(1e6 * latest["remaining_value_mm"].sum())


def test_arizona_reconciles(real_files):
    files = sorted(real_files.glob("asrs_*"))
    ledger = data.read_ledger(files, layout=LAYOUTS / "arizona.toml")
    totals = "Before any netting: 3,709,714,247 paid in, 2,062,781,040 distributed."
    assert totals in [sentence for *_, sentence in ledger.audit.entries]
    assert ledger.nav == pytest.approx(2_914_670_344, abs=0.5)
    assert ledger.funds["uncalled"].min() == 0
    rows = ledger.quarters.loc["2009Q2":]
    gross = (rows["nav"] + rows["distribution"] - rows["contribution"]) / rows["opening_nav"]
    assert gross.between(0.97, 1.075).all()
    with pytest.raises(InputError, match="different units"):
        data.read_ledger(files)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("wsib_pe_report_2019q4.xlsx", "single snapshot"),
        ("pension_pe_commitments_snapshot.csv", "single snapshot"),
        ("hypothetical_polen_pe_ledger.csv", "only a closing NAV"),
        ("asrs_cash_flows.csv", "only a closing NAV"),
        ("asrs_nav_history.csv", "no contributions or distributions"),
        ("asrs_fund_info.csv", "table of funds"),
    ],
)
def test_a_file_without_dynamics_is_refused_with_the_reason(real_files, name, reason):
    assert looks_like_ledger(real_files / name)
    with pytest.raises(InputError, match=reason):
        data.read_ledger(real_files / name)


def test_market_files_do_not_look_like_ledgers(real_files):
    for pattern in ("french*2022*", "edhec*", "fred_gs5*", "nber*", "shiller_annual*", "barn*"):
        assert not looks_like_ledger(next(real_files.glob(pattern)))
