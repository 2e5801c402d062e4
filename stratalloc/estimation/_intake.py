"""The series that a model takes in: the part that each plays, and whether it could be traded."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from stratalloc._checks import Array
from stratalloc._errors import InputError, unknown
from stratalloc._table import Table
from stratalloc._warnings import Caution, code_of, introduced
from stratalloc.data._audit import Audit
from stratalloc.data._market import Market, kinds
from stratalloc.data._market.column import Column
from stratalloc.data._market.publishers import NAMES
from stratalloc.data._tables import simplify
from stratalloc.data._tables.table import listing
from stratalloc.estimation._smoothed import Unsmoothed, evidence, excess_autocorrelation

_UNTRADABLE = ("averaged_prices", "smoothed_returns", "unsmoothed_returns")
_CAUSES = {"averaged_prices": "averaged prices or yields", "smoothed_returns": "appraised values"}
_FROM_LEVELS = ("level", "worked out")
_STOCK = ("stock_return", "excess_return")
_SMOOTHING_DOUBTS = ("autocorrelation_remains", "no_smoothing", "on_a_bound", "short_sample")


def names_of(option: str, given: Any) -> tuple[str, ...]:
    """An option that takes one column's name or several."""
    names = () if given is None else [given] if isinstance(given, str) else given
    if not isinstance(names, Iterable):
        raise InputError(f"{option} must be a column's name or a list of them, not {given!r}")
    return tuple(dict.fromkeys(map(str, names)))


class Intake:
    """Records each series as a model takes it, and unsmooths the assets that a user names.

    Attributes
    ----------
    roles : for each series its role, kind, unit and source.
    audit : the data's own, with what is found here added.
    """

    def __init__(self, audit: Audit, unsmooth: Iterable[str]) -> None:
        self.audit = audit + Audit()
        self.roles: dict[str, dict[str, str]] = {}
        self._waiting = list(unsmooth)
        self._unsmoothed: dict[str, Unsmoothed] = {}
        self._suspects: dict[str, dict[str, str]] = {code: {} for code in _CAUSES}
        self._cash_return: float | None = None
        # The reader's warning is about a file. Those of `finish` are about the assets in use.
        self.audit.warnings = [w for w in audit.warnings if code_of(w) != "averaged_prices"]

    def record(self, name: str, role: str, *columns: Column) -> None:
        """A series that is made from these columns of a market."""
        places = []
        for file in dict.fromkeys(column.file for column in columns):
            own = [c.heading for c in columns if c.file == file and c.heading not in (name, *NAMES)]
            places.append(f"{file}: {', '.join(own)}" if own else file)
        first = columns[0]
        kind = kinds.PREDICTOR if role == "predictor" and first.kind == kinds.LEVEL else first.kind
        self.describe(name, role, kind, first.unit, "; ".join(places))

    def record_bill(self, column: Column, earned: pd.Series, periods_per_year: float) -> None:
        """The nominal bill, and what it earned over the sample's last year."""
        self.record("risk_free", "bill", column)
        self._cash_return = float((1 + earned.iloc[-round(periods_per_year) :]).prod() - 1)

    def describe(self, name: str, role: str, kind: str, unit: str, source: str) -> None:
        self.roles[name] = {"role": role, "kind": kind, "unit": unit, "source": source}

    def total_return(
        self, asset: str, column: Column, earned: pd.Series, bill: pd.Series
    ) -> pd.Series:
        """An asset's simple total return, from its column's values over the sample."""
        self.record(asset, "asset", column)
        over = bill if column.kind == kinds.TOTAL else 0 * bill
        total = earned + (bill - over)
        aliases = (asset, str(earned.name), column.heading)
        excess = earned - over
        # Smoothing is best seen, and undone, at the frequency at which the series was reported.
        if column.frequency not in ("D", earned.index.freqstr[0]):
            periods = column.values.index.asfreq(earned.index.freq)
            inside = periods.isin(earned.index)
            parts, periods = column.values[inside], periods[inside]
            shares = ((1 + over) ** (len(earned) / max(len(parts), 1)) - 1).reindex(periods)
            finer = parts - shares.to_numpy()
            whole = periods.nunique() == len(earned) and finer.notna().all()
            if whole and evidence(finer) >= evidence(excess):
                true = self.excess_return(asset, finer, *aliases, averaged=column.averaged)
                compounded = (1 + true + shares.to_numpy()).groupby(periods).prod() - 1
                return total if true is finer else compounded + (bill - over)
        true = self.excess_return(asset, excess, *aliases, averaged=column.averaged)
        return total if true is excess else true + bill

    def excess_return(
        self, asset: str, reported: pd.Series, *aliases: str, averaged: bool = False
    ) -> pd.Series:
        """`reported` itself, noted if it cannot have been traded at, or else unsmoothed."""
        label = aliases[-1] if aliases and asset == "stock" else asset
        label = asset if label in (*NAMES, "return") else label
        if self._asked(asset, *aliases):
            return self._unsmooth(asset, reported.rename(label))
        role = self.roles[asset]
        if averaged:
            self._suspects["averaged_prices"][label] = role["source"]
        elif role["kind"] != kinds.LONG_SHORT and (found := excess_autocorrelation(reported)):
            from_levels = found < 0.4 and any(word in role["unit"] for word in _FROM_LEVELS)
            code = "averaged_prices" if from_levels else "smoothed_returns"
            self._suspects[code][label] = f"autocorrelation {found:.2f}"
        return reported

    def _asked(self, *aliases: str) -> bool:
        """Whether the user named this asset for unsmoothing, which then need not be found."""
        spellings = set(map(simplify, aliases))
        exact = [name for name in self._waiting if name in aliases]
        named = exact or [name for name in self._waiting if simplify(name) in spellings]
        self._waiting = [name for name in self._waiting if name not in named]
        return bool(named)

    def _unsmooth(self, asset: str, reported: pd.Series) -> pd.Series:
        found = self._unsmoothed[asset] = Unsmoothed.of(reported)
        true, label = found.fit.unsmoothed, str(reported.name)
        if true.min() <= -1:
            raise InputError(
                f"unsmoothed, {label} would lose 100% or more at {true.idxmin()}; check that it "
                "holds returns, or choose the weights with the unsmooth command"
            )
        self.roles[asset]["unit"] += ", unsmoothed"
        self.audit.warn(
            "unsmoothed_returns",
            f"{label} is unsmoothed: {found.fit.weights[0]:.0%} of a true return is reported at "
            f"once, and true volatility is {true.std() / reported.std():.2f} times the reported. "
            "The intervals allow for the uncertainty in that. The model still assumes that the "
            "asset can be traded freely at its true value.",
        )
        self.audit.warnings += [
            introduced(f"In unsmoothing {label}", warning)
            for warning in found.fit.warnings
            if code_of(warning) in _SMOOTHING_DOUBTS
        ]
        return true

    def finish(self) -> None:
        """Refuse a name to unsmooth that is no asset, and warn of what has been found."""
        assets = [name for name, role in self.roles.items() if role["role"] == "asset"]
        for name in self._waiting:
            raise unknown("asset to unsmooth", name, assets)
        for code, found in self._suspects.items():
            if found:
                self.audit.warn(
                    code,
                    f"The returns of {listing([f'{name} ({why})' for name, why in found.items()])} "
                    f"seem to come from {_CAUSES[code]}. That understates their risk, and makes "
                    "them look predictable in a way that nobody can trade. Use market prices at "
                    f'period ends, or correct the risk with --unsmooth "{next(iter(found))}".',
                )
        sources = " ".join(role["source"] for role in self.roles.values())
        if unused := [file for file in self.audit.hashes if file not in sources]:
            self.audit.warn("series_left_out", f"The model uses nothing from {listing(unused)}.")

    def untradable(self) -> list[str]:
        return [warning for warning in self.audit.warnings if code_of(warning) in _UNTRADABLE]

    def scales(self, draws: int, seed: int) -> dict[str, Array]:
        """By unsmoothed asset, how many times as volatile it is under each draw of its weights."""
        return {
            asset: found.scales(draws, seed + position)
            for position, (asset, found) in enumerate(self._unsmoothed.items())
            if draws
        }

    def diagnostics(self) -> dict[str, Any]:
        unsmoothed = {asset: found.summary() for asset, found in self._unsmoothed.items()}
        return {"roles": self.roles, "cash_return": self._cash_return, "unsmoothed": unsmoothed}

    def table(self) -> Table:
        frame = pd.DataFrame.from_dict(self.roles, orient="index").rename_axis("series")
        frame["kind"] = frame["kind"].map(kinds.KINDS)
        return Table("roles", "How each series is used", frame)


