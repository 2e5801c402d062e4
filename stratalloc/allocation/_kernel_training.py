"""Trains a deep kernel as a gpytorch `ExactGP`. Importing this module loads torch."""

import contextlib
import math
from collections.abc import Iterator, Sequence

import gpytorch
import numpy as np
import torch
from linear_operator.utils.errors import NanError, NotPSDError
from torch.optim.adam import adam

from stratalloc._checks import Array
from stratalloc.allocation._deep_kernel import DeepKernel, standardised

_LEAST_NOISE = 1e-7  # a variance, relative to the signal's; it also absorbs duplicate points
_KERNEL_RATE = 0.08


def _in_logs() -> gpytorch.constraints.Positive:
    return gpytorch.constraints.Positive(torch.exp, torch.log)


class _Process(gpytorch.models.ExactGP):
    """A `DeepKernel` with a signal variance, on `outputs` [output, point] that share them both."""

    def __init__(self, kernel: DeepKernel, inputs: torch.Tensor, outputs: torch.Tensor) -> None:
        likelihood = gpytorch.likelihoods.GaussianLikelihood(noise_constraint=_in_logs())
        super().__init__(inputs, outputs, likelihood)
        self.weights = torch.nn.ParameterList(torch.tensor(weight) for weight, _ in kernel.layers)
        self.biases = torch.nn.ParameterList(torch.tensor(bias) for _, bias in kernel.layers)
        matern = gpytorch.kernels.MaternKernel(
            nu=2.5, ard_num_dims=len(kernel.lengthscale), lengthscale_constraint=_in_logs()
        )
        self.covariance = gpytorch.kernels.ScaleKernel(matern, outputscale_constraint=_in_logs())
        self.double()
        matern.lengthscale = torch.from_numpy(kernel.lengthscale)
        # Start from the signal variance that suits this kernel best.
        self._set_variances(torch.ones((), dtype=torch.float64), kernel.noise)
        with torch.no_grad():
            squares = likelihood(self(inputs)).lazy_covariance_matrix.inv_quad(outputs.T)
        self._set_variances(squares / outputs.numel(), kernel.noise)

    def _set_variances(self, signal: torch.Tensor, relative_noise: float) -> None:
        self.covariance.outputscale = signal
        self.likelihood.noise = signal * relative_noise

    def forward(self, inputs: torch.Tensor) -> gpytorch.distributions.MultivariateNormal:
        hidden = inputs
        *inner, last = zip(self.weights, self.biases, strict=True)
        for layer in inner:
            hidden = torch.nn.functional.gelu(torch.nn.functional.linear(hidden, *layer))
        features = torch.hstack([torch.nn.functional.linear(hidden, *last), inputs])
        features = features[:, : self.covariance.base_kernel.ard_num_dims]
        mean = torch.zeros(len(inputs), dtype=torch.float64)
        return gpytorch.distributions.MultivariateNormal(mean, self.covariance(features))

    def update_variances(self) -> None:
        """After a step, scale signal and noise to their best joint size, and floor the noise."""
        logs = (self.covariance.raw_outputscale, self.likelihood.raw_noise)
        # The loss's slope in their common log scale is (1 - best scale / this scale) / 2.
        slope = sum(log.grad.item() for log in logs)
        for log in logs:
            log.data += math.log(max(1 - 2 * slope, 0.01))
        floor = self.covariance.raw_outputscale.item() + math.log(_LEAST_NOISE)
        self.likelihood.raw_noise.data.clamp_(min=floor)

    def export(self) -> DeepKernel:
        layers = tuple(
            (weight.detach().numpy().copy(), bias.detach().numpy().copy())
            for weight, bias in zip(self.weights, self.biases, strict=True)
        )
        lengthscale = self.covariance.base_kernel.lengthscale.detach().numpy().ravel()
        noise = self.likelihood.noise.item() / self.covariance.outputscale.item()
        return DeepKernel(layers, lengthscale, noise)


class _Adam:
    """torch's Adam step with its state. `torch.optim.Adam` takes seconds to import a compiler."""

    def __init__(self, parameters: Sequence[torch.Tensor], rate: float) -> None:
        self._parameters, self._rate = list(parameters), rate
        self._means = [torch.zeros_like(each) for each in parameters]
        self._squares = [torch.zeros_like(each) for each in parameters]
        self._steps = [torch.zeros(()) for _ in parameters]

    @torch.no_grad()
    def step(self) -> None:
        gradients = [each.grad for each in self._parameters]
        adam(
            *(self._parameters, gradients, self._means, self._squares, [], self._steps),
            lr=self._rate,
            beta1=0.8,
            beta2=0.99,
            eps=1e-8,
            weight_decay=0.0,
            amsgrad=False,
            maximize=False,
        )


def train(
    kernel: DeepKernel, points: Array, targets: Array, *, steps: int, rate: float
) -> tuple[DeepKernel, float]:
    """Raise the marginal likelihood by Adam, starting from `kernel`.

    `targets` is [output, point]: the outputs share the kernel. `rate` is the network's learning
    rate. Returns the best kernel met, and its log likelihood per observation.
    """
    centred = targets - targets.mean(axis=1, keepdims=True)
    spread = centred.std(axis=1)
    varying = spread > 1e-10 * (1 + np.abs(targets).max())
    if not varying.any():  # any kernel fits a constant
        return kernel, math.inf
    inputs = torch.from_numpy(standardised(points))
    outputs = torch.from_numpy(centred[varying] / spread[varying, None])

    # Above 800 points gpytorch would otherwise turn to a random approximation.
    exact = gpytorch.settings.max_cholesky_size(len(points) + 1)
    with one_thread(), torch.enable_grad(), exact:
        process = _Process(kernel, inputs, outputs)
        marginal = gpytorch.mlls.ExactMarginalLogLikelihood(process.likelihood, process)
        network = [*process.weights, *process.biases]
        variances = [*process.covariance.base_kernel.parameters(), *process.likelihood.parameters()]
        optimisers = _Adam(network, rate), _Adam(variances, _KERNEL_RATE)
        best, highest = kernel, -math.inf
        for _ in range(steps):
            try:
                log_likelihood = marginal(process(inputs), outputs).mean()
            except (NanError, NotPSDError):
                break
            if log_likelihood.item() > highest:
                best, highest = process.export(), log_likelihood.item()
            process.zero_grad()
            (-log_likelihood).backward()
            for optimiser in optimisers:
                optimiser.step()
            process.update_variances()
    return best, highest


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Matrices this small gain nothing from threads, and one thread makes training repeatable."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
