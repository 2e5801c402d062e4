"""The files of publishers, and the usual headings of everyone else's.

- French: all factors become decimals, and the annual block is dropped.
- Goyal and Welch: stocks are `CRSP_SPvw` or `ret`, and the bond is `ltr` and `lty`. Quarterly and
  annual data come from the workbook's own sheets.
- Shiller, monthly: `1871.1` is October. Averaged prices understate volatility, so results warn.
- Shiller, annual: January's levels close the year before. `R` is its own year's `risk_free` and the
  previous year's `bill_yield`. It includes July's rate, so as a yield it looks six months ahead.
- FRED: a series whose code is not known keeps that code as its name.
- FRED-MD: values are raw, without the transformation codes. Vacancies are `HWI / CLF16OV`.
- Barnichon: `1951.08` is February, and `V/LF` is `vacancy_rate`.
"""

import dataclasses
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from stratalloc.data._market import kinds
from stratalloc.data._regimes import read_flags
from stratalloc.data._tables import RawTable

Bond = tuple[str, float | None]
Headings = Mapping[str, tuple[str, str | None]]


@dataclass(frozen=True)
class Profile:
    """What is known of a file before its numbers are looked at.

    Attributes
    ----------
    columns : the heading and the unit, or None to work it out, of each column with a fixed name.
    kinds, other_kind : the kind of other columns, and of any still left; "" to work it out.
    over_time : how other columns span a longer period, if not by their last value.
    averaged_prices, averaged_yields : whether stock prices, or the bond's yields, are averages.
    rank : a compendium ranks after a file that was given for the one series it holds.
    january : whether a year's row holds its opening levels, which are the closing ones of the last.
    """

    title: str
    table: RawTable
    columns: Headings
    kinds: Mapping[str, str] = field(default_factory=dict)
    other_kind: str = ""
    over_time: Mapping[str, str] = field(default_factory=dict)
    rank: int = 0
    bond: Bond | None = None
    averaged_prices: bool = False
    averaged_yields: bool = False
    january: bool = False


_HEADINGS = {
    "stock_return": "stock returns, stock, stocks, equity return, equity, equities, market return, "
    "market, mkt, total return, return, returns, ret, vwretd",
    "excess_return": "mkt-rf, excess returns, stock excess return, excess stock return, "
    "market excess return",
    "risk_free": "rf, rfree, risk free rate, risk free return, cash, cash return, bill return, "
    "t-bill return",
    "bond_return": "bond returns",
    "inflation": "infl, inflation rate, cpi inflation, us inflation",
    "bill_yield": "t-bill yield, t-bill rate, bill rate",
    "bond_yield": "long yield",
    "cpi": "consumer price index",
    "total_return_index": "adj close, adjusted close, tr index",
    "price": "close, stock price, prices, price index",
    "dividend": "dividends",
    "dividend_price": "dividend yield, dividend price ratio",
    "vacancy_rate": "vacancy rates, v/lf",
    "recession": "recessions",
}
NAMES = (*_HEADINGS, "job_openings", "labor_force")

_RETURNS = {"stock_return", "excess_return", "risk_free"}

_MATURITIES = (5, 10, 7, 3, 2, 20, 30, 1)  # in order of preference
_FRED = {
    "cpi": ("CPIAUCSL CPIAUCNS PCEPI CPILFESL", "level"),
    "bill_yield": ("TB3MS DTB3 GS3M DGS3MO TB4WK DTB4WK GS1M DGS1MO", "percent"),
    "bond_yield": (" ".join(f"GS{years} DGS{years}" for years in _MATURITIES), "percent"),
    "recession": ("USREC USRECQ USRECD USRECM USRECQM USRECP USRECQP", "level"),
    "vacancy_rate": ("JTSJOR", "percent"),
    "job_openings": ("JTSJOL HWI", "level"),
    "labor_force": ("CLF16OV", "level"),
}


def _present(
    table: RawTable, **wanted: tuple[str, str | None]
) -> dict[str, tuple[str, str | None]]:
    found = {name: (table.find(*words.split(", ")), unit) for name, (words, unit) in wanted.items()}
    return {name: (heading, unit) for name, (heading, unit) in found.items() if heading}


def _plain(table: RawTable) -> Profile:
    usual = _present(table, **{n: (f"{n}, {words}", None) for n, words in _HEADINGS.items()})
    coded = {
        name: (heading, unit)
        for name, (codes, unit) in _FRED.items()
        if name not in usual and (heading := table.find(*codes.split()))
    }
    if flag := usual.get("recession"):
        digits = read_flags(table, flag[0]).astype(object)
        cells = table.cells.assign(**{flag[0]: digits.where(digits.notna(), table.cells[flag[0]])})
        table = dataclasses.replace(table, cells=cells)
    bond = None
    if "bond_yield" in coded:
        years = int(re.sub(r"\D", "", coded["bond_yield"][0]))
        bond = (f"the {years}-year constant-maturity Treasury ({coded['bond_yield'][0]})", years)
    title = "FRED series" if coded or table.columns[0] == "observation_date" else "A dated table"
    if table.find("V_hwi"):
        title = "Barnichon's composite help-wanted index"
    elif table.find("Private Nonfarm Unemployment Rates"):
        title = "Petrosky-Nadeau and Zhang's historical series"
    return Profile(
        title,
        table,
        usual | coded,
        other_kind="" if title == "A dated table" or usual.keys() & _RETURNS else kinds.PREDICTOR,
        bond=bond,
        # FRED's GS series are monthly means of its daily DGS ones.
        averaged_yields=bond is not None and coded["bond_yield"][0].upper().startswith("GS"),
    )


