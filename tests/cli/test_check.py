"""`stratalloc check` on each kind of file."""

from pathlib import Path

import pytest

ARIZONA = Path(__file__).parents[2] / "examples" / "layouts" / "arizona.toml"
LEDGER = """date,commitment,contribution,distribution,nav,uncalled
2020-03-31,10,5,1,100,50
2020-06-30,10,6,2,106,54
2020-09-30,10,7,3,113,57
"""
MARKET = "date,stock_return,risk_free\n2020Q1,-19.6,0.37\n2020Q2,20.5,0.02\n2020Q3,8.9,0.03\n"


def test_files_of_several_kinds_are_told_apart(cli, tmp_path):
    texts = {"a.csv": MARKET, "b.csv": "peak,trough\n2020-02,2020-04\n", "c.csv": LEDGER}
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    result = cli("check", *(tmp_path / name for name in texts))
    assert result.status == 0
    for words in ("Ledger: ", "Market data: quarterly, 2020Q1 to 2020Q3", "percent", "Regimes: "):
        assert words in result.out


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (MARKET.replace("20.5", "tbc"), [], "line 3, column 'stock_return': 'tbc'"),
        (LEDGER.replace("106", "tbc"), [], "line 3, column 'nav': 'tbc'"),
        (MARKET, ["--strategy", "buyout"], "no file is a ledger"),
        (MARKET, ["--layout", "absent.toml"], "absent.toml: cannot read"),
        ("", [], "empty"),
    ],
)
def test_a_refusal_is_one_line(cli, tmp_path, text, options, cause):
    (tmp_path / "a.csv").write_text(text)
    result = cli("check", tmp_path / "a.csv", *options)
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert cause in result.err


@pytest.mark.parametrize(
    ("name", "status", "words"),
    [
        ("edhec_hedge_fund_indices.csv", 0, "Return series: monthly, 1997-01 to 2018-11"),
        ("fred_usrec.csv", 0, "Regimes"),
        ("shiller_annual_chapt26.xlsx", 0, "Market data: annual"),
        ("pension_pe_commitments_snapshot.csv", 2, "snapshot"),
        ("wsib_pe_report_2019q4.xlsx", 2, "snapshot"),
    ],
)
def test_real_files(cli, shared, name, status, words):
    result = cli("check", shared / "data" / name)
    assert result.status == status
    assert words in result.out + result.err


def test_a_ledgers_layout_leaves_a_market_file_alone(cli, shared):
    files = [*sorted((shared / "data").glob("asrs_*")), shared / "data" / "french_factors_2022.csv"]
    result = cli("check", *files, "--layout", ARIZONA)
    assert result.status == 0
    assert "3,709,714,247" in result.out
    assert "Market data: monthly" in result.out


def test_the_columns_of_like_files_are_described_once(cli, tmp_path):
    paths = [tmp_path / f"{quarter}.csv" for quarter in ("2020Q1", "2020Q2")]
    for paid, path in enumerate(paths, 50):
        path.write_text(f"fund,commitment,cum paid in,distributed,nav\nA,100,{paid},0,60\n")
    text = cli("check", *paths).out
    assert text.count("is 'cum paid in'") == text.count("As in the file before.") == 1
