import numpy as np
import pandas as pd
import pytest

from stratalloc import InputError
from stratalloc.estimation import QarModel, SmoothingModel, VarModel, VolatilityModel

SHOCKS = np.random.default_rng(0).normal(size=(200, 3))
TABLES = {
    VarModel: pd.DataFrame([0.002, 0.01, 0] + SHOCKS * [0.003, 0.08, 1]),
    QarModel: pd.DataFrame([3, 0.001, 0.005] + SHOCKS * [0.1, 0.0005, 0.04]),
    VolatilityModel: pd.Series(0.005 + 0.04 * SHOCKS[:, 0]),
}
every_model = pytest.mark.parametrize("model", TABLES)


def undated_warnings(fit):
    return [warning for warning in fit.warnings if "no dates" in warning]


@every_model
def test_arrays_and_rows_left_after_a_burn_in_fit_as_the_table_does(model):
    table = TABLES[model]
    plain = model(table).fit(draws=0)
    assert len(undated_warnings(plain)) == 1
    for same in (table.to_numpy(), table.set_axis(list(range(5000, 5200)))):
        assert model(same).fit(draws=0).point.flat() == pytest.approx(plain.point.flat())


@every_model
def test_periods_per_year_is_used_and_lifts_the_warning(model):
    fit = model(TABLES[model], periods_per_year=1).fit(draws=0)
    assert not undated_warnings(fit)
    assert (getattr(fit.point, "periods_per_year", 0) or fit.diagnostics["periods_per_year"]) == 1


@every_model
def test_rows_are_never_lagged_across_a_gap_or_backwards(model):
    with pytest.raises(InputError, match="row 71 follows row 69"):
        model(TABLES[model].drop(70))
    with pytest.raises(InputError, match="row 198 follows row 199"):
        model(TABLES[model][::-1])


def test_nor_is_a_series_unsmoothed_across_a_gap():
    with pytest.raises(InputError, match="row 71 follows row 69"):
        SmoothingModel(TABLES[VolatilityModel].drop(70))


def test_what_cannot_be_meant_is_refused():
    with pytest.raises(InputError, match="frequency gives 4"):
        VarModel(TABLES[VarModel], frequency="quarterly", periods_per_year=12)
    with pytest.raises(InputError, match="not 52"):
        VarModel(TABLES[VarModel], periods_per_year=52)
    with pytest.raises(InputError, match="the VAR has 1 periods"):
        VarModel(TABLES[VarModel].set_axis(range(1800, 2000)), periods_per_year=4)
    with pytest.raises(InputError, match="rows of equal length"):
        VarModel([[1, 2], [3]])
    with pytest.raises(InputError, match="'stock_return' is blank or not a number at row 1"):
        VolatilityModel(pd.DataFrame({"stock_return": [0.01, "n/a"], "risk_free": 0.0}))
    with pytest.raises(InputError, match="three columns"):
        QarModel(TABLES[QarModel][[0, 2]])
