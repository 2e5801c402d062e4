"""Cash flows of private funds by strategy and age."""

from stratalloc.estimation.pacing.model import PacingModel
from stratalloc.estimation.pacing.model import mature_rates as mature_rates

ESTIMATOR = PacingModel
