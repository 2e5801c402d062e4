"""The world of Chacko and Viceira (1999): one stock whose precision follows a square-root law."""

from stratalloc.calibration.volatility.parameters import PUBLISHED as PUBLISHED
from stratalloc.calibration.volatility.parameters import VolatilityCalibration

CALIBRATION = VolatilityCalibration
