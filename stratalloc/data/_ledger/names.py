"""The names that administrators give to columns and to types of transaction."""

import re
from typing import NamedTuple

from stratalloc._text import simplify
from stratalloc.data._tables.dates import is_date


def plain(name: object) -> str:
    """Lower-case words, without punctuation: "Paid-In_Capital" and "PaidInCapital" agree."""
    return simplify(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", str(name)).replace("&", " and "))


def _list(names: str) -> list[str]:
    return [" ".join(name.split()) for name in names.split(",")]


# Where a file has several columns for one role, the earliest name here wins.
COLUMNS = {
    "date": _list(
        """date, transaction date, cash flow date, cashflow date, effective date, value date,
        report date, reporting date, as of date, as of, valuation date, nav date, statement date,
        quarter end, quarter end date, quarter ending, period end, period end date, period ending,
        end date, payment date, settlement date, trade date, due date, posting date, quarter,
        period, month, qtr"""
    ),
    "fund": _list(
        """fund id, assigned unid, investment id, fund code, fund key, fund, fund name, investment,
        investment name, partnership, partnership name, holding, holding name, short name, short,
        asset, asset name, vehicle, security, name, client grouping 1"""
    ),
    "type": _list(
        """subtype, sub type, transaction subtype, transaction sub type, detailed type, detail type,
        item, transaction type, cash flow type, cashflow type, flow type, entry type, activity type,
        txn type, type, transaction, activity, event, transaction category, category"""
    ),
    "amount": _list(
        """amount account currency, amount in account currency, account amount, base amount,
        amount base currency, reporting amount, transaction amount, amount, cash flow amount,
        cash flow amt, amt, cash flow, cashflow, net amount, net cash flow, net cashflow, net flow,
        flow, cf, value"""
    ),
    "commitment": _list(
        """commitment, commitments, new commitment, new commitments, commitment amount, committed,
        capital committed, committed capital, capital commitment, commit, original commitment"""
    ),
    "contribution": _list(
        """contribution, contributions, capital contributed, contributed capital, contributed,
        capital contributions, paid in, paid in capital, capital paid in, capital called,
        called capital, called, capital call, capital calls, call, calls, drawdown, drawdowns,
        drawn, takedowns, funded, cash in, con"""
    ),
    "distribution": _list(
        """distribution, distributions, distributed, capital distributed, distributed capital,
        capital distributions, paid out, cash out, proceeds, dist, dis"""
    ),
    "nav": _list(
        """nav, net asset value, ending nav, closing nav, end nav, market value,
        current market value, fair value, fair market value, remaining value, residual value,
        reported value, current value, valuation, unrealized value, unrealised value,
        capital account balance, ending balance, closing balance, ending value"""
    ),
    "uncalled": _list(
        """uncalled, unfunded, undrawn, uncalled commitment, uncalled commitments,
        unfunded commitment, unfunded commitments, undrawn commitment, undrawn commitments,
        uncalled capital, remaining commitment, outstanding commitment, unfunded balance,
        uncalled balance, dry powder"""
    ),
    "total_value": _list("total value, cash out and remaining value, cash out remaining value"),
    "recallable": _list(
        "recallable, recallable amount, recallable distribution, recallable distributions"
    ),
    "uncalled_change": _list(
        """unfunded change, change in unfunded, unfunded impact, impact on unfunded,
        effect on unfunded, unfunded effect, uncalled change, change in uncalled,
        change in unfunded commitment, unfunded commitment change, impact on unfunded commitment,
        commitment adjustment, unfunded adjustment"""
    ),
    "strategy": _list("strategy, fund strategy, sub strategy, fund type, asset class"),
    "inception": _list(
        """commitment date, date committed, initial investment date, inception date, inception,
        closing date, close date"""
    ),
    "vintage": _list("vintage, vintage year, vintage yr, fund vintage, vy"),
    "currency": _list("currency, ccy, transaction currency, fund currency, currency code"),
    "investor": _list("investor, investor name, limited partner, lp, pension fund name"),
    "exchange_rate": [],  # which way round a rate is quoted is for the layout to vouch for
}
REPORT_WORDS = {
    "committed",
    "commitment",
    "paid",
    "unfunded",
    "distributed",
    "distributions",
    "irr",
}
ACCOUNT_CURRENCY = _list("account currency, base currency, reporting currency")
CUMULATIVE = re.compile(r"\b(cumulative|cum|to date|since inception|itd|ltd)\b")
DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d{4}[- _]?Q[1-4]|Q[1-4][- _]?\d{4}"
    r"|(\d\d? )?[a-z]{3,9}\.? (\d\d?,? )?\d{4}|\d{8}|\d{4}-\d\d",
    re.IGNORECASE,
)
MONEY = ("amount", "nav", "total_value", "contribution", "distribution", "commitment", "uncalled")
DOLLARS = {"USD", "CAD", "AUD", "NZD", "HKD", "SGD", "TWD", "MXN"}
_CODES = "|".join(sorted(DOLLARS)) + (
    "|EUR|GBP|CHF|JPY|SEK|NOK|DKK|ISK|PLN|CZK|HUF|CNY|KRW|INR|BRL|CLP|ZAR|ILS|AED|SAR|MYR|THB|IDR"
)
_SIGNS = {
    r"\bUS ?\$|\bU\.?S\.? dollars?\b": "USD",
    r"\bCA?\$": "CAD",
    r"\bAU?\$": "AUD",
    r"\bNZ\$": "NZD",
    r"\bHK\$": "HKD",
    r"\bS\$": "SGD",
    r"\bR\$": "BRL",
    r"€|\beuros?\b": "EUR",
    r"£|\b(pounds )?sterling\b": "GBP",
    r"¥|\byen\b": "JPY",
    r"\bRMB\b": "CNY",
    "₹": "INR",
    "₩": "KRW",
    r"\$|\bdollars?\b": "$",
}
# A code may run into its unit, as in "EURm".
_CODE = re.compile(rf"(?<![a-z])({_CODES})(?=(k|m|mm|mn|bn)?(?![a-z]))", re.IGNORECASE)
_CURRENCY = re.compile(rf"(\bin )?({_CODE.pattern}|{'|'.join(_SIGNS)})", re.IGNORECASE)
WITHOUT_RECALLABLE = re.compile(r"\b((non|not|excl|excluding|ex|net of) ?recallable|permanent)\b")
WITH_RECALLABLE = re.compile(r"\b(incl|including|of which) recallable\b")
_ABOUT_RECALLABLE = re.compile(f"{WITHOUT_RECALLABLE.pattern}|{WITH_RECALLABLE.pattern}")
_DECORATION = re.compile(CUMULATIVE.pattern + r"|\b(total|quarterly)\b")
_RECALLABLE = re.compile(
    r"((is|of which|subject to|distributions?|dist|amount) )*re ?call(able)?"
    r"( (distributions?|dist|capital|amount|amt|flag|indicator|ind|status|y n|yes no|pct|portion"
    r"|return of capital|proceeds))*"
)
_FLAGS = {
    **dict.fromkeys(_list("yes, y, true, t, x, 1, -1, ✓, ✔, ja, j, wahr, oui, vrai, si, sí"), 1),
    **dict.fromkeys(_list("r, recall, recallable, subject to recall, temporary"), 1),
    **dict.fromkeys(_list("no, n, false, f, 0, ✗, nein, falsch, non, faux, n/a, na, -, none,"), 0),
    **dict.fromkeys(_list("nr, non recallable, nonrecallable, not recallable, permanent"), 0),
}
_UNITS = {
    r" (in )?(thousands|000s?|k)$": 1e3,
    r" (in )?(millions?|mm|mn|m|mio)$": 1e6,
    r" (in )?(billions?|bn)$": 1e9,
}
_ROLES = {
    name.replace(" ", ""): (role, rank)
    for role, names in COLUMNS.items()
    for rank, name in enumerate(names)
}


