"""What one solve contributes to a study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from stratalloc._checks import Array
from stratalloc._errors import StratallocError

# The ways in which a sound program can fail to solve a problem. Anything else is a bug.
FAILURES = (StratallocError, np.linalg.LinAlgError, ArithmeticError)


@dataclass(frozen=True)
class Assessment:
    """The figures of one calibration's policy.

    Attributes
    ----------
    figures : numbers by group and name, such as `figures["decision"]["stock"]`.
    series : small arrays, of the same shape at every draw, from which reports draw bands.
    warnings : sentences on what is approximate or doubtful in this solve.
    """

    figures: Mapping[str, Mapping[str, float]]
    series: Mapping[str, Array] = field(default_factory=dict)
    warnings: Sequence[str] = ()
