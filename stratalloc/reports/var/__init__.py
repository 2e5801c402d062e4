"""The report on a Campbell-Chan-Viceira rule, and the paper's tables recomputed."""

from stratalloc.reports.var.page import LIMITS, report
from stratalloc.reports.var.replication import replicate

__all__ = ["LIMITS", "replicate", "report"]
