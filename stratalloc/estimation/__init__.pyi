from ._estimator import Estimate as Estimate
from ._files import load as load
from ._spectral import SpectralGmm as SpectralGmm
from .commitments import CommitmentModel as CommitmentModel
from .qar import QarModel as QarModel
from .smoothing import SmoothingModel as SmoothingModel
from .var import VarModel as VarModel
from .volatility import VolatilityModel as VolatilityModel
