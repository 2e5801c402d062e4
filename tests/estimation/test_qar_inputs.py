import numpy as np
import pandas as pd
import pytest

from stratalloc import data
from stratalloc._errors import InputError
from stratalloc.estimation import QarModel
from stratalloc.estimation.qar import prior


def synthetic(months=400):
    rng = np.random.default_rng(0)

    def wander(level, size):
        return level + pd.Series(rng.normal(0, size, months)).ewm(alpha=0.05, adjust=False).mean()

    bills = wander(0.05, 0.02)
    frame = pd.DataFrame(
        {
            "stock_return": rng.normal(0.01, 0.04, months),
            "risk_free": bills.shift().bfill() / 12,
            "bill_yield": bills,
            "cpi": 100 * np.exp(wander(0.003, 0.003).cumsum()),
            "vacancy_rate": wander(3, 1),
            "spread": wander(1, 1),
        }
    )
    return frame.set_axis(pd.period_range("1970-01", periods=months, freq="M"))


MARKET = synthetic()
OWN = QarModel(MARKET)._data.sample


def test_the_real_rate_is_a_projection():
    built = QarModel(MARKET)._data
    rate = pd.concat([built.presample, built.sample.iloc[1:]])["real_rate"]
    prices, nominal = np.log(MARKET["cpi"]), np.log1p(MARKET["bill_yield"]) / 12
    surprise = (nominal - (prices.shift(-3) - prices) / 3 - rate).dropna()
    for regressor in (1, nominal, prices.diff(12)):
        assert (surprise * regressor).mean() == pytest.approx(0, abs=1e-12)
    excess = (MARKET["stock_return"] - MARKET["risk_free"])[OWN.index]
    assert OWN["excess_return"].tolist() == pytest.approx(excess.tolist())


def test_the_presample_precedes_the_sample():
    dated = QarModel(MARKET, start="1990-01", end="1999-12")._data
    assert [str(p) for p in dated.presample.index[[1, -1]]] == ["1977-01", "1989-12"]
    assert [str(p) for p in dated.sample.index[[1, -1]]] == ["1990-01", "1999-12"]
    held_out = QarModel(MARKET, presample=50)._data
    assert (
        len(held_out.presample) == 51 and held_out.sample.index[0] == held_out.presample.index[-1]
    )


def test_the_future_changes_nothing_known():
    changed = MARKET.copy()
    changed.loc["1990-01":] *= 1.1
    first, second, third = (
        QarModel(frame).known_at("1989-12", {"cpi": 1}).fit(draws=0).point
        for frame in (MARKET, changed, MARKET.loc[:"1995-06"])
    )
    assert first == second == third


def test_a_late_predictor_is_used_late():
    model = QarModel(MARKET, predictor="spread").known_at("1989-12", {"spread": 2})
    point = model.fit(draws=0).point
    assert point.names[0] == "spread"
    assert model.state(point)[0] == MARKET.loc["1989-10", "spread"]


def test_returns_are_nominal_and_total():
    returns = QarModel(MARKET, start="1990-01").returns()
    assert list(returns) == ["risk_free", "stock"]
    assert returns["stock"].tolist() == pytest.approx(
        MARKET.loc["1990-01":, "stock_return"].tolist()
    )


@pytest.mark.parametrize(
    "table",
    [
        OWN,
        OWN.reset_index(drop=True),
        OWN.reset_index(),
        OWN.iloc[:, ::-1],
        pd.DataFrame(OWN.to_numpy()),
    ],
)
def test_a_table_of_the_variables_is_taken_as_it_is(table):
    assert QarModel(table)._data.sample.to_numpy()[-50:] == pytest.approx(OWN.to_numpy()[-50:])


def test_a_file_of_the_variables_is_taken_as_it_is(tmp_path):
    OWN.to_csv(tmp_path / "own.csv")
    built = QarModel(data.read_market(tmp_path / "own.csv"))._data
    assert built.sample.to_numpy()[-50:] == pytest.approx(OWN.to_numpy()[-50:])


def test_the_presample_gives_the_papers_table_1(shared):
    names = [
        "petrosky_nadeau_zhang_historical",
        "french_factors_2022",
        "fred_cpiaucsl",
        "fred_tb3ms",
    ]
    market = data.read_market([shared / "data" / f"{name}.csv" for name in names])
    presample = QarModel(market, start="1972-01", end="2014-12")._data.presample
    ours = prior.regress(presample.to_numpy(), np.zeros(3))
    # Ours are other sources for the same years, so each slope should be within a standard error.
    errors = np.sqrt(np.diag(np.linalg.inv(ours.precision)))
    assert (np.abs(ours.vector[:12] - prior.published().mean[:12]) < errors).all()
    assert ours.covariance[0, 0] == pytest.approx(0.0089, rel=0.05)


UNDATED = OWN.reset_index(drop=True)


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (MARKET.drop(columns="vacancy_rate"), {}, "choose another predictor"),
        (MARKET.drop(columns="cpi"), {}, "no column 'cpi'"),
        (MARKET.drop(index=MARKET.index[200]), {}, "1986-09"),
        (MARKET.iloc[:70], {}, "needs 73 periods"),
        (MARKET.iloc[:8], {}, "needs 73 periods"),
        (MARKET.assign(spread=1.0), {"predictor": "spread"}, "never changes"),
        (MARKET, {"periods_per_year": 4}, "the dates give 12"),
        (UNDATED * [1, 100, 100], {}, "in percent"),
        (UNDATED * [1, 100, 1], {}, "decimal per period"),
        (UNDATED.assign(vacancy_rate=UNDATED["real_rate"]), {}, "follows exactly"),
        (UNDATED.mask(UNDATED.iloc[9, 0] == UNDATED), {}, "blank in row 9"),
        (UNDATED, {"start": "1990"}, "need data with dates"),
    ],
)
def test_refuses(table, options, words):
    with pytest.raises(InputError, match=words):
        QarModel(table, **options)
