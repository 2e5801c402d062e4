"""From a fund ledger to a calibration of the commitment model."""

from stratalloc.estimation.commitments.model import CommitmentModel

ESTIMATOR = CommitmentModel
