import pandas as pd
import pytest

from stratalloc import InputError, allocation, calibration


@pytest.mark.parametrize(("model", "solver"), [("var", "loglinear"), ("qar", "ratio")])
def test_a_labelled_state_is_read_by_name_in_any_order(model, solver):
    rule = allocation.solve(calibration.published(model), allocation.EpsteinZin(5), solver)
    expected = rule.weights(rule.mean_state)
    backwards = pd.Series(rule.mean_state, rule.calibration.names)[::-1]
    assert rule.weights(backwards) == pytest.approx(expected)
    assert rule.weights(backwards.to_dict()) == pytest.approx(expected)
    assert rule.weights(pd.DataFrame([backwards] * 2))[1] == pytest.approx(expected)
    with pytest.raises(InputError, match=f"the state has no {backwards.index[0]}"):
        rule.weights(backwards[1:].to_dict())
