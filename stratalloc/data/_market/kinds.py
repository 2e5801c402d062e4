"""What kind of series a column holds, judged by its heading and by how its numbers move."""

import re
from collections.abc import Mapping

import pandas as pd

from stratalloc._text import simplify
from stratalloc.data._market import units

TOTAL, EXCESS, LONG_SHORT, LEVEL, PREDICTOR = "total", "excess", "long-short", "level", "predictor"
KINDS = {
    TOTAL: "total return",
    EXCESS: "return in excess of bills",
    LONG_SHORT: "long-short return",
    LEVEL: "level",
    PREDICTOR: "predictor",
}
RETURNS = (TOTAL, EXCESS, LONG_SHORT)
# The kind of each fixed name that is not a predictor.
FIXED = {
    **dict.fromkeys(("stock_return", "bond_return", "risk_free"), TOTAL),
    **dict.fromkeys(("cpi", "price", "dividend", "total_return_index"), LEVEL),
    **dict.fromkeys(("job_openings", "labor_force"), LEVEL),
    "excess_return": EXCESS,
}

_CASH = re.compile(
    r"((us|uk|usd|eur|gbp|\d+|\d+ ?(m|mo|month|d|day|w|week)|one|three|month) )*"
    r"(rf|rfree|risk ?free( rate)?|riskless|cash( equivalents)?|money market|bills"
    r"|(t|treasury) ?bills?)( (\d+ ?(m|mo|month|d|day)|total|tr|returns?|ret|pct|percent))*"
)
_FACTOR = re.compile(r"(smb|hml|rmw|cma|mom|umd|wml|bab|qmj|st ?rev|lt ?rev)( (factor|return))?")
_EXCESS = re.compile(r"\bexcess\b|. (rf|(less|minus|over) (cash|bills|t bills))$|^mktrf$")
_RETURN = re.compile(r"\b(returns?|ret|rets)\b")
_SYMBOL = re.compile(r"[a-z]\d*")
_FORECAST = re.compile(r"\b(expected|forecast|lag|lagged|past|trailing)\b")
_ASSET = re.compile(
    r"\b(equit(y|ies)|stocks?|shares|bonds?|gilts|treasuries|tips|fixed income|credit|loans|debt"
    r"|high yield|funds?|portfolio|(small|mid|large) caps?|emerging|msci|s p|sp500|ftse|russell"
    r"|real estate|property|reits?|infrastructure|timber|private|buyout|venture|gold"
    r"|commodit(y|ies))\b"
)
_SIGNAL = re.compile(
    r"\b(signal|predictor|state|spread|ratio|premium|(?<!high )yield|(?<!floating )rate|slope|gap"
    r"|inflation(?! (linked|protected))|(?<!low )(?<!min )vol(atility)?|variance|change|surprise"
    r"|sentiment|score|gdp|earnings|consumption|production|unemployment|pch|pc1|chg|[xz]\d*)\b"
)


def is_cash(heading: str) -> bool:
    return bool(_CASH.fullmatch(simplify(heading)))


def is_signal(heading: str) -> bool:
    """Whether a heading names something that is watched, and cannot be held."""
    words = simplify(heading)
    return bool(_FORECAST.search(words) or (_SIGNAL.search(words) and not _RETURN.search(words)))


def of_fixed(name: str) -> str:
    return FIXED.get(name, PREDICTOR)


def of_return(heading: str) -> str:
    """The kind of a column that is known to hold returns."""
    words = simplify(heading)
    if _EXCESS.search(simplify(str(heading).replace(" - ", " less "))):
        return EXCESS
    return LONG_SHORT if _FACTOR.fullmatch(words) or " minus " in words else TOTAL


def classify(columns: Mapping[str, pd.Series], known: Mapping[str, pd.Series]) -> dict[str, str]:
    """The kind of each of a file's `columns`, or "" where it may be an asset or a predictor.

    `known` holds the file's other columns by heading. Where these follow the package's own
    naming, an asset is expected to be named as one. Any other table that has a bill or an evident
    asset is a plain table of returns, in which whatever moves like a return is one.
    """
    moving = {
        heading: values
        for heading, values in {**known, **columns}.items()
        if units.swings(values) and not is_signal(heading)
    }
    evident = [
        values for heading, values in moving.items() if names_asset(heading) or _gains(values)
    ]
    scales = {units.evident_unit(values) for values in evident or moving.values()} - {None}
    own_naming = "stock_return" in known or "excess_return" in known
    plain = not own_naming and bool(evident or any(map(is_cash, known)))
    if own_naming:
        scales = {units.evident_unit(values) for values in known.values()} - {None}
    return {heading: _kind(heading, values, plain, scales) for heading, values in columns.items()}


def names_asset(heading: str) -> bool:
    words = simplify(heading)
    return bool(_RETURN.search(words) or _ASSET.search(words) or of_return(heading) != TOTAL)


def _gains(values: pd.Series) -> bool:
    """Whether the mean is clearly above zero, as an asset's is and a shock's is not."""
    return bool(values.mean() > 2 * values.sem())


def _kind(heading: str, values: pd.Series, plain: bool, scales: set[str | None]) -> str:
    level, swings = units.is_level(values), units.swings(values)
    if is_signal(heading):
        return "" if swings and _ASSET.search(simplify(heading)) and plain else PREDICTOR
    slow = units.persistence(values) > 0.9
    if names_asset(heading):
        stated = _RETURN.search(simplify(heading)) and not level
        return of_return(heading) if stated or not (level or slow) else ""
    if level:
        return LEVEL
    if slow or not values.min() < 0 < values.max():
        return PREDICTOR
    fits = any(units.could_be_returns(values, scale) for scale in scales or {"decimal", "percent"})
    if plain and fits:
        return TOTAL if swings else ""
    if _SYMBOL.fullmatch(heading):
        return PREDICTOR
    other_scale = units.could_be_returns(values, "percent") and _gains(values)
    return "" if swings and (fits or other_scale) else PREDICTOR
