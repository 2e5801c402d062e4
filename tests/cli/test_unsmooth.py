import numpy as np
import pandas as pd
import pytest

from stratalloc import InputError, calibration, estimation, reports
from stratalloc.calibration import SmoothingCalibration

MONTHS = pd.date_range("2000-01-31", periods=200, freq="ME", name="date")
MARKET = pd.Series(np.random.default_rng(9).normal(0.006, 0.045, 200), MONTHS)
LATE = SmoothingCalibration([0.3, 0.7], 0.002, 0.01, ("market",), (0.8,)).simulate(
    200, factors=MARKET
)
EARLY = SmoothingCalibration([0.6, 0.4], 0.005, 0.03).simulate(200, seed=1).set_axis(MONTHS)


@pytest.fixture
def file(tmp_path):
    table = {"<script>": LATE["reported"], "=SUM(A1)": EARLY["reported"][20:], "index": MARKET}
    pd.DataFrame(table).to_csv(tmp_path / "returns.csv")
    return tmp_path / "returns.csv"


def read(path):
    return pd.read_csv(path, index_col="date", parse_dates=True)


def test_every_column_is_unsmoothed_over_its_own_span(cli, file, tmp_path):
    out, folder = tmp_path / "true.csv", tmp_path / "report"
    run = cli("unsmooth", file, "--lags", 1, "--draws", 50, "--out", out, "--report", folder)
    assert run.status == 0, run.err
    true = read(out)
    assert true.count().to_dict() == {"<script>": 200, "'=SUM(A1)": 180, "index": 200}
    assert true["'=SUM(A1)"].corr(EARLY["true"]) > 0.98
    assert "2 of 3 series" in run.out
    assert "<script>" not in (folder / "report.html").read_text()
    correlations = pd.read_csv(folder / "unsmoothed_correlations.csv", index_col=0)
    assert correlations.to_numpy() == pytest.approx(true.corr().to_numpy())


@pytest.mark.parametrize("own", [True, False])
def test_factors_come_from_the_file_or_from_a_market_file(cli, file, tmp_path, own):
    pd.DataFrame({"stock_return": MARKET, "risk_free": 0.001}).to_csv(tmp_path / "market.csv")
    factors = ["--factor", "index"] if own else ["--factors", tmp_path / "market.csv"]
    outputs = ["--out", tmp_path / "true.csv", "--report", tmp_path]
    run = cli("unsmooth", file, "--column", "<script>", "--lags", "bic", *factors, *outputs)
    assert run.status == 0, run.err
    assert read(tmp_path / "true.csv").squeeze().corr(LATE["true"]) > 0.99
    fit = estimation.load(tmp_path / "fit.json")
    assert fit.weights == pytest.approx([0.3, 0.7], abs=0.04)
    assert reports.build(fit).html() == (tmp_path / "report.html").read_text()


def test_smoothing_is_offered_too(cli, file, tmp_path):
    out = tmp_path / "smooth.csv"
    assert (
        cli("unsmooth", file, "--column", "index", "--smooth", "0.5,0.5", "--out", out).status == 0
    )
    assert read(out)["index"].to_numpy()[1:] == pytest.approx(MARKET.rolling(2).mean()[1:])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--column", "indx"], "index"),
        (["--lags", "two"], "lags"),
        (["--factor", "gold"], "gold"),
        (["--smooth", "0.5,0.9"], "sum to 1.4"),
        (["--start", "2016-03"], "too few"),
    ],
)
def test_bad_input_gives_one_line_and_no_file(cli, file, tmp_path, options, message):
    run = cli("unsmooth", file, *options, "--out", tmp_path / "true.csv")
    assert (run.status, run.err.count("\n")) == (2, 1)
    assert message in run.err
    assert not (tmp_path / "true.csv").exists()


def test_the_input_is_never_overwritten(cli, file):
    assert "overwrite" in cli("unsmooth", file, "--out", file).err


def test_other_estimates_have_no_report_of_their_own():
    with pytest.raises(InputError, match="propagate"):
        reports.build(estimation.Estimate(calibration.published("commitments")))
