"""How two runs differ in what went into them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from stratalloc import _models
from stratalloc._storage import plain
from stratalloc._table import Table
from stratalloc._warnings import UNCLASSIFIED, Caution, code_of, codes_of, introduced
from stratalloc.reports._compare.runs import Run

# Moving the sample's ends is a change in the data, and draws only measure the uncertainty.
_NOT_CAUSES = ("start", "end", "draws")


def _words(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_words, value))
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.6g}"
    return "none" if value is None else str(value)


def _settings(run: Run) -> dict[str, dict[str, Any]]:
    """Everything but the data that a decision depends on, by kind; a kind not known is left out."""
    kinds: dict[str, Any] = {}
    if run.estimate:
        fields = run.estimate.point.to_dict().items()
        form = {name: value for name, value in fields if np.asarray(value).dtype.kind != "f"}
        kinds["specification"] = form | plain(run.provenance.get("options", {}))
    if run.result:
        start = run.setting("start") or {}
        kinds["investor"] = run.setting("investor") or {}
        kinds["starting point"] = start if isinstance(start, dict) else {"state": start}
        kinds["solver"] = {name: run.setting(name) for name in ("solver", "seed", "version")}
    return {
        kind: {name: value for name, value in named.items() if value is not None}
        for kind, named in kinds.items()
    }


def _inputs(run: Run) -> dict[str, str]:
    provenance = run.provenance
    kinds = {
        "sample": provenance.get("sample", {}),
        "file": {name: digest[:12] for name, digest in provenance.get("inputs", {}).items()},
    }
    if run.estimate and run.estimate.states is not None:
        kinds["last state"] = run.estimate.states.iloc[-1].astype(float).to_dict()
    kinds |= _settings(run)
    return {
        f"{kind}: {name}": _words(x) for kind, named in kinds.items() for name, x in named.items()
    }


def other_causes(old: Run, new: Run) -> list[str]:
    before, after = _settings(old), _settings(new)
    sentences: list[str] = []
    for kind in (kind for kind in before if kind in after):
        changes = [
            f"{name} from {_words(before[kind].get(name))} to {_words(after[kind].get(name))}"
            for name in before[kind] | after[kind]
            if before[kind].get(name) != after[kind].get(name) and name not in _NOT_CAUSES
        ]
        if changes:
            sentences.append(
                Caution(
                    "settings_differ",
                    f"The {kind} differs ({'; '.join(changes)}), so the data are not the only "
                    "cause of what changed.",
                )
            )
    for run in (old, new):
        if run.estimate is None:
            sentences.append(
                Caution(
                    "not_compared",
                    f"{run.label} has no fit.json beside it, so parameters and data are not "
                    "compared.",
                )
            )
    if not (old.result and new.result) and old.model in _models.having(_models.Part.SOLVER):
        sentences.append(
            Caution("not_compared", "No investor was given, so decisions are not compared.")
        )
    return sentences


def carried_warnings(old: Run, new: Run) -> list[str]:
    """The runs' own warnings. One that both runs have is given in the new run's words."""

    def among(warning: str, others: Sequence[str]) -> bool:
        code = code_of(warning)
        return warning in others or (code != UNCLASSIFIED and code in codes_of(others))

    # Without codes, a warning whose figures have changed cannot be told from a new one.
    coded = UNCLASSIFIED not in codes_of([*old.warnings, *new.warnings])
    fresh, gone = ("New", "Only in the old run") if coded else ("In the new run", "In the old run")
    return [
        *(introduced("In both runs" if among(w, old.warnings) else fresh, w) for w in new.warnings),
        *(introduced(gone, w) for w in old.warnings if not among(w, new.warnings)),
    ]


def data_sentence(old: Run, new: Run) -> str:
    before, after = (run.provenance.get("sample") for run in (old, new))
    if not (before and after):
        return ""
    first, second = (
        "{start} to {end} ({periods} periods)".format(**span) for span in (before, after)
    )
    sample = f"The sample was {first} and is now {second}."
    if before == after:
        sample = f"The sample is still {first}."
    earlier, later = (run.provenance.get("inputs", {}) for run in (old, new))
    # By content, so that a renamed file does not count as new.
    fresh = [name for name, digest in later.items() if digest not in earlier.values()]
    gone = [
        name
        for name, digest in earlier.items()
        if name not in later and digest not in later.values()
    ]
    files = [
        f"{words}: {', '.join(names)}."
        for words, names in (("New or changed files", fresh), ("No longer used", gone))
        if names
    ]
    if later and not files:
        files = ["The files are the same."]
    return " ".join([sample, *files])


def input_table(old: Run, new: Run) -> Table:
    frame = pd.DataFrame({"old": _inputs(old), "new": _inputs(new)}, dtype=object).fillna("")
    frame = frame.assign(changed=frame["old"] != frame["new"]).rename_axis("item")
    caption = "A file is shown by the first digits of its SHA-256."
    return Table("inputs", "Data and settings", frame, caption)
