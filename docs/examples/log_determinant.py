"""Fit the noise of a Gaussian process, with its log-determinant by Lanczos quadrature."""

import torch

from diag2trid import funm_column

torch.manual_seed(0)
torch.set_default_dtype(torch.float64)
n, probes, steps, true_noise = 200, 32, 20, 0.05
x = torch.rand(n)
kernel = torch.exp(-((x[:, None] - x) ** 2) / 0.18)
y = torch.linalg.cholesky(kernel + true_noise * torch.eye(n)) @ torch.randn(n)


def lanczos(start):
    """The bands of the kernel for each starting vector, with reorthogonalisation."""
    basis = (start / start.norm(dim=-1, keepdim=True))[:, None]
    diagonal, off_diagonal = [], []
    for _ in range(steps):
        rest = basis[:, -1:] @ kernel
        diagonal.append((rest * basis[:, -1:]).sum(-1))
        for _ in range(2):
            rest = rest - rest @ basis.mT @ basis
        off_diagonal.append(rest.norm(dim=-1))
        basis = torch.cat([basis, rest / off_diagonal[-1][..., None]], dim=1)
    return torch.cat(diagonal, dim=1), torch.cat(off_diagonal[:-1], dim=1)


# Noise only shifts the diagonal, so one run serves every value of it. The kernel has a low
# rank, so half of the eigenvalues of these bands coincide. `funm_column` does not mind.
random_a, random_b = lanczos(torch.randn(probes, n).sign())
data_a, data_b = lanczos(y[None])


def by_quadrature(noise):
    log_determinant = n * funm_column(torch.log, random_a + noise, random_b)[:, 0].mean()
    misfit = y @ y * funm_column(torch.reciprocal, data_a + noise, data_b)[0, 0]
    return log_determinant + misfit


def exactly(noise):
    covariance = kernel + noise * torch.eye(n)
    return covariance.logdet() + y @ torch.linalg.solve(covariance, y)


def fit(loss):
    log_noise = torch.zeros((), requires_grad=True)
    for _ in range(30):
        (slope,) = torch.autograd.grad(loss(log_noise.exp()) / n, log_noise)
        log_noise = log_noise - 0.7 * slope
    return log_noise.exp().item()


found, exact = fit(by_quadrature), fit(exactly)
print(f"noise by quadrature {found:.5f}, by dense algebra {exact:.5f}; true {true_noise}")
assert abs(found / exact - 1) < 0.01
