"""A commitment policy: a solution, with the evidence that it solves its problem."""

from stratalloc._storage import PathLike
from stratalloc.allocation.commitments import files
from stratalloc.allocation.commitments.checks import Checks
from stratalloc.allocation.commitments.solution import Solution
from stratalloc.allocation.commitments.views import Shift


class CommitmentPolicy(Solution):
    """What a limited partner should do at any date and state.

    `decide` and `value` take scalars, or arrays that broadcast together:

    - `quarter`: 0 today, up to the horizon less one;
    - `liquid`, `uncalled`: shares of total wealth, liquid plus NAV;
    - `expected_return`: next quarter's expected log private return;
    - `recession`: true or false.

    Attributes
    ----------
    calibration, investor, solver : what was solved, and how. The calibration has the investor's
        own expected returns, if it has any.
    checks : the solve's Bellman residual, its gap to simulation and its coverage.
    """

    def __init__(
        self,
        solution: Solution,
        solver: str,
        checks: Checks,
        *,
        attempt: int = 0,
        shift: Shift | None = None,
    ) -> None:
        super().__init__(
            solution._problem,
            solution._values,
            surrogate=solution._surrogate,
            fitted_choices=solution._fitted_choices,
        )
        self._known_choices = solution._known_choices  # the checks have worked out many already
        self.solver = solver
        self.checks = checks
        self._attempt = attempt  # how many quicker re-solves failed their checks before this one
        self._shift = shift or Shift()  # from the estimated mean returns to the investor's

    @property
    def warnings(self) -> list[str]:
        """A sentence for each check that the solve failed."""
        return self.checks.warnings()

    def save(self, path: PathLike) -> None:
        """Write the policy as plain arrays and JSON, for `load_policy`."""
        files.write(path, self, self.solver, self.checks)

    def __repr__(self) -> str:
        heading = f"<commitment policy for {self.investor.horizon} quarters, by {self.solver}>"
        return "\n".join([heading, *(f"Warning: {warning}" for warning in self.warnings)])


def load_policy(path: PathLike) -> CommitmentPolicy:
    """A commitment policy written by its `save`. It decides exactly as it did, without torch."""
    return CommitmentPolicy(*files.read(path))
