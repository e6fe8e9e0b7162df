"""A linear layer whose spectrum is learned, yet can never leave the interval (0.1, 0.9)."""

import torch

from diag2trid import diag2trid


class Contraction(torch.nn.Module):
    def __init__(self, n, low=0.1, high=0.9):
        super().__init__()
        self.low, self.high = low, high
        self.gaps = torch.nn.Parameter(torch.zeros(n + 1))
        self.log_weights = torch.nn.Parameter(torch.zeros(n))

    def eigenvalues(self):
        """Positive gaps keep them distinct, and gaps that sum to 1 keep them inside."""
        return self.low + (self.high - self.low) * self.gaps.softmax(0).cumsum(0)[:-1]

    def forward(self, x):
        return x @ diag2trid(self.eigenvalues(), log_weights=self.log_weights)


# Learn a smoothing filter from examples.
torch.manual_seed(0)
n = 8
neighbours = torch.diag(torch.ones(n - 1), 1)
target = 0.5 * torch.eye(n) + 0.15 * (neighbours + neighbours.T)
layer = Contraction(n)
optimizer = torch.optim.Adam(layer.parameters(), lr=0.05)
for _ in range(300):
    x = torch.randn(64, n)
    optimizer.zero_grad()
    torch.nn.functional.mse_loss(layer(x), x @ target).backward()
    optimizer.step()

error = (layer.eigenvalues() - torch.linalg.eigvalsh(target)).abs().max()
print("learned spectrum:", layer.eigenvalues().numpy(force=True).round(3))
print(f"largest error: {error:.1e}")
assert error < 1e-3
