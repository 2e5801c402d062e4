import numpy as np
import pandas as pd
import pytest

from stratalloc import InputError, calibration, data
from stratalloc.estimation import VarModel

NAMES = list(calibration.published("var").names)


@pytest.fixture
def market():
    """A synthetic quarterly table in the plain layout."""
    noise = np.random.default_rng(0).standard_normal((7, 80))
    columns = {
        "stock_return": 0.02 + 0.08 * noise[0],
        "risk_free": 0.01 + 0.002 * noise[1],
        "inflation": 0.005 + 0.003 * noise[2],
        "bill_yield": 0.04 + 0.005 * noise[3],
        "bond_yield": 0.05 + 0.003 * noise[4],
        "dividend_price": 0.03 + 0.003 * noise[5],
    }
    return pd.DataFrame(columns, pd.period_range("1990Q1", periods=80, freq="Q", name="date"))


@pytest.fixture
def variables():
    states = calibration.published("var", "annual").simulate(59)[:, 0]
    index = pd.period_range("1950", periods=60, freq="Y", name="date")
    return pd.DataFrame(states, index, ["rtb", "xr", "xb", "y", "dp", "spr"])


@pytest.fixture(scope="module")
def goyal_welch(shared):
    return data.read_market(shared / "data/goyal_welch_2024.xlsx")


def test_the_workbook_gives_table_1(goyal_welch):
    """The paper used CRSP's own files, so the figures are near and not equal."""
    model = VarModel(goyal_welch, start="1952-04", end="1999-12")
    table = model.variables
    assert (list(table), len(table), str(table.index[0])) == (NAMES, 191, "1952Q2")
    assert 400 * (table.stock.mean() + table.stock.var() / 2) == pytest.approx(7.719, abs=0.5)
    assert 400 * table.real_bill.mean() == pytest.approx(1.528, abs=0.15)
    assert 400 * table.nominal_yield.mean() == pytest.approx(5.501, abs=0.35)
    assert table.log_dividend_price.mean() == pytest.approx(-3.42, abs=0.05)
    assert "long-term government bond" in model.fit(draws=0).summary()


@pytest.mark.parametrize(("frequency", "rows", "per_year"), [("M", 600, 12), ("annual", 50, 1)])
def test_other_frequencies_come_on_request(goyal_welch, frequency, rows, per_year):
    model = VarModel(goyal_welch, frequency=frequency, start="1960", end="2009")
    assert (len(model.variables), model.fit(draws=0).point.periods_per_year) == (rows, per_year)


def test_yields_approximate_the_workbooks_own_bond_return(goyal_welch):
    actual, approximate = (
        VarModel(goyal_welch, start="1952", bond_maturity=years).variables.bond
        for years in (None, 20)
    )
    assert actual.corr(approximate) > 0.95
    assert approximate.std() == pytest.approx(actual.std(), rel=0.1)


def test_shillers_annual_file_gives_the_long_sample(shared):
    market = data.read_market(shared / "data/shiller_annual_chapt26.xlsx")
    fit = VarModel(market, start=1890, end=1998).fit(draws=0)
    assert (list(fit.states), len(fit.states), fit.point.periods_per_year) == (NAMES, 109, 1)
    assert 100 * fit.states.stock.std() == pytest.approx(18.192, abs=1)  # Table 1
    assert "approximated from yields" in fit.diagnostics["bond"]


def test_the_bond_return_is_that_of_a_repriced_par_bond(market):
    model = VarModel(market, bond_maturity=5)
    rates = (1 + market.bond_yield.to_numpy()) ** 0.25 - 1
    coupon, discount = rates[:-1], (1 + rates[1:]) ** -np.arange(20)[:, None]
    exact = coupon * discount.sum(axis=0) + discount[-1] - 1
    np.testing.assert_allclose(model.returns().bond, exact, atol=0.003)
    assert len(VarModel(market, start="1995").variables) == 60  # 1994's yield is at hand
    assert any("10 years is assumed" in w for w in VarModel(market).fit(draws=0).warnings)


