import pytest

from stratalloc import calibration, data, estimation
from stratalloc.reports._report import Report
from stratalloc.reports.commitments.estimation import sections

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def model():
    ledger, market, regimes = data.synthetic_history(quarters=150)
    return estimation.CommitmentModel(ledger, market, regimes=regimes)


def test_a_bare_calibration_has_no_sections():
    assert sections(estimation.Estimate(calibration.published("commitments"))) == []


def test_a_reloaded_fit_draws_its_own_figures(model, tmp_path):
    model.fit(draws=160).save(tmp_path / "fit.json")
    fit = estimation.load(tmp_path / "fit.json")
    charts = Report("", sections=sections(fit)).charts
    axes = {name: chart.figure().axes[0] for name, chart in charts.items()}
    assert {"prior_sensitivity", "predictive_call_rate", "predictive_stock_return"} < set(axes)
    shares = fit.tables["parameters"].frame["data_share"].iloc[:22]
    assert sorted(bar.get_width() for bar in axes["data_share"].patches) == sorted(shares)


def test_a_fit_with_no_prior_shows_no_prior(model):
    report = Report("", sections=sections(model.fit(prior="none", draws=0)))
    assert not report.charts
    assert "Published prior" in report.tables["sensitivity"].frame
