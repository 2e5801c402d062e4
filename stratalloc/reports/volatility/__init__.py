"""The report of the volatility model, and its paper recomputed."""

from stratalloc.reports.volatility.advice import LIMITS as LIMITS
from stratalloc.reports.volatility.advice import report as report
from stratalloc.reports.volatility.replication import replicate as replicate
