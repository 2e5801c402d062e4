"""Estimates the volatility model, by a filtered likelihood or by Spectral GMM."""

from stratalloc.estimation.volatility.model import VolatilityModel

ESTIMATOR = VolatilityModel
