"""What changed between two fits or results, in the inputs, the parameters and the decision."""

import contextlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from stratalloc import _models
from stratalloc._checks import construct
from stratalloc._errors import InputError
from stratalloc._storage import PathLike
from stratalloc._types import State
from stratalloc.allocation._investor import Investor
from stratalloc.allocation._solver import solver_of
from stratalloc.allocation._study import Study
from stratalloc.calibration._base import Calibration
from stratalloc.calibration._estimate import Estimate
from stratalloc.reports._compare import changes, inputs
from stratalloc.reports._compare.runs import Run, at_old_state, decide, read_run
from stratalloc.reports._report import Report, Section, labelled

if TYPE_CHECKING:
    from stratalloc.allocation.commitments.investor import Portfolio


def compare(
    old: Study[Any] | Estimate[Any] | Calibration | PathLike,
    new: Study[Any] | Estimate[Any] | Calibration | PathLike,
    investor: Investor | None = None,
    *,
    solver: str | None = None,
    start: "Portfolio | State | None" = None,
    seed: int = 0,
) -> Report:
    """Show what re-estimating changed.

    Parameters
    ----------
    old, new : each a study, an estimate or a calibration, or the path of a result folder, a
        `result.json` or a fit file. Results keep their decisions; a bare fit is solved at its
        point, with the settings of the other side if that is a result.
    investor, solver, start : as for `allocation.propagate`. If any is given, both sides are solved
        afresh. Two bare fits of a rule need an investor for their decisions to be compared.
    seed : fixes the random numbers of any solve.

    Returns
    -------
    A report of the changes in the decision, the parameters and the inputs.

    Examples
    --------
    >>> old = calibration.published("volatility")
    >>> report = reports.compare(old, old.replace(excess_return=0.05), allocation.EpsteinZin(4))
    """
    given = {"investor": investor, "solver": solver, "start": start}
    return compare_runs(read_run(old, "old"), read_run(new, "new"), given, None, seed)


def compare_runs(
    old: Run, new: Run, given: Mapping[str, Any], default_investor: Any, seed: int
) -> Report:
    if old.model != new.model:
        raise InputError(
            f"{old.label} is of the {old.model} model and {new.label} of the {new.model} model, "
            "so they cannot be compared"
        )
    if old.model in _models.having(_models.Part.SOLVER):
        with contextlib.suppress(InputError):  # not every investor has a default for each field
            default_investor = default_investor or construct(solver_of(old.model).investor_type, {})
        old, new = (
            decide(a, b, given, default_investor, seed) for a, b in ((old, new), (new, old))
        )

    lead, headlines, sections = [inputs.data_sentence(old, new)], [], []
    if old.result and new.result:
        figures = changes.figures(old, new)
        lead += changes.decision_sentences(figures.loc["decision"], at_old_state(old, new))
        headlines = changes.headlines(figures.loc["decision"])
        sections.append(Section("The decision", [changes.decision_table(figures)]))
    if old.estimate and new.estimate:
        parameters = changes.parameters(old.estimate, new.estimate)
        lead.append(changes.parameter_sentence(parameters))
        sections.append(Section("The parameters", changes.parameter_blocks(parameters)))
    synthetic = any(
        run.provenance.get("synthetic") or run.setting("synthetic") for run in (old, new)
    )
    return Report(
        labelled(f"What changed in the {new.model} model", synthetic),
        f"From {old.label} to {new.label}.",
        [paragraph for paragraph in lead if paragraph],
        headlines,
        [*inputs.other_causes(old, new), *inputs.carried_warnings(old, new)],
        [*sections, Section("The inputs", [inputs.input_table(old, new)])],
    )
