"""What each public function does with its arrays: check the values, then compute.

The work is done in stages, which read no value and so can be compiled. Between them a
task reads at most one flag.
"""

import math

from ._algorithms import problems, schmeisser
from ._algorithms.measure import Survey, survey
from ._algorithms.reduction import reduce
from ._backends import Backend
from ._inputs.values import Inspector
from ._types import Array, Arrays, Options, Shape, Task


def _from_spectrum(
    backend: Backend, options: Options, eigenvalues: Array, weights: Array | None = None
) -> Arrays:
    plain = weights is None and options.method == "givens" and not options.vectors
    if plain and (bands := backend.shortcut(eigenvalues, options.size)):
        return bands
    spectrum, distinct = _checked_survey(backend, options, eigenvalues, weights)
    return backend.stage(reduce, options, spectrum, distinct=distinct)


def _naive(backend: Backend, options: Options, eigenvalues: Array) -> Arrays:
    spectrum = backend.stage(survey, options, eigenvalues)
    a, b, held = backend.stage(schmeisser.from_roots, options, spectrum.eigenvalues)
    enough = spectrum.support >= options.size
    if _fails(backend, options, held & enough):
        inspector = Inspector(backend, options)
        if _fails(backend, options, enough):
            inspector.reject_spectrum(spectrum, eigenvalues)
        inspector.reject_naive(held)
    return a, b


def _from_polynomial(backend: Backend, options: Options, coefficients: Array) -> Arrays:
    a, b, held = backend.stage(schmeisser.from_coefficients, options, coefficients)
    if _fails(backend, options, held):
        Inspector(backend, options).reject_coefficients(coefficients, held)
    return a, b


def _persymmetric(backend: Backend, options: Options, eigenvalues: Array) -> Arrays:
    spectrum, _ = _checked_survey(backend, options, eigenvalues)
    return backend.stage(problems.persymmetric, options, spectrum)


def _two_spectra(
    backend: Backend, options: Options, eigenvalues: Array, minor: Array
) -> Arrays:
    *ascending, valid = backend.stage(problems.interlace, options, eigenvalues, minor)
    if _fails(backend, options, valid):
        inspector = Inspector(backend, options)
        inspector.require_finite(eigenvalues=eigenvalues, minor_eigenvalues=minor)
        inspector.reject_interlacing(*ascending)
    return backend.stage(problems.from_two_spectra, options, *ascending, valid)


def _to_spectrum(backend: Backend, options: Options, a: Array, b: Array) -> Arrays:
    eigenvalues, weights, valid = backend.stage(problems.golub_welsch, options, a, b)
    if _fails(backend, options, valid):
        Inspector(backend, options).require_finite(diagonal=a, off_diagonal=b)
    return eigenvalues, weights


def _to_dense(backend: Backend, options: Options, a: Array, b: Array) -> Arrays:
    return (backend.stage(_dense, options, a, b),)


def _dense(backend: Backend, options: Options, a: Array, b: Array) -> Array:
    return backend.dense(a, b)


def _checked_survey(
    backend: Backend, options: Options, eigenvalues: Array, weights: Array | None = None
) -> tuple[Survey, bool]:
    """The survey, and whether it is known to hold no repeat and no zero weight."""
    spectrum = backend.stage(survey, options, eigenvalues, weights)
    support = None
    if (options.check or backend.reads_are_free) and math.prod(eigenvalues.shape) > 0:
        support = backend.read(backend.xp.min(spectrum.support))
    if options.check and support is not None and support < options.size:
        Inspector(backend, options).reject_spectrum(spectrum, eigenvalues, weights)
    return spectrum, support == eigenvalues.shape[-1]


def _fails(backend: Backend, options: Options, valid: Array) -> bool:
    """Whether values are to be checked, can be read, and are not all valid."""
    return options.check and backend.read(backend.xp.all(valid)) == 0


def _band_shapes(options: Options) -> list[Shape]:
    n = options.size
    return [(n,), (n - 1,), (n, n)] if options.vectors else [(n,), (n - 1,)]


def _spectrum_shapes(options: Options) -> list[Shape]:
    return [(options.size,), (options.size,)]


def _dense_shapes(options: Options) -> list[Shape]:
    return [(options.size, options.size)]


TASKS = {
    task.name: task
    for task in (
        Task("from_spectrum", _from_spectrum, _band_shapes),
        Task("naive", _naive, _band_shapes),
        Task("from_polynomial", _from_polynomial, _band_shapes),
        Task("persymmetric", _persymmetric, _band_shapes),
        Task("two_spectra", _two_spectra, _band_shapes),
        Task("to_spectrum", _to_spectrum, _spectrum_shapes),
        Task("to_dense", _to_dense, _dense_shapes),
    )
}
