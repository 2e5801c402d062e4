"""The two sides of a comparison: read from files or objects, and solved where they need it."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stratalloc._checks import construct, number
from stratalloc._errors import InputError
from stratalloc._storage import entry, plain, read_json, reading
from stratalloc._warnings import read_warnings
from stratalloc.allocation._propagate import propagate
from stratalloc.allocation._solver import solver_of
from stratalloc.allocation._study import Study
from stratalloc.calibration._base import Calibration
from stratalloc.calibration._estimate import Estimate
from stratalloc.estimation._files import load


@dataclass(frozen=True)
class Run:
    """A fit, a result in the form of `result.json`, or both; and the study, if it is at hand."""

    label: str
    model: str
    estimate: Estimate[Any] | None = None
    result: Any = None
    study: Study | None = None

    @property
    def provenance(self) -> Mapping[str, Any]:
        return self.estimate.provenance if self.estimate else {}

    @property
    def warnings(self) -> Sequence[str]:
        if self.result:
            return read_warnings(self.result)
        return self.estimate.warnings if self.estimate else ()

    def setting(self, name: str) -> Any:
        return (self.result or {}).get(name)

    def with_study(self, study: Study) -> "Run":
        return dataclasses.replace(self, result=plain(study._answer()), study=study)


def read_run(source: Any, label: str) -> Run:
    """From a study, an estimate, a calibration, a result folder, a result file or a fit file."""
    if isinstance(source, Study):
        return Run(label, source.model, source.estimate).with_study(source)
    if isinstance(source, Calibration):
        source = Estimate(source)
    if isinstance(source, Estimate):
        return Run(label, source.model, source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"compare needs studies, estimates or paths, not {type(source).__name__}")
    path = Path(source)
    if path.is_dir():
        held = [path / name for name in ("result.json", "fit.json") if (path / name).is_file()]
        if not held:
            raise InputError(f"{path}: the folder has no result.json or fit.json")
        path = held[0]
    document = read_json(path)
    if "decision" not in document:
        estimate = load(path)
        return Run(str(source), estimate.model, estimate)
    # A result that was renamed may no longer belong with the fit beside it.
    beside = path.with_name("fit.json")
    fit = load(beside) if path.name == "result.json" and beside.is_file() else None
    with reading(path):
        model = entry(document, "model", str)
        solver_of(model)
        if fit is not None and fit.model != model:
            raise InputError(f"is of the {model} model, but {beside} is not")
        decision = entry(document, "decision", dict)
        for name in decision:
            number(f"the decision on {name}", entry(decision, name, dict).get("point"))
        read_warnings(document)
        return Run(str(source), model, fit, document)


def decide(run: Run, other: Run, given: Mapping[str, Any], default_investor: Any, seed: int) -> Run:
    """`run` with a decision: its own, unless it has none or a setting is `given`.

    A setting that is not given is the run's own, or failing that the other run's.
    """
    if run.result and all(value is None for value in given.values()):
        return run
    if run.estimate is None:
        raise InputError(f"{run.label}: there is no fit.json beside it to solve with these options")
    model = solver_of(run.model)
    source = run if run.result else other
    stored = {name: source.setting(name) for name in given}
    with reading(source.label):
        if stored["investor"] is not None:
            fields = entry(stored, "investor", dict)
            stored["investor"] = construct(model.investor_type, fields)
        if stored["start"] is not None:
            stored["start"] = model.read_start(stored["start"], run.estimate.point)
    settings = {name: stored[name] if value is None else value for name, value in given.items()}
    investor = settings.pop("investor") or default_investor
    if investor is None:
        return run
    return run.with_study(propagate(run.estimate, investor, draws=0, seed=seed, **settings))


def at_old_state(old: Run, new: Run) -> Mapping[str, float]:
    """The new policy's decision where the old one stood, if both are known and alike; else none."""
    if new.study is None or old.estimate is None or old.setting("start") != new.setting("start"):
        return {}
    study = new.study
    then, now = old.estimate._today(), study.estimate._today()
    if then is None or now is None or not then.index.equals(now.index):
        return {}
    assessment = solver_of(new.model).assess(study.policy, None, then, study.start, study.seed)
    return assessment.figures["decision"]
