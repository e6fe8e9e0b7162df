"""The derivatives of the eigenvalues and of the weights.

They are those of the twisted vectors, which keep the digits of whatever is small:

- An eigenvalue moves as the Rayleigh quotient of its vector does. That rule depends on the
  eigenvalue, whose derivative is the same rule, so it holds at every order.
- A weight changes by the same fraction of itself as v₁² / ‖v‖² does.

Every member of a tie has the leader's vector, so nothing here divides by a gap within one.
Where `doubts` finds close eigenvalues, `dense` adds a correction.

`Slopes.plain` defines the derivatives, for any mode and order. `Slopes.pull_back` is the first
derivative in reverse mode as one formula, which spares the library from tracing it.
"""

import math
from dataclasses import dataclass

from ..._types import Array, Arrays
from ..core.axis import change
from ..core.loops import Adjoint, Loop
from ..core.protocol import Backend, Namespace
from ..core.scaling import smooth_where, times_power
from . import vectors
from .dense import Correction
from .known import Frame, Known


def normalized(xp: Namespace, a: Array, b: Array, shift: Array, scale: Array) -> Arrays:
    """The bands moved exactly, and with b ≥ 0. Unlike abs, this has a slope at b = 0."""
    return (a - shift) / scale, xp.where(b < 0, -b, b) / scale


def _taken_apart(constants: Arrays) -> tuple[Frame, Known]:
    count = len(Frame._fields)
    return Frame(*constants[:count]), Known(*constants[count:])


@dataclass(frozen=True)
class Slopes(Loop):
    """From the bands, a `Frame` and a `Known` to zeros with the derivatives of the results."""

    logarithmic: bool
    derivative = "adjoint"
    composite = True
    vanishes = True

    def plain(self, backend: Backend, *arrays: Array) -> Arrays:
        xp = backend.xp
        frame, known = _taken_apart(arrays[2:])
        a, b = normalized(xp, arrays[0], arrays[1], frame.shift, frame.scale)
        b = smooth_where(xp, (b > 0) | (frame.confined == 0), 1, b)
        x = backend.implicit(vectors.newton, known.point, a, b, known.x_gain, *known.span())
        vector = vectors.twisted_vector(backend, a, b, x, known.span())
        dx = x - known.point
        dw = known.gain * times_power(xp, change(xp, vector.number), vector.power, twice=True)
        result = dw
        if self.logarithmic:
            has_slope = (vector.number > 0) & (known.gain > 0)
            result = change(xp, xp.log(xp.where(has_slope, vector.number, 1.0)))

        if backend.certain(frame.needs_dense == 0):
            return dx * frame.scale, result
        if a.shape[-1] > backend.dense_order:
            dx = smooth_where(xp, known.lost_x == 0, 0, dx)
            return dx * frame.scale, smooth_where(xp, known.lost_weight == 0, 0, result)
        given = a, b, dx, dw, *known.neighbours(), frame.needs_dense
        more_x, fraction = backend.run(Correction(), *given)
        result = result + (fraction if self.logarithmic else fraction * known.weight)
        return (dx + more_x) * frame.scale, result

    def pull_back(self, backend: Backend, *arrays: Array) -> Arrays:
        xp = backend.xp
        diagonal, off_diagonal, *constants, x_bar, result_bar = arrays
        frame, known = _taken_apart(tuple(constants))
        a, b = normalized(xp, diagonal, off_diagonal, frame.shift, frame.scale)
        # The scale is taken out in two parts, so that neither can overflow a cotangent.
        unit = xp.maximum(frame.scale, 1.0)
        x_bar = x_bar * (frame.scale / unit)
        result_bar = result_bar / unit
        dw_bar = xp.zeros_like(a) if self.logarithmic else result_bar

        a_bar = b_bar = xp.zeros_like(a)
        if backend.certain(frame.needs_dense == 0):
            pass
        elif a.shape[-1] > backend.dense_order:
            x_asked = (known.lost_x > 0) & (x_bar != 0)
            weight_asked = (known.lost_weight > 0) & (result_bar != 0)
            x_bar = xp.where(x_asked | weight_asked, math.nan, x_bar)
        else:
            given = a, b, a_bar, a_bar, *known.neighbours(), frame.needs_dense
            fraction_bar = result_bar if self.logarithmic else result_bar * known.weight
            adjoint = Adjoint(Correction(), len(given))
            a_bar, b_bar, less_x, less_w = backend.run(adjoint, *given, x_bar, fraction_bar)
            x_bar = x_bar + less_x
            dw_bar = dw_bar + less_w

        vector = vectors.twisted_vector(backend, a, b, known.point, known.span())
        number_bar = times_power(xp, known.gain * dw_bar, vector.power, twice=True)
        if self.logarithmic:
            has_slope = (vector.number > 0) & (known.gain > 0)
            number_bar = number_bar + result_bar / xp.where(has_slope, vector.number, math.inf)
        more_a, more_b = vectors.pull_back(
            backend, vector, gain=known.x_gain, x_bar=x_bar, number_bar=number_bar
        )
        rest = frame.scale / unit
        b_bar = (b_bar + more_b) / rest
        return (a_bar + more_a) / rest, xp.where(off_diagonal < 0, -b_bar, b_bar)

    def lengths(self, *operands: int) -> tuple[int, ...]:
        return operands[0], operands[0]

    def active(self) -> int:
        return 2
