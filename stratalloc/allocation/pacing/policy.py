"""A solved commitment plan: asked about any year's state, simulated, saved and loaded."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._checks import Array, array, construct, count, number
from stratalloc._errors import InputError
from stratalloc._storage import PathLike, entry
from stratalloc._table import frame_from_dict, frame_to_dict
from stratalloc._warnings import read_warnings, store_warnings
from stratalloc.allocation._archive import write_archive
from stratalloc.allocation.pacing.investor import PacingInvestor
from stratalloc.allocation.pacing.limits import by_strategy
from stratalloc.allocation.pacing.mandate import Mandate, mandate_of
from stratalloc.allocation.pacing.position import Position
from stratalloc.allocation.pacing.rule import Rule, State
from stratalloc.allocation.pacing.simulation import Economy, build_economy
from stratalloc.calibration._files import from_document
from stratalloc.calibration.pacing.parameters import PacingCalibration
from stratalloc.calibration.pacing.programme import Programme
from stratalloc.calibration.pacing.scenarios import NO_STRESS, Stress, Worlds, draw_scenarios, stack

METHOD = "gradient"
_RULE_ARRAYS = ("nav", "uncalled", "pace", "coefficients")


@dataclass(frozen=True, eq=False, repr=False)
class PacingPolicy:
    """A rule for each year's commitments by strategy.

    Attributes
    ----------
    calibration : the point estimate, with the investor's expected returns and new strategies.
    investor : whom it was solved for.
    warnings : sentences on what was assumed, and on a solve that did not converge.
    """

    calibration: PacingCalibration
    investor: PacingInvestor
    warnings: Sequence[str]
    _estimated: PacingCalibration  # the point estimate as it came
    _worlds: Worlds  # across which the rule is best
    _position: Position
    _rule: Rule
    _inverse_curvature: Array

    @property
    def solver(self) -> str:
        """The name of the method that found the policy."""
        return METHOD

    @functools.cached_property
    def _mandate(self) -> Mandate:
        return mandate_of(self.calibration, self.investor, self._position)

    def decide(
        self,
        year: int = 1,
        *,
        liquid_wealth: float | None = None,
        nav: float | Mapping[str, float] | None = None,
        uncalled: float | Mapping[str, float] | None = None,
        last_commitments: float | None = None,
        recession: bool | None = None,
    ) -> pd.Series:
        """What to commit to each strategy in a year, in money.

        Parameters
        ----------
        year : 1 is the year that starts today. The other arguments describe that year's start.
        liquid_wealth, nav, uncalled : balances in the ledger's money, by default today's. The last
            two are amounts by strategy, or totals that are split as today's are.
        last_commitments : the total of the year before. By default it is the recent pace in year
            1, and the plan's own first total in year 2.
        recession : whether the quarter just ended was in one. By default, as today.
        """
        import torch

        position, names = self._position, self.calibration.strategies
        year = int(
            number("year", count("year", year, at_least=1), at_most=self.investor.years_shown)
        )
        if last_commitments is None and year > 2:
            raise InputError(f"year {year} needs last_commitments, the total of year {year - 1}")
        if last_commitments is None:
            recent = self._mandate.recent_pace * position.wealth
            last_commitments = recent if year == 1 else self.decide().sum()
        liquid = position.liquid if liquid_wealth is None else liquid_wealth
        amounts = [
            number("liquid_wealth", liquid, at_least=0),
            self._balance("nav", nav),
            self._balance("uncalled", uncalled),
            number("last_commitments", last_commitments, at_least=0),
        ]
        chance = self.calibration.recession if recession is None else float(bool(recession))
        shares = [np.array([amount]) / position.wealth for amount in amounts]
        state = State(*map(torch.as_tensor, [*shares, np.array([chance])]))
        decided = self._rule(year - 1, state)[0].numpy() * position.wealth
        return pd.Series(decided, pd.Index(names, name="strategy"), name="commitments")

    def _balance(self, name: str, given: Any) -> Array:
        names = self.calibration.strategies
        today = self._position.programme.total(name, names)
        if given is None:
            return today
        if isinstance(given, Mapping | pd.Series):
            checked = {str(key): number(f"{name} of {key}", x) for key, x in given.items()}
            return by_strategy(checked, names, 0.0)
        parts = today / today.sum() if today.sum() > 0 else self._mandate.mix
        return number(name, given, at_least=0) * parts

    def _economy(
        self,
        years: int,
        paths: int,
        seed: Sequence[int],
        worlds: Worlds | None = None,
        stress: Stress = NO_STRESS,
    ) -> Economy:
        scenarios = draw_scenarios(worlds or self._worlds, 4 * years, paths, [*seed, 0], stress)
        return build_economy(scenarios, self.calibration, self._position, self._mandate, seed)

    def save(self, path: PathLike) -> None:
        """Write the policy to one file, which `allocation.load_policy` opens."""
        position = self._position
        header = {
            "model": self.calibration.model,
            "parameters": self.calibration.to_dict(),
            "estimated": self._estimated.to_dict(),
            "investor": dataclasses.asdict(self.investor),
            "liquid_wealth": position.liquid,
            "recession": position.recession,
            "programme": {name: frame_to_dict(x) for name, x in vars(position.programme).items()},
            **store_warnings(self.warnings),
        }
        arrays = {name: getattr(self._rule, name) for name in _RULE_ARRAYS}
        arrays |= {f"worlds.{name}": rows for name, rows in self._worlds.items()}
        write_archive(path, header, arrays | {"inverse_curvature": self._inverse_curvature})

    def __repr__(self) -> str:
        amounts = ", ".join(f"{name} {amount:,.4g}" for name, amount in self.decide().items())
        return f"<Pacing policy for a target of {self._mandate.target:.1%}; next year: {amounts}>"


def from_archive(header: Mapping[str, Any], arrays: Mapping[str, Array]) -> PacingPolicy:
    world = from_document(header)
    investor = construct(PacingInvestor, entry(header, "investor", dict))
    tables = entry(header, "programme", dict)
    frames = [frame_from_dict(entry(tables, f.name, dict)) for f in dataclasses.fields(Programme)]
    liquid = number("liquid_wealth", header.get("liquid_wealth"))
    position = Position(Programme(*frames), liquid, header.get("recession"))
    blank = Rule.first_guess(mandate_of(world, investor, position))

    def stored(name: str, shape: tuple[int, ...] | None = None) -> Array:
        if name not in arrays:
            raise InputError(f"the stored policy is damaged: it has no {name}")
        return array(name, arrays[name], shape).copy()

    fields: dict[str, Any] = {
        name: stored(name, getattr(blank, name).shape) for name in _RULE_ARRAYS
    }
    return PacingPolicy(
        world,
        investor,
        read_warnings(header),
        construct(PacingCalibration, entry(header, "estimated", dict)),
        {name: stored(f"worlds.{name}") for name in stack([world])},
        position,
        dataclasses.replace(blank, **fields),
        stored("inverse_curvature", blank.coefficients.shape * 2),
    )