def _french(table: RawTable) -> Profile | None:
    preamble = " ".join(cell for row in table.above for cell in row).lower()
    if not (table.find("Mkt-RF") or re.search("file was created.*(crsp|bloomberg)", preamble)):
        return None
    key = table.columns[0]
    digits = table.text(key).str.len().to_numpy()
    headers = [line for line, kind in table.aside.index if kind == "header"]
    later = np.zeros(len(table), dtype=bool)
    if table.text(key).str.isdigit().all():
        later = (digits == 4) & (digits[0] > 4)
        repeats = table.text(key).duplicated().to_numpy()
        if headers and (later | repeats).any():
            later |= table.cells.index > headers[0]
    table = table.drop(later, "Annual figures and other blocks below the first")
    cells = table.cells.mask(table.cells.isin(["-99.99", "-999", -99.99, -999.0]), "")
    profile = _plain(dataclasses.replace(table, cells=cells))
    columns, published = dict(profile.columns), "file was created" in preamble
    if published:
        columns = {name: (heading, "percent") for name, (heading, _) in columns.items()}
    returns = {heading: kinds.of_return(heading) for heading in table.columns} if published else {}
    return Profile("Kenneth French's returns", profile.table, columns, returns)


def _goyal_welch(table: RawTable) -> Profile | None:
    if not all(table.find(heading) for heading in ("d12", "tbl", "lty", "rfree")):
        return None
    columns = _present(
        table,
        stock_return=("CRSP_SPvw, ret", "decimal"),
        risk_free=("Rfree", "decimal"),
        bond_return=("ltr", "decimal"),
        inflation=("infl", "decimal"),
        bill_yield=("tbl", "decimal"),
        bond_yield=("lty", "decimal"),
        price=("Index, price", "level"),
        dividend=("D12", "level"),
    )
    returns = dict.fromkeys(("corpr", "CRSP_SPvwx", "retx", "dfr", "wtexas"), "compound")
    bond = ("Goyal and Welch's long-term government bond, of about 20 years", 20)
    return Profile(
        "Goyal and Welch's predictors",
        table,
        columns,
        {"dfr": kinds.LONG_SHORT},
        kinds.PREDICTOR,
        returns | {"svar": "sum"},
        rank=1,
        bond=bond,
    )


def _shiller(table: RawTable) -> Profile | None:
    long = table.find("RLONG", "Rate GS10")
    if not long or not all(table.find(heading) for heading in ("P", "D", "CPI")):
        return None
    columns = _present(
        table,
        price=("P", "level"),
        dividend=("D", "level"),
        cpi=("CPI", "level"),
        bond_yield=(long, "percent"),
    )
    annual = table.find("RLONG") is not None
    if annual:
        columns |= _present(table, risk_free=("R", "percent"), bill_yield=("R", "percent"))
    key = table.columns[0]
    dated = table.text(key) != ""
    table = table.drop(~dated.cummax(), "The rest of the header")
    # The remaining columns are derived, and several of them look into the future.
    kept = {key, "E", "CAPE", *(heading for heading, _ in columns.values())}
    table = dataclasses.replace(table, cells=table.cells[[c for c in table.columns if c in kept]])
    table.note("dropped", "Shiller's derived columns, such as real prices and later returns.")
    return Profile(
        f"Shiller's {'annual' if annual else 'monthly'} series",
        table,
        columns,
        other_kind=kinds.PREDICTOR,
        rank=2,
        bond=("Shiller's long government bond, the ten-year Treasury since 1953", 10),
        averaged_prices=not annual,
        averaged_yields=not annual,
        january=annual,
    )


def _fred_md(table: RawTable) -> Profile | None:
    if not (key := table.find("sasdate")):
        return None
    codes = table.text(key).str.match("transform|factors", case=False)
    profile = _plain(table.drop(codes, "Transformation codes"))
    stocks = _present(
        table, price=("S&P 500", "level"), dividend_price=("S&P div yield", "percent")
    )
    return dataclasses.replace(
        profile,
        title="McCracken and Ng's FRED-MD",
        columns={**profile.columns, **stocks},
        other_kind=kinds.PREDICTOR,
        rank=3,
        averaged_prices=True,
    )


_PUBLISHERS: list[Callable[[RawTable], Profile | None]] = [
    _french,
    _goyal_welch,
    _shiller,
    _fred_md,
]


def recognise(table: RawTable) -> Profile:
    return next(filter(None, (publisher(table) for publisher in _PUBLISHERS)), None) or _plain(
        table
    )
