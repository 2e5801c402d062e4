"""One investor file serves every model."""

import json
from pathlib import Path

import pandas as pd
import pytest

from stratalloc import InputError, allocation

EXAMPLES = sorted((Path(__file__).parents[2] / "examples/investors").glob("*.toml"))


def written(folder, text):
    (folder / "investor.toml").write_text(text)
    return folder / "investor.toml"


@pytest.mark.parametrize("model", ["commitments", "qar", "var", "volatility"])
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_each_example_suits_each_model(example, model):
    assert allocation.load_investor(example, model).risk_aversion > 2


def test_a_table_overrides_the_top_and_other_models_fields_are_passed_over(tmp_path):
    file = written(tmp_path, "risk_aversion = 4\nhorizon = 8\neis = 0.5\n[var]\nrisk_aversion = 6")
    assert allocation.load_investor(file, "var") == allocation.EpsteinZin(6, eis=0.5)
    assert allocation.load_investor(file, "volatility") == allocation.EpsteinZin(4, eis=0.5)
    assert allocation.load_investor(file, "commitments") == allocation.LimitedPartner(4, horizon=8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("risk_aversoin = 4", "did you mean 'risk_aversion'"),
        ("horison = 4", "did you mean 'horizon'"),
        ("[comitments]\nhorizon = 4", "did you mean 'commitments'"),
        ("[commitments]\nhorison = 4", r"under \[commitments\].*did you mean 'horizon'"),
        ("var = 3", "'var' must be"),
    ],
)
def test_an_unknown_field_is_refused_with_the_nearest_name(text, message, tmp_path):
    with pytest.raises(InputError, match=f"investor.toml: .*{message}"):
        allocation.load_investor(written(tmp_path, text), "var")


def test_the_report_marks_what_the_user_did_not_state(cli, tmp_path):
    options = ["--investor", written(tmp_path, "eis = 1\nhorizon = 8"), "--set=weight_bounds=0,1"]
    assert cli("solve", "published:volatility", *options, "--out", tmp_path).status == 0
    sources = pd.read_csv(tmp_path / "investor.csv", index_col="field")["source"]
    assert list(sources.index[sources == "given"]) == ["eis", "weight_bounds"]
    defaults = json.loads((tmp_path / "result.json").read_text())["investor_defaults"]
    assert {"risk_aversion", "time_preference"} <= set(defaults)
