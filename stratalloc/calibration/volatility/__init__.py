"""The world of Chacko and Viceira (1999): one stock whose precision follows a square-root law."""

from stratalloc.calibration.volatility.parameters import VolatilityCalibration

CALIBRATION = VolatilityCalibration
# Table I, with the riskless rate of section 7.
PUBLISHED = {
    "monthly": VolatilityCalibration(0.0799, 0.3413, 27.7088, 0.6512, 0.5355, risk_free=0.015),
    "annual": VolatilityCalibration(0.0841, 0.0426, 24.7718, 1.1786, 0.3708, risk_free=0.015),
}
