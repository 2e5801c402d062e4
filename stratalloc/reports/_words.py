"""The words that the rules' reports use for assets, mixes, roles and the keys of results."""

from collections.abc import Mapping, Sequence
from typing import Any

from stratalloc._table import Table
from stratalloc.calibration._estimate import Estimate

_PLURALS = {"stock": "stocks", "bond": "bonds"}
_KEYS = {
    "point": "estimate",
    "p05": "5th percentile",
    "p50": "median",
    "p95": "95th percentile",
    "long run": "at the mean state",
    "long run, myopic part": "at the mean state, myopic part",
    "long run, hedging part": "at the mean state, hedging part",
    "perturbation, long run": "perturbation, mean state",
    "ratio, long run": "ratio, mean state",
    "mean_value": "mean value",
    "mean_log_value": "mean log value",
    "relative_value": "relative value",
    "real_bill": "real bill return",
    "real_consol": "real consol",
    "nominal_yield": "bill yield",
    "log_dividend_price": "log dividend yield",
    "yield_spread": "yield spread",
}
# The name and format of each measure that backtests and simulated outcomes share.
MEASURES = {
    "annual_return": ("annual return", ".1%"),
    "volatility": ("volatility", ".1%"),
    "drawdown": ("worst drawdown", ".0%"),
    "turnover": ("turnover", ".0%"),
}
_KINDS = {"total": "total returns", "excess": "excess returns", "long-short": "long-short returns"}


class WordedTable(Table):
    """Shows words in place of keys. Its frame and its CSV file keep the keys, for scripts."""

    def _cells(self) -> tuple[list[str], list[list[str]]]:
        header, rows = super()._cells()
        header, *rows = ([_KEYS.get(cell, cell) for cell in row] for row in (header, *rows))
        return header, rows


def plural(asset: str) -> str:
    return _PLURALS.get(asset, asset)


def capitalised(asset: str) -> str:
    """The package's own names get a capital; a user's stay as written."""
    return plural(asset).capitalize() if asset in (*_PLURALS, "cash") else asset


def own_names(estimate: Estimate[Any], by_asset: Mapping[str, Any]) -> dict[str, Any]:
    """Where the user chose the one asset that results call `stock`, it goes by the user's name."""
    chosen = estimate.provenance.get("options", {}).get("asset") or "stock"
    return {chosen if name == "stock" else name: value for name, value in by_asset.items()}


def listed(phrases: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(phrases[:-1]), phrases[-1]]))


def mix_in_words(weights: Mapping[str, float]) -> str:
    """Such as "60% in stocks and 40% in cash". From a long list, what is not held is left out."""
    held = [
        f"{weight:z.0%} in {plural(asset)}"
        for asset, weight in weights.items()
        if len(weights) <= 2 or abs(weight) >= 0.005
    ]
    return listed([*held, f"{1 - sum(weights.values()):z.0%} in cash"])


def roles_in_words(estimate: Estimate[Any]) -> str:
    """What each series was taken to be, or nothing for a fit that does not say."""
    groups: dict[str, list[str]] = {}
    for name, series in estimate.diagnostics.get("roles", {}).items():
        role, kind = series["role"], series["kind"]
        words = f"Assets, from {_KINDS.get(kind, f'{kind}s')}" if role == "asset" else role
        groups.setdefault(words[0].upper() + words[1:], []).append(name)
    return " ".join(f"{role}: {', '.join(names)}." for role, names in groups.items())
