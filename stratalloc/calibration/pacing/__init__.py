"""The world of the cash-flow forecast and the commitment plan, and its one law of motion."""

from stratalloc.calibration.pacing.parameters import PacingCalibration

CALIBRATION = PacingCalibration
