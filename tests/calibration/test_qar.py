import json
import pickle

import numpy as np
import pytest

from stratalloc import calibration
from stratalloc._errors import InputError

PAPER = calibration.published("qar")
LINEAR = PAPER.replace(quadratic=np.zeros((3, 3, 3)), volatility=np.zeros((3, 3, 3)))


def test_published_values_are_table_8(shared):
    tables = json.loads((shared / "papers" / "tables-wada.json").read_text())
    table, names = tables["table8_posterior_means"], ["vacancy", "riskfree", "excess_return"]
    printed = calibration.published("qar", "printed")

    def values(block, equation):
        return [cell["value"] for cell in table[block][f"next_{equation}"].values()]

    assert printed.intercept.tolist() == [c["value"] for c in table["intercept_theta10"].values()]
    assert printed.premium.tolist() == values("premium_theta21", "excess_return")
    for row, name in enumerate(names):
        products = (printed.quadratic[row] * (2 - np.eye(3)))[np.triu_indices(3)]
        assert products.tolist() == values("quadratic_theta23", name)
        assert printed.slope[row].tolist() == values("lag_theta11", name)
        assert printed.impact[row].tolist() == values("shock_loading_lambda10", name)
        assert printed.volatility[:, row].ravel().tolist() == values("volatility_lambda21", name)
    changed = {name: x for name, x in PAPER.flat().items() if x != printed.flat()[name]}
    assert changed == {"volatility[vacancy_rate, vacancy_rate, shock 1]": -0.0042}


@pytest.mark.parametrize(
    "world", [PAPER, LINEAR.replace(state="observed", centre=[3, 0.001, 0])], ids=lambda w: w.state
)
def test_simulated_states_have_the_stationary_moments(world):
    last = world.simulate(500, 2000, seed=1).states[-1]
    mean, covariance = world.state_moments()
    spread = np.sqrt(covariance.diagonal())
    assert np.abs((last.mean(axis=0) - mean) / spread).max() < 4 / np.sqrt(2000)
    assert last.std(axis=0) == pytest.approx(spread, rel=0.06)


def test_one_step_has_the_stated_conditional_moments():
    start = np.array([3.0, 0.001, -0.1])
    following = PAPER.simulate(1, 100_000, start=start).variables[1]
    assert PAPER.expected_return(start) == pytest.approx(0.007 - 0.0075 - 0.00158 - 0.00475)
    assert following[:, 2].mean() == pytest.approx(PAPER.expected_return(start), abs=1e-3)
    assert following[:, 2].std() == pytest.approx(PAPER.return_volatility(start), rel=0.01)
    linear = 0.02 + 0.995 * 3 + 8.58 * 0.001 - 0.0228
    curved = -0.0029 * 9 - 0.9679 * 0.003 - 0.0856 * 0.3 - 0.3629 * 0.01
    assert following[:, 0].mean() == pytest.approx(linear + curved, abs=2e-3)


def test_an_exploding_path_turns_blank_without_overflow():
    quadratic = np.zeros((3, 3, 3))
    quadratic[0, 0, 0] = 1
    path = LINEAR.replace(state="observed", quadratic=quadratic).simulate(50).variables
    assert np.isfinite(path[1]).all() and np.isnan(path[-1]).all()


def test_survives_its_own_fields_and_pickling():
    assert (
        calibration.QarCalibration(**PAPER.to_dict()) == PAPER == pickle.loads(pickle.dumps(PAPER))
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"slope": np.diag([1.01, 0.5, 0])}, "stable"),
        ({"slope": np.eye(3) / 2}, "last equation"),
        ({"quadratic": np.ones((3, 3, 3))}, "last equation"),
        ({"state": "observed", "premium": [0, 0, 1.2]}, "stable"),
        ({"impact": np.full((3, 3), 0.1)}, "triangular"),
        ({"impact": np.diag([0.1, 0.02, 4])}, "decimal"),
        ({"premium": [1, 2]}, "premium must have shape"),
        ({"names": "abc"}, "three different"),
        ({"state": "hidden"}, "unknown state"),
    ],
)
def test_refuses(change, words):
    with pytest.raises(InputError, match=words):
        PAPER.replace(**change)
