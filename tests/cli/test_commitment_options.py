import pytest

from stratalloc import data, estimation


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("history")
    ledger, market, regimes = data.synthetic_history(quarters=30)
    columns = ["commitment", "contribution", "distribution", "nav", "uncalled"]
    tables = {
        "ledger": ledger.quarters[columns],
        "stock": market.table[["stock_return"]],
        "bills": market.table[["risk_free"]],
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index_label="date")
    regimes.astype(int).to_frame("ours").assign(theirs=0).to_csv(
        folder / "two.csv", index_label="date"
    )
    (folder / "layout.toml").write_text('[regimes.columns]\nrecession = "ours"\n')
    return folder


def estimate(cli, folder, *options):
    markets = ["--market", folder / "stock.csv", "--market", folder / "bills.csv"]
    out = ["--out", folder / "fit.json"]
    return cli("estimate", "commitments", folder / "ledger.csv", *markets, *out, *options)


def test_options_reach_the_fit(cli, files):
    regimes = ["--regimes", files / "two.csv", "--layout", files / "layout.toml"]
    result = estimate(cli, files, *regimes, "--prior-strength", 2, "--returns", "independent")
    assert (result.status, result.err) == (0, "")
    fit = estimation.load(files / "fit.json")
    assert set(fit.provenance["inputs"]) >= {"ledger.csv", "stock.csv", "bills.csv", "two.csv"}
    assert fit.provenance["options"]["prior_strength"] == 2
    assert {world.persistence for world in fit.sample} == {0}


@pytest.mark.parametrize(
    ("options", "words"),
    [(["--prior", "none"], "recession has 2 quarters"), (["--prior", "own.json"], "own.json")],
)
def test_a_refusal_is_one_line(cli, files, options, words):
    result = estimate(cli, files, *options)
    assert result.status == 2
    assert words in result.err and result.err.count("\n") == 1
