"""Errors about values.

A task reads one flag. Only when that shows a fault does it come here, to find the first
offender and name it, so nothing in this file needs to be quick.
"""

import math
from typing import NoReturn

import numpy as np

from .._algorithms.measure import Survey, admissible, weighty
from .._backends import Backend
from .._types import Array, Options


class Inspector:
    """Looks for the cause of a fault in one task's arrays."""

    def __init__(self, backend: Backend, options: Options) -> None:
        self.backend, self.xp, self.options = backend, backend.xp, options

    def require_finite(self, **arrays: Array) -> None:
        for name, x in arrays.items():
            self._require(name, x, self.xp.isfinite(x), "Pass finite numbers.")

    def reject_spectrum(
        self, spectrum: Survey, eigenvalues: Array, weights: Array | None = None
    ) -> NoReturn:
        """Say why a spectrum has no unreduced matrix of the size asked for."""
        size, logarithmic = self.options.size, self.options.logarithmic
        name = "log_weights" if logarithmic else "weights"
        self.require_finite(eigenvalues=eigenvalues)
        if weights is not None:
            rule = "finite, or -inf for no weight" if logarithmic else "finite and not negative"
            good = admissible(self.xp, weights, logarithmic)
            self._require(name, weights, good, f"They must be {rule}.")

        batch = self._first(spectrum.support < size)[:-1]
        support = int(self._value(spectrum.support, (*batch, 0)))
        message = (
            f"eigenvalues{self._batch(batch)} has {support} distinct values of positive "
            f"weight, so no unreduced matrix of order {size} exists."
        )
        ascending = spectrum.eigenvalues[(*batch, ...)]
        if repeat := self._first(ascending[1:] == ascending[:-1]):
            message += (
                f" The value {self._value(ascending, repeat)} is repeated"
                f"{self._if_single(ascending)}. Remove the repeats, or pass size={support} "
                "to diag2trid_bands to merge them."
            )
        if weights is not None and (
            zero := self._first(~weighty(weights[(*batch, ...)], logarithmic))
        ):
            message += (
                f" {name} is {self._value(weights, batch + zero)} at index {zero[0]}. Pass "
                "log_weights for weights too small for a float, or a smaller size to "
                "leave out the eigenvalues without weight."
            )
        raise ValueError(message)

    def reject_interlacing(self, eigenvalues: Array, minor: Array) -> NoReturn:
        """Name the first pair of two ascending spectra that is out of order."""
        xp = self.xp
        wrong = xp.stack(
            [minor <= eigenvalues[..., :-1], minor >= eigenvalues[..., 1:]], axis=-1
        )
        *batch, j, above = self._first(wrong)
        raise ValueError(
            f"minor_eigenvalues{self._batch(tuple(batch))} must strictly interlace "
            f"eigenvalues. In ascending order, minor_eigenvalues[{j}] = "
            f"{self._value(minor, (*batch, j))} is not {'below' if above else 'above'} "
            f"eigenvalues[{j + above}] = {self._value(eigenvalues, (*batch, j + above))}"
            f"{self._if_single(minor)}. Put one between each two neighbouring eigenvalues."
        )

    def reject_coefficients(self, coefficients: Array, held: Array) -> NoReturn:
        """Say why Schmeisser's recurrence gave no matrix."""
        self.require_finite(coefficients=coefficients)
        leading = coefficients[..., :1]
        advice = "The leading coefficient comes first and must not be zero."
        self._require("coefficients", leading, leading != 0, advice)
        *batch, row = self._first(~held)
        raise ValueError(
            f"coefficients{self._batch(tuple(batch))}: the recurrence broke down at row {row}. "
            "The roots are not real and distinct, or rounding has made them seem so. Use "
            "schmeisser_exact, or diag2trid_bands if you have the roots."
        )

    def reject_naive(self, held: Array) -> NoReturn:
        """Report a breakdown on valid eigenvalues."""
        *batch, row = self._first(~held)
        raise ValueError(
            f"eigenvalues{self._batch(tuple(batch))}: method='naive' broke down at row {row}, "
            "through rounding in the characteristic polynomial. Use the default "
            "method='givens', or schmeisser_exact(roots=...)."
        )

    def _require(self, name: str, x: Array, good: Array, advice: str) -> None:
        if index := self._first(~good):
            raise ValueError(
                f"{name}{self._batch(index[:-1])} is {self._value(x, index)} at index "
                f"{index[-1]}. {advice}"
            )

    def _first(self, mask: Array) -> tuple[int, ...]:
        """The index of the first true entry; empty if there is none."""
        xp = self.xp
        if math.prod(mask.shape) == 0 or not xp.any(mask):
            return ()
        flat = int(xp.argmax(xp.astype(mask, xp.int32)))
        return tuple(map(int, np.unravel_index(flat, tuple(mask.shape))))

    def _value(self, x: Array, index: tuple[int, ...]) -> float:
        return float(self.backend.constant(x)[index])

    def _batch(self, index: tuple[int, ...]) -> str:
        origin = self.options.origin or (0,) * len(index)
        place = [i + start for i, start in zip(index, origin, strict=True)]
        return f" (batch index {place})" if place else ""

    def _if_single(self, x: Array) -> str:
        single = x.dtype == self.xp.float32
        return " (rounding to float32 may have merged distinct values)" if single else ""
