"""What every solver gives."""

from collections.abc import Sequence
from typing import Protocol, TypeVar

from stratalloc.allocation._investor import Investor
from stratalloc.calibration._base import Calibration


class Policy(Protocol):
    """What was solved, by which solver, and what is doubtful about the solution."""

    @property
    def calibration(self) -> Calibration: ...

    @property
    def investor(self) -> Investor: ...

    @property
    def solver(self) -> str: ...

    @property
    def warnings(self) -> Sequence[str]: ...


PolicyType = TypeVar("PolicyType", bound=Policy)
