"""The functions of `_algorithms` that kernels call. Importing this makes them compilable."""

from ..._algorithms.core import scaling
from ..._algorithms.to_matrix import givens, measure, two_spectra
from ..._algorithms.to_spectrum import clusters, sturm, twisted
from .jit import inner, outer

for formula in (
    *(givens.start, givens.step, givens.step_adjoint, givens.settle, givens.rotate),
    *(
        sturm.count_step,
        sturm.narrow,
        sturm.midpoint,
        sturm.newton,
        sturm.off_zero,
        clusters.pull_step,
    ),
    *(
        twisted.advance,
        twisted._capped,
        twisted.half_step,
        twisted.half_step_adjoint,
        twisted.twist_step,
    ),
    *(two_spectra.quotient, two_spectra.product_step, two_spectra.product_step_adjoint),
):
    inner(formula)

for function in (
    *(scaling.shift_and_scale, scaling.scale_of, scaling.positive, scaling.nan_unless),
    *(measure.admissible, measure.weighty, measure.sort, measure.arrange, measure.restore),
    *(measure._too_wide, measure._merge, measure._absorb, measure._root_ratio),
):
    outer(function)
