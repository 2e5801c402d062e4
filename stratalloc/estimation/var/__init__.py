"""The constrained VAR of Campbell, Chan and Viceira (2001)."""

from stratalloc.estimation.var.model import VarModel

ESTIMATOR = VarModel