class Heading(NamedTuple):
    """What a column's name says: its role, its rank among the names for that role, its unit."""

    role: str | None
    rank: int
    unit: float
    dated: bool = False


def understand(heading: str) -> Heading:
    """Read a column's name, looking past words such as "total", "to date" and "USD"."""
    if (date := DATE.search(heading)) and is_date(date[0]):
        undated = understand(
            re.sub(r"(?i)\b(as )?(of|at|on)\W*$", "", heading[: date.start()])
            + heading[date.end() :]
        )
        # "Calls Q4 2024" are one quarter's, and would be taken for a total to date.
        if undated.role in ("nav", "total_value", "uncalled"):
            return undated._replace(rank=undated.rank + 200, dated=True)
    name, unit, qualified = plain(heading), 1.0, 0
    if name.replace(" ", "") not in _ROLES:
        name = plain(_CURRENCY.sub(" ", re.sub(r"(?<=[a-z])(?=[A-Z]{3})|_", " ", heading)))
        name, qualified = " ".join(_DECORATION.sub(" ", name).split()), 100
        for pattern, size in _UNITS.items():
            if re.search(pattern, name):
                name, unit = re.sub(pattern, "", name), size
        if _RECALLABLE.fullmatch(name):
            name = "recallable"
        elif aside := _ABOUT_RECALLABLE.search(name):
            name = (name[: aside.start()] or name[aside.end() :]).strip()
    last_resort = ("amount", 1000) if name.endswith((" amount", " amt")) else (None, 0)
    role, rank = _ROLES.get(name.replace(" ", ""), last_resort)
    return Heading(role, rank + qualified, unit)


def currency_in(text: str) -> str:
    """The code of the currency that a heading or a cell names, "$" for any dollar, or ""."""
    if code := _CODE.search(re.sub(r"(?<=[a-z])(?=[A-Z]{3})", " ", text)):
        return code[1].upper()
    return next((code for sign, code in _SIGNS.items() if re.search(sign, text, re.IGNORECASE)), "")


