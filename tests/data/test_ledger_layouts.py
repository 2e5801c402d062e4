from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from stratalloc import data, estimation
from stratalloc.data._ledger import as_ledger, looks_like_ledger
from tests.data import ledger_layouts
from tests.data.ledger_layouts import LAYOUTS, history, save


def expected(funds):
    totals = ledger_layouts.portfolio(funds)["ledger"].set_index("date").to_period("Q")
    opening = totals[["nav", "uncalled"]].shift().add_prefix("opening_")
    return totals.join(opening).iloc[1:]


def calibration(ledger, market):
    model = estimation.CommitmentModel(ledger, market, rates="sample", minimum_funds=1)
    return np.hstack(list(vars(model.fit(draws=0).point).values()))


@pytest.fixture(scope="module")
def market():
    return data.synthetic_history()[1]


@pytest.fixture(scope="module")
def plain_calibration(market):
    return calibration(ledger_layouts.portfolio(history(0))["ledger"], market)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("layout", LAYOUTS)
def test_one_history_gives_one_ledger(layout, seed, tmp_path, market, plain_calibration):
    funds, rng = history(seed), np.random.default_rng([seed, LAYOUTS.index(layout)])
    paths = save(layout(funds), tmp_path, rng)
    ledger, truth = data.read_ledger(paths), expected(funds)

    found = ledger.quarters.iloc[1:][truth.columns]
    pd.testing.assert_frame_equal(found, truth, check_names=False, rtol=1e-9, atol=0.05)
    assert [ledger.nav, ledger.uncalled] == pytest.approx(truth[["nav", "uncalled"]].iloc[-1])
    assert ledger.audit.warnings == []
    assert all(map(looks_like_ledger, paths[:3]))
    if seed == 0:
        assert calibration(ledger, market) == pytest.approx(plain_calibration, abs=1e-5)


@pytest.mark.parametrize(
    "layout", [ledger_layouts.portfolio, ledger_layouts.cumulative_panel, ledger_layouts.itemised]
)
def test_a_dataframe_is_read_like_a_file(layout):
    funds = history(5)
    (table,) = layout(funds).values()
    truth = expected(funds)
    assert np.allclose(as_ledger(table).quarters.iloc[1:][truth.columns], truth)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("layout", LAYOUTS[2:])
def test_entries_exits_and_skipped_reports_create_no_false_return(layout, seed, tmp_path):
    """Every fund earns the same return, so any true pooled return must equal it."""
    rng, funds = np.random.default_rng(seed), history(seed, dispersion=0)
    opening = funds.groupby("fund")["nav"].shift()
    truth = (funds["gain"] / opening).groupby(funds["date"].dt.to_period("Q")).median()
    names, dates = funds["fund"].unique(), funds["date"].unique()
    late, early, skipping = names[1], names[2], names[3:6]

    def lost(table, date=None):
        fund = next((c for c in table if table[c].isin(names).any()), None)
        if date is None:
            dated = [column for column in table if table[column].dtype.kind == "M"]
            if not dated:
                return table
            date = table[dated[0]] + pd.offsets.QuarterEnd(0)
        name = table[fund].str.removesuffix(" 1")
        return table[
            ~((name == late) & (date < dates[9]))
            & ~((name == early) & (date > dates[14]))
            & ~(name.isin(skipping) & (date == dates[20]))
        ]

    if layout is ledger_layouts.capital_account:
        late, skipping = None, []  # a running sum cannot do without any of its rows
    tables = {
        name: lost(table, pd.Timestamp(name) if layout is ledger_layouts.snapshots else None)
        for name, table in layout(funds).items()
    }
    ledger = data.read_ledger(save(tables, tmp_path, rng))
    rows = ledger.quarters.iloc[1:]
    returns = (rows["nav"] + rows["distribution"] - rows["contribution"]) / rows["opening_nav"] - 1
    assert returns.to_numpy() == pytest.approx(truth.iloc[1:].to_numpy(), abs=1e-6)
    closing = funds[(funds["date"] == dates[-1]) & (funds["fund"] != early)]
    assert ledger.nav == pytest.approx(closing["nav"].sum())


def test_the_example_layouts_work(tmp_path):
    funds, examples = history(0), Path(__file__).resolve().parents[2] / "examples" / "layouts"
    truth = expected(funds)

    (items,) = ledger_layouts.itemised(funds).values()
    rate = np.where(items.index % 2, 1.25, 1)
    items = items.assign(amount=items["amount"] / rate, Currency=np.where(rate > 1, "EUR", "USD"))
    items = items.assign(**{"FX Rate": rate, "Status": "Final", "Due Date": items["date"]})
    items["type"] = items["type"].replace("Cost Basis Adjustment", "Memo")
    pd.concat([items, items.assign(Status="Draft")]).to_csv(tmp_path / "a.csv", index=False)

    (panel,) = ledger_layouts.cumulative_panel(funds).values()
    panel = panel.drop(columns="initial_investment_date").set_index(["report_date", "fund_name"])
    headings = ["Zusage", "Eingezahlt", "Offene Zusage", "Zeitwert", "Rückflüsse"]
    panel = (panel / 1000).set_axis(headings, axis=1).rename_axis(["Stichtag", "Fonds"])
    panel.to_excel(tmp_path / "b.xlsx", sheet_name="Bestand", merge_cells=False)

    for file, layout in (("a.csv", "itemised.toml"), ("b.xlsx", "statements.toml")):
        ledger = data.read_ledger(tmp_path / file, layout=examples / layout)
        assert np.allclose(ledger.quarters.iloc[1:][truth.columns], truth)
