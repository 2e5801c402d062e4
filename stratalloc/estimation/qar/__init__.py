"""The quadratic autoregression, estimated by random-walk Metropolis."""

from stratalloc.estimation.qar.model import QarModel

ESTIMATOR = QarModel
