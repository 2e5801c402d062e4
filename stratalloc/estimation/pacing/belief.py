"""A normal belief about one number, which evidence updates."""

from typing import NamedTuple

import numpy as np

from stratalloc._checks import Array


class Belief(NamedTuple):
    mean: float
    sd: float

    def given(self, evidence: "Belief | None") -> "Belief":
        """The posterior after an estimate with its standard error, if there is one."""
        if evidence is None:
            return self
        weight = self.sd**2 / (self.sd**2 + evidence.sd**2)
        return Belief(
            self.mean + weight * (evidence.mean - self.mean), self.sd * (1 - weight) ** 0.5
        )

    def rows(self, draws: int, rng: np.random.Generator) -> Array:
        """The mean, and then so many draws."""
        return self.mean + self.sd * np.append(0.0, rng.standard_normal(draws))
