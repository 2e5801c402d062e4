from ._files import load as load
from ._files import published as published
from .commitments import CommitmentCalibration as CommitmentCalibration
from .pacing import PacingCalibration as PacingCalibration
from .qar import QarCalibration as QarCalibration
from .smoothing import SmoothingCalibration as SmoothingCalibration
from .var import VarCalibration as VarCalibration
from .volatility import VolatilityCalibration as VolatilityCalibration