def currency_of_title(title: str) -> str:
    """The currency in words such as "in EUR thousands"; not that in a name such as "Euro Fund"."""
    lead = r"(\bin|\bcurrency:?|\bthousands of|\bmillions of) +"
    stated = re.search(rf"{lead}(?P<currency>{_CURRENCY.pattern})", title, re.IGNORECASE)
    return currency_in(stated["currency"]) if stated else ""


def flag(cell: str) -> int | None:
    """1 or 0 for a way of saying whether a distribution is recallable; None for anything else."""
    words = re.sub(r"(?<=[a-z])[-_](?=[a-z])", " ", cell.casefold())
    return _FLAGS.get(re.sub(r"[.,]0+$", "", words))


PAID_IN = ("call", "fee", "outside_fee")
PAID_OUT = ("distribution", "recallable", "income")
NOT_CASH = ("gain", "commitment", "uncalled_change", "nav", "opening_nav", "uncalled", "ignore")
KINDS = ("flow", *PAID_IN, *PAID_OUT, *NOT_CASH)

# Each pattern must match a whole name, so that "call option" or "fee rebate" is not guessed at.
_FEE = (
    r"((management|mgmt|other|placement|partnership|fund|organi[sz]ation(al)?) )?"
    r"(fees?|expenses?|costs?)( and expenses)?"
)
_INCOME = (
    r"(net )?((investment|dividend|interest|other|operating) )?income|dividends?|interest"
    r"|interest received|(net )?((reali[sz]ed|capital) )+(gains?|loss(es)?)( (or |and )?loss)?"
    r"|gains?|carry|carried interest|withholding( tax(es)?)?|tax withheld"
)
_PAYOUT = (
    rf"((capital|cash|stock) )?distributions?|dist|return of capital|(sale )?proceeds|{_INCOME}"
)
_TYPES = {
    "flow": r"c|cf|(net )?(cash ?)?flows?|cash",
    "call": (
        r"(capital )?(calls?|contributions?|draw ?downs?)( (for )?investments?)?|investments?"
        r"|paid in( capital)?|takedown|(capital )?called|cash contribution"
        r"|deemed( gp)? contribution"
    ),
    "fee": rf"{_FEE}( (inside|within)( the)?( commitment)?)?",
    "outside_fee": (
        rf"{_FEE} outside( of)?( the)?( commitment)?|interest paid"
        r"|(late|subsequent|late or subsequent) clos(e|ing) interest|equali[sz]ation interest"
    ),
    "income": rf"({_INCOME})( cash| stock)?",
    "distribution": (
        rf"({_PAYOUT})( cash| stock| in kind| non ?recallable| permanent)?|paid out"
        rf"|non ?recallable ({_PAYOUT})"
    ),
    "recallable": (
        rf"recallable( amount| capital)?|recallable ({_PAYOUT})( cash| stock)?"
        rf"|({_PAYOUT})( cash| stock)? (recallable|temporary|subject to recall)"
        r"|temporary (return of capital|distribution)|return of excess capital( called)?"
    ),
    "gain": (
        r"(net )?(change in )?unreali[sz]ed( (gains?|loss(es)?|appreciation))?( (or |and )?loss)?"
        r"|revaluation|accrued (carry|carried interest)|(carry|carried interest) accrual"
        r"|carried interest accrued"
    ),
    "commitment": r"((new|initial|capital) )?commitments?( amount| increase)?|commit|committed",
    "uncalled_change": r"(unfunded|uncalled)( commitment)? adjustment",
    "nav": (
        r"v|ev|nav|value|valuation|net asset value|(ending|closing|end) (nav|value|balance)"
        r"|(market|fair|fair market|residual|remaining|reported) value|capital account balance"
    ),
    "opening_nav": r"bv|(opening|beginning) (nav|value|balance)",
    "uncalled": r"(unfunded|uncalled|undrawn)( commitments?| balance| capital)?",
    "ignore": r"cost basis adjustment",
}
_UNDOING = re.compile(
    r"^(reversal|cancell?ation)( of)? | (reversal|reversed|cancell?ation)$"
    r"|(?<=commitment) (reduction|decrease)$"
)
_CATEGORY = r"(capital call|call|contribution|drawdown|distribution) "


def undoes(name: str) -> bool:
    """Whether a type says that it takes back another, as "Capital call reversal" does."""
    return _UNDOING.search(plain(name)) is not None


def kind_of(name: str) -> str | None:
    """What a type of transaction means, or None if it is not a usual name."""
    words = plain(name).replace("re callable", "recallable")
    for kind, pattern in _TYPES.items():
        if re.fullmatch(pattern, words):
            return kind
    if undoes(name):
        undone = kind_of(_UNDOING.sub("", words))
        return undone if undone in (*PAID_IN, *PAID_OUT, "commitment") else None
    # "Call: management fee" is a fee, but "Call: interest" is no income.
    if category := re.match(_CATEGORY, words):
        kind = kind_of(words[category.end() :]) or ""
        return kind if kind in (PAID_OUT if category[1] == "distribution" else PAID_IN) else None
    return None
