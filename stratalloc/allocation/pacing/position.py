"""Where the investor stands today: the ledger's funds and the liquid wealth beside them."""

import dataclasses
from dataclasses import dataclass

from stratalloc._errors import InputError
from stratalloc.allocation.commitments.investor import Portfolio
from stratalloc.calibration.pacing.programme import Programme


@dataclass(frozen=True, eq=False)
class Position:
    programme: Programme
    liquid: float
    recession: bool | None = None

    @property
    def nav(self) -> float:
        return float(self.programme.holdings["nav"].sum())

    @property
    def wealth(self) -> float:
        return self.liquid + self.nav


def position_of(programme: Programme, start: Portfolio | None) -> Position:
    """A NAV or an uncalled balance in `start` rescales those of all the funds."""
    start = start or Portfolio()
    holdings = programme.holdings
    if start.expected_return is not None:
        raise InputError("a plan takes expected returns from the investor's expected_returns")
    if start.liquid_wealth is None and programme.quarter is not None:
        raise InputError(
            "a plan needs the investor's stocks and bonds, in the ledger's money: give "
            "--liquid-wealth, or start=Portfolio(liquid_wealth=...)"
        )
    for balance in ("nav", "uncalled"):
        if (given := getattr(start, balance)) is None:
            continue
        held = holdings[balance].sum()
        if given and held <= 0:
            raise InputError(f"{balance} is given, but there are no funds with any to scale to it")
        holdings = holdings.assign(**{balance: holdings[balance] * (given / held if given else 0)})
    liquid = 1.0 if start.liquid_wealth is None else start.liquid_wealth
    position = Position(dataclasses.replace(programme, holdings=holdings), liquid, start.recession)
    if position.wealth <= 0:
        raise InputError("total wealth, liquid plus NAV, must be positive")
    return position
