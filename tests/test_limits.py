"""Every count has a limit, which the manual states."""

import re
from pathlib import Path

import pytest

from stratalloc import InputError, _limits
from stratalloc._checks import count

MANUAL = Path(__file__).resolve().parents[1] / "docs" / "uncertainty.md"


def test_each_limit_is_the_one_that_the_manual_states():
    rows = re.findall(r"^\| (`.*`) \| ([\d,]+) \|$", MANUAL.read_text("utf-8"), re.MULTILINE)
    stated = {
        name: int(most.replace(",", ""))
        for names, most in rows
        for name in re.findall(r"`(\w+)`", names)
    }
    assert stated.keys() >= _limits._LIMITS.keys() - {"seed"}
    for name, most in stated.items():
        assert count(name, most) == most
        with pytest.raises(InputError, match=f"{name} must be at most {most:,}"):
            count(name, most + 1)


@pytest.mark.parametrize("value", [10**400, 1e300, float("inf"), float("nan")])
def test_a_count_beyond_any_machine_is_refused(value):
    with pytest.raises(InputError, match="anything must be"):
        count("anything", value)


@pytest.mark.parametrize(
    "arguments",
    [
        "run var --draws 1000000000",
        "estimate volatility --draws 1000000000",
        "solve published:var --workers 1000000000",
        "solve published:commitments --set horizon=1000000000",
    ],
)
def test_a_command_refuses_a_huge_count_in_one_line(arguments, cli, tmp_path):
    result = cli(*arguments.split(), "--out", tmp_path / "out")
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert "1000000000" in result.err
    assert list(tmp_path.iterdir()) == []
