"""Estimates how a reported return series was smoothed, and undoes it."""

from stratalloc.estimation.smoothing.model import SmoothingModel

ESTIMATOR = SmoothingModel
