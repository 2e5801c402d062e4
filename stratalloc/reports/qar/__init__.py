"""The report on a quadratic autoregression's rule, and the paper's tables recomputed."""

from stratalloc.reports.qar.page import LIMITS, report
from stratalloc.reports.qar.paper import replicate

__all__ = ["LIMITS", "replicate", "report"]
