"""The series that a model takes in: the part that each plays, and whether it could be traded."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from stratalloc._checks import Array
from stratalloc._errors import InputError, unknown
from stratalloc._table import Table
from stratalloc._warnings import Caution, code_of, introduced
from stratalloc.data._audit import Audit
from stratalloc.data._market import kinds
from stratalloc.data._market.column import Column
from stratalloc.data._market.publishers import NAMES
from stratalloc.data._tables.table import listing
from stratalloc.estimation._smoothed import Reported, Unsmoothed

_CAUSES = {"averaged_prices": "averaged prices or yields", "smoothed_returns": "appraised values"}
_FROM_LEVELS = ("level", "worked out")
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
        self._as_reported: dict[str, tuple[str, Reported]] = {}
        self._cash_return: float | None = None
        # The reader's warning is about a file. Those of `untradable` are about the assets in use.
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
        included = bill if column.kind == kinds.TOTAL else 0 * bill
        reported = Reported(earned - included, included, column)
        if (true := self._take(asset, reported, str(earned.name), column.heading)) is not None:
            return true + bill
        return earned + (bill - included)

    def excess_return(self, asset: str, given: pd.Series, *aliases: str) -> pd.Series:
        """An excess return that a model takes as it is given, unless it is to be unsmoothed."""
        true = self._take(asset, Reported(given, 0 * given), *aliases)
        return given if true is None else true

    def _take(self, asset: str, reported: Reported, *aliases: str) -> pd.Series | None:
        """The true excess return if the user asked for it. Any other is kept to be examined."""
        own_heading = aliases and asset == "stock" and aliases[-1] not in (*NAMES, "return")
        label = aliases[-1] if own_heading else asset
        spellings = {name.casefold() for name in (asset, *aliases)}
        asked = [name for name in self._waiting if name.casefold() in spellings]
        if not asked:
            self._as_reported[asset] = label, reported
            return None
        self._waiting = [name for name in self._waiting if name not in asked]
        return reported.compounded(self._unsmooth(asset, reported.clearest().rename(label)))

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
        """Refuse a name to unsmooth that is no asset, and point out a file that went unused."""
        assets = [name for name, role in self.roles.items() if role["role"] == "asset"]
        for name in self._waiting:
            raise unknown("asset to unsmooth", name, assets)
        sources = " ".join(role["source"] for role in self.roles.values())
        if unused := [file for file in self.audit.hashes if file not in sources]:
            self.audit.warn("series_left_out", f"The model uses nothing from {listing(unused)}.")

    def untradable(self) -> list[str]:
        """The warnings about assets that were unsmoothed, or that seem to need it."""
        suspects: dict[str, dict[str, str]] = {code: {} for code in _CAUSES}
        for asset, (label, reported) in self._as_reported.items():
            role = self.roles[asset]
            if reported.column and reported.column.averaged:
                suspects["averaged_prices"][label] = role["source"]
            elif role["kind"] != kinds.LONG_SHORT and (found := reported.autocorrelation()):
                from_levels = found < 0.4 and any(word in role["unit"] for word in _FROM_LEVELS)
                code = "averaged_prices" if from_levels else "smoothed_returns"
                suspects[code][label] = f"autocorrelation {found:.2f}"
        return [w for w in self.audit.warnings if code_of(w) == "unsmoothed_returns"] + [
            Caution(
                code,
                f"The returns of {listing([f'{name} ({why})' for name, why in named.items()])} "
                f"seem to come from {_CAUSES[code]}. That understates their risk, and makes them "
                "look predictable in a way that nobody can trade. Use market prices at period "
                f'ends, or correct the risk with --unsmooth "{next(iter(named))}".',
            )
            for code, named in suspects.items()
            if named
        ]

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