def own_columns(market: Market) -> dict[str, Column]:
    """The columns that a user brought under their own headings, and that play no other part."""
    columns = market._columns
    compendia = {column.file for column in columns.values() if column.from_compendium}
    guessed = {column.heading for column in columns.values() if column.guessed}
    return {
        name: column
        for name, column in columns.items()
        if name not in NAMES and name not in guessed and column.file not in compendia
    }


def find_column(market: Market, name: str) -> str:
    """The column that a user means: by its name or its heading, with or without `_return`."""
    known = [*market._names, *market._headings]
    for spelling in (name, f"{name}_return"):
        if spelling in market._names:
            return spelling
    headed = [n for n, column in market._columns.items() if column.heading == name]
    alike = [n for n in known if simplify(n) in (simplify(name), simplify(f"{name} return"))]
    return next(iter(headed + alike), name)


def single_asset(
    market: Market, asset: str | None, besides: str = ""
) -> tuple[str, Caution | None]:
    """The column for a model of one risky asset, and a warning if it passes over others."""
    stock = next((name for name in _STOCK if name in market._columns), _STOCK[0])
    if asset is not None:
        return stock if asset == "stock" else find_column(market, asset), None
    own = {
        name: column
        for name, column in own_columns(market).items()
        if (column.kind in (kinds.TOTAL, kinds.EXCESS) or column.doubt) and name != besides
    }
    if stock in market._columns:
        file = market._columns[stock].file
        choices = ["stock", *(name for name in own if own[name].file not in file)]
    else:
        choices = [stock] if market._has(stock) or not own else list(own)
    if len(choices) > 1:
        raise InputError(
            f"{market._source}: this model holds one risky asset, and the data have several; "
            f"choose with --asset among {listing(list(map(repr, choices)), 15)}"
        )
    chosen = stock if choices == ["stock"] else choices[0]
    others = [name for name, column in own.items() if name != chosen and not column.doubt]
    sentence = f"This model holds stocks alone, and not {listing(others)}; --asset chooses another."
    return chosen, Caution("series_left_out", sentence) if others else None
