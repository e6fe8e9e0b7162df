"""Test an eigensolver on a batch of known answers, on whichever device is there."""

import torch

from diag2trid import diag2trid_eigenvectors

device = torch.accelerator.current_accelerator(check_available=True) or "cpu"

# 500 spectra of order 32, with condition numbers from 10 to 10⁵ and random signs.
torch.manual_seed(0)
decades = torch.linspace(1, 5, 500, device=device)[:, None]
spectra = 10 ** (-decades * torch.linspace(0, 1, 32, device=device))
spectra = (spectra * torch.randn_like(spectra).sign()).sort().values

bands, vectors = diag2trid_eigenvectors(spectra)
matrices = bands.to_dense()
residual = (matrices @ vectors - vectors * spectra[:, None, :]).abs().max()
error = (torch.linalg.eigvalsh(matrices.cpu()) - spectra.cpu()).abs().max()

print(f"{len(matrices)} matrices on {matrices.device}")
print(f"residual of the known answer: {residual:.1e}")
print(f"largest error of torch.linalg.eigvalsh: {error:.1e}")
assert residual < 1e-5
assert error < 1e-5