def test_a_users_own_assets_and_predictors(market):
    noise = np.random.default_rng(1).standard_normal((2, 80))
    table = market.iloc[:, :2].assign(gold_return=8 * noise[0], signal=1e4 * noise[1])
    model = VarModel(table)
    fit = model.fit(draws=0)
    assert fit.point.names == ("real_bill", "stock", "gold", "signal")
    assert list(model.returns()) == ["risk_free", "stock", "gold"]
    np.testing.assert_allclose(model.returns(), table.iloc[:, [1, 0, 2]] / [1, 1, 100])
    assert "predictors from signal" in " ".join(fit.warnings)
    assert "nominal bill return" in " ".join(fit.warnings)
    chosen = VarModel(table, assets=["gold"], predictors=[])
    assert list(chosen.variables) == ["real_bill", "gold"]


def test_ready_made_variables_are_used_as_written(variables, tmp_path):
    variables.to_csv(tmp_path / "own.csv")
    undated = variables.reset_index(drop=True)
    for source in (variables, data.read_market(tmp_path / "own.csv"), undated):
        fit = VarModel(source, frequency="Y").fit(draws=0)
        np.testing.assert_allclose(fit.states, variables)
        assert fit.point.assets == ("xr", "xb")
    assert "consecutive quarters" in VarModel(undated).fit(draws=0).warnings[0]
    named = VarModel(variables, assets=["xb"], predictors=["spr", "y"])
    assert list(named.variables) == ["rtb", "xb", "spr", "y"]


def test_a_models_own_variables_fit_again(market):
    model = VarModel(market)
    assert VarModel(model.variables).fit(draws=0).point == model.fit(draws=0).point


def test_newest_first_rows_give_the_same_answer(market, variables):
    for table in (market, variables):
        assert VarModel(table[::-1]).fit(draws=3).sample == VarModel(table).fit(draws=3).sample


def test_what_is_known_at_a_date_ignores_later_data(market):
    changed = market.copy()
    changed.iloc[60:] *= 1.1
    first, second = (VarModel(t).known_at("2004Q4", {"inflation": 1}) for t in (market, changed))
    point = first.fit(draws=0).point
    assert point == second.fit(draws=0).point
    real = np.log((1 + market.risk_free["2004Q4"]) / (1 + market.inflation["2004Q3"]))
    assert first.state(point)[0] == pytest.approx(real)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.drop(t.index[10]), "gap.*(1992Q3|1960)"),
        (
            lambda t: t.assign(own=np.where(np.arange(len(t)) == 10, np.nan, t.iloc[:, 1] ** 2)),
            "'own' is blank at (1992Q3|1960)",
        ),
        (lambda t: t.assign(own=3.0), "'own' is constant"),
        (lambda t: t.assign(own=t.iloc[:, 5]), "'own' duplicates '(dividend_price|spr)'"),
        (
            lambda t: t.assign(a=t.iloc[:, 0] ** 2, b=t.iloc[:, 1] ** 2).eval("c = a - b"),
            "'a' and 'b' and 'c' cannot be told apart",
        ),
        (lambda t: t.assign(own=np.arange(len(t)) / 7), "predict 'own' exactly"),
        (lambda t: t[:15], "too few rows: 15 .* at least 22"),
    ],
)
def test_a_table_that_cannot_be_fitted_is_named(market, variables, spoil, message):
    for table in (market, variables):
        with pytest.raises(InputError, match=message):
            VarModel(spoil(table))


def test_missing_and_mistaken_columns_are_named(market, variables):
    undated = variables.reset_index(drop=True)
    for table, options, message in [
        (market[["stock_return", "dividend_price"]], {}, "no column 'risk_free'"),
        (market, {"predictors": ["cay"]}, "no column 'cay'"),
        (market, {"frequency": "M"}, "cannot be made monthly"),
        (market, {"assets": []}, "no risky asset"),
        (variables, {"assets": ["xrr"]}, "did you mean 'xr'"),
        (variables, {"assets": ["xr"], "predictors": ["xr"]}, "'xr' appears twice"),
        (variables * 100, {}, "'rtb' moves by"),
        (undated.mask(undated == undated.loc[7, "dp"]), {}, "'dp' is blank or infinite at 7"),
    ]:
        with pytest.raises(InputError, match=message):
            VarModel(table, **options)
