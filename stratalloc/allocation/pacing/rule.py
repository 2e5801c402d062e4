"""The commitment rule: a total that is linear in the state, and its split among strategies.

It is written in torch, so that the plan can be optimised by gradient through the simulation.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stratalloc._checks import Array
from stratalloc.allocation.pacing.limits import UNLIMITED, Limits
from stratalloc.allocation.pacing.mandate import USUAL_BAND, Mandate

Tensor = Any
TINY = 1e-9
RESPONSES = (
    "private share",
    "uncalled capital",
    "last year's commitments",
    "recession",
    "far above target",
    "far below target",
)
_FIRST_RESPONSES = (-0.5, -0.3, 0.5, 0.0, 0.0, 0.0)
# Commitments matter ever less as the solved years run out. The responses may change with that, by
# terms that fade at these rates, so that the years which count are not bent to suit the last ones.
_FADING = np.array([1.0, 0.6, 0.25])
_FIRST_STEERING = (1.0, 0.0)
SMALL_PART = 0.02  # keeps a strategy of next to no size from being steered by its relative error


class State(NamedTuple):
    """By path, in shares of today's wealth. NAV and uncalled capital also run by strategy."""

    liquid: Tensor
    nav: Tensor
    uncalled: Tensor
    last_commitments: Tensor
    recession: Tensor

    @property
    def wealth(self) -> Tensor:
        return (self.liquid + self.nav.sum(-1)).clamp(min=TINY)


@dataclass(frozen=True, eq=False)
class Rule:
    """Commit `wealth * pace * (level[year] + responses @ gaps)`, within the limits.

    Each gap is the relative distance of one of `RESPONSES` from its value in a steady programme.
    The last two count only the part of the private share's gap that lies beyond the usual band.

    Attributes
    ----------
    nav, uncalled, pace : of that steady programme by strategy, in shares of wealth.
    coefficients : the level for each year, the responses and their changes near the end, two that
        steer the mix, and a tilt for each strategy.
    """

    nav: Array
    uncalled: Array
    pace: Array
    limits: Limits
    coefficients: Array

    @classmethod
    def first_guess(cls, mandate: Mandate) -> "Rule":
        levels, tilts = [1.0] * mandate.years, [0.0] * len(mandate.mix)
        changes = [0.0] * (len(RESPONSES) * len(_FADING[1:]))
        guess = [*levels, *_FIRST_RESPONSES, *changes, *_FIRST_STEERING, *tilts]
        return cls(*mandate.steady, mandate.limits, np.array(guess))

    def with_coefficients(self, coefficients: Any) -> "Rule":
        return dataclasses.replace(self, coefficients=coefficients)

    @property
    def years(self) -> int:
        return len(self.limits.least)

    @property
    def responses(self) -> Array:
        return self.coefficients[self.years : self.years + len(RESPONSES)]

    def wanted(self, year: int, state: State) -> Tensor:
        """The total before any limit. Years count from 0."""
        import torch

        coefficients, wealth = torch.as_tensor(self.coefficients), state.wealth
        amounts = [state.nav.sum(-1), state.uncalled.sum(-1), state.last_commitments]
        steady = torch.tensor([self.nav.sum(), self.uncalled.sum(), self.pace.sum()])
        gaps = (torch.stack(amounts, -1) / (wealth[:, None] * steady)).clamp(max=50) - 1
        far = gaps[:, 0] - gaps[:, 0].clamp(-USUAL_BAND, USUAL_BAND)
        others = torch.stack([state.recession, far.clamp(0, 1), far.clamp(max=0)], -1)
        terms = coefficients[self.years : self.years + len(_FADING) * len(RESPONSES)]
        fading = torch.as_tensor(_FADING ** (self.years - 1 - year))
        responses = fading @ terms.reshape(len(_FADING), -1)
        return wealth * steady[2] * (coefficients[year] + torch.cat([gaps, others], -1) @ responses)

    def bounds(self, year: int, last_commitments: Tensor) -> tuple[Tensor, Tensor]:
        """The least and the most that the total may be."""
        limits, change = self.limits, self.limits.pace_change[year]
        least, most = limits.least[year], limits.caps.sum()
        low = (last_commitments * (1 - change)).clamp(least, most)
        if change >= UNLIMITED:
            return low, low.new_full(low.shape, most)
        return low, (last_commitments * (1 + change)).clamp(least, most)

    def split(self, year: int, state: State, total: Tensor) -> Tensor:
        """The total by strategy, with more for those below their part, within floors and caps."""
        import torch

        steering = torch.as_tensor(self.coefficients)[-len(_FIRST_STEERING) - len(self.nav) :]
        tilt = steering[2:]
        for gain, held, steady in zip(
            steering[:2], (state.nav, state.uncalled), (self.nav, self.uncalled), strict=True
        ):
            part, aim = parts_of(held), torch.as_tensor(steady / steady.sum())
            tilt = tilt - gain * (part - aim) / (part + aim + SMALL_PART)
        weights = torch.softmax(torch.as_tensor(np.log(self.pace + TINY**2)) + tilt, -1)
        floors, caps = torch.as_tensor(self.limits.floors[year]), torch.as_tensor(self.limits.caps)
        amounts = (total[:, None] * weights).clamp(floors, caps)
        # What a floor or a cap displaces goes to the others, until one of them meets its own.
        for _ in self.pace:
            rest = (total - amounts.sum(-1))[:, None]
            if rest.abs().max() < TINY**1.5:
                break
            free = weights * torch.where(rest > 0, amounts < caps, amounts > floors)
            shares = free / free.sum(-1, keepdim=True).clamp(min=TINY**3)
            amounts = (amounts + rest * shares).clamp(floors, caps)
        return amounts

    def __call__(self, year: int, state: State) -> Tensor:
        low, high = self.bounds(year, state.last_commitments)
        return self.split(year, state, self.wanted(year, state).clamp(low, high))


def parts_of(amounts: Tensor) -> Tensor:
    amounts = amounts.clamp(min=0) + TINY
    return amounts / amounts.sum(-1, keepdim=True)
