import gpytorch
import numpy as np
import pytest
import torch
from scipy.stats import qmc

from stratalloc.allocation._deep_kernel import DeepKernel, Regressor
from stratalloc.allocation._kernel_training import train


def untrained(dimensions):
    return DeepKernel.random(dimensions, np.random.default_rng(0), sees_inputs=True)


def cliff(points):
    return np.tanh(25 * (points[:, 0] - 0.3 - 0.4 * points[:, 1] ** 2))


@pytest.mark.parametrize("dimensions", [2, 5])
def test_training_learns_a_cliff_in_any_dimension(dimensions):
    points, queries = np.split(qmc.Halton(dimensions, rng=0).random(400), 2)
    before = untrained(dimensions)
    after, _ = train(before, points, cliff(points)[None], steps=80, rate=0.01)
    errors = [
        np.std(Regressor(kernel, points).map_to(queries) @ cliff(points) - cliff(queries))
        for kernel in (before, after)
    ]
    assert errors[1] < min(0.06, errors[0] / 3)


def test_predictions_equal_gpytorchs_exact_posterior():
    points, queries = np.split(qmc.Halton(3, rng=1).random(100), 2)
    kernel, targets = untrained(3), cliff(points)

    class Peer(gpytorch.models.ExactGP):
        def forward(self, x):
            # A very wide prior on the constant stands for estimating it.
            covariance = matern(x).to_dense() + 1e5
            return gpytorch.distributions.MultivariateNormal(
                torch.zeros(len(x)).double(), covariance
            )

    matern = gpytorch.kernels.MaternKernel(nu=2.5).double()
    matern.lengthscale = 1.0
    noise = torch.full((50,), kernel.noise, dtype=torch.float64)
    likelihood = gpytorch.likelihoods.FixedNoiseGaussianLikelihood(noise)
    features = [torch.from_numpy(kernel.features(x)) for x in (points, queries)]
    peer = Peer(features[0], torch.from_numpy(targets), likelihood).eval()
    expected = peer(features[1]).mean.detach().numpy()
    assert Regressor(kernel, points).map_to(queries) @ targets == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("target", [cliff, lambda points: np.full(len(points), 7.0)])
def test_duplicate_points_and_constant_targets_do_no_harm(target):
    points = np.tile(qmc.Halton(2, rng=2).random(40), (2, 1))
    kernel, _ = train(untrained(2), points, target(points)[None], steps=20, rate=0.01)
    fitted = Regressor(kernel, points).map_to(points) @ target(points)
    assert fitted == pytest.approx(target(points), abs=0.02)
