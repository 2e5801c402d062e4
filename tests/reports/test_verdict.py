import numpy as np
import pandas as pd
import pytest

from stratalloc.reports._verdict import Verdict, decimals_of, judge, overall, unrounded


@pytest.mark.parametrize(
    ("printed", "computed", "reached", "verdict"),
    [
        (200.0, 201.9, 201.9, Verdict.MATCHES),
        (0.1, 0.14, 0.14, Verdict.MATCHES),
        (0.1, 0.3, 0.3, Verdict.DIFFERS),
        (200.0, 233.0, 190.0, Verdict.ROUNDING),
        (200.0, 233.0, 210.0, Verdict.DIFFERS),
        (200.0, np.nan, np.nan, Verdict.DIFFERS),
    ],
)
def test_a_table_takes_the_verdict_of_its_worst_figure(printed, computed, reached, verdict):
    trials = pd.DataFrame({0: [1, reached]})
    assert (
        overall(judge(pd.Series([1, printed]), 0.1, pd.Series([1, computed]), trials))[0] is verdict
    )


def test_unrounded_inputs_round_back_to_the_printed_ones():
    printed = [0.995, 8.58, -1.11e-5]
    assert decimals_of(printed).tolist() == [3, 2, 7]
    drawn = unrounded([printed] * 200, [3, 2, 7], np.random.default_rng(0))
    for column, value, decimals in zip(drawn.T, printed, [3, 2, 7], strict=True):
        assert column.round(decimals) == pytest.approx(value, rel=1e-9)
        assert np.ptp(column) > 0.9 * 10.0**-decimals
